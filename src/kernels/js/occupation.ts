// The twin of assembly/occupation.ts.
import type { Occupation, OccupationPlan } from "../backend.js";

const FLOOR = 1e-250;

export function jsOccupation({ matrix, levelOf, levels, survival, steps, isTail }: OccupationPlan): Occupation {
  const { size, rowStart, columns, codes, table } = matrix;
  const gaps = levels.length - 1;
  const width = 1 + gaps * (steps + 1);
  let [x, y] = [new Float64Array(size * width), new Float64Array(size * width)];
  let n = -1;

  const combineRows = (row: number, at: number, count: number) => {
    const to = row * width + at;
    y.fill(0, to, to + count);
    for (let entry = rowStart[row]; entry < rowStart[row + 1]; entry++) {
      const from = columns[entry] * width + at;
      const probability = table[codes[entry]];
      for (let k = 0; k < count; k++) y[to + k] += probability * x[from + k];
    }
  };

  const advanceRow = (row: number) => {
    if (n > 0) combineRows(row, 0, 1);
    else y[row * width] = survival[row];
    const level = levelOf[row];
    const rate = levels[level];
    let current = isTail ? y[row * width] : 0;
    for (let gap = 0; gap < level; gap++) {
      const at = row * width + 1 + gap * (steps + 1);
      const keep = (rate - levels[gap + 1]) / (rate - levels[gap]);
      const share = (levels[gap + 1] - levels[gap]) / (rate - levels[gap]);
      combineRows(row, at - row * width, n);
      for (let k = at; k < at + n; k++) {
        const moved = share * y[k] + FLOOR;
        y[k] = current;
        current = keep * current + moved;
      }
      y[at + n] = current;
    }
    current = isTail ? 0 : y[row * width];
    for (let gap = gaps - 1; gap >= level; gap--) {
      const at = row * width + 1 + gap * (steps + 1);
      const keep = (levels[gap] - rate) / (levels[gap + 1] - rate);
      const share = (levels[gap + 1] - levels[gap]) / (levels[gap + 1] - rate);
      combineRows(row, at - row * width, n);
      y[at + n] = current;
      for (let k = at + n - 1; k >= at; k--) y[k] = current = keep * current + (share * y[k] + FLOOR);
    }
  };

  return {
    step() {
      [x, y] = [y, x];
      n++;
      for (let row = 0; row < size; row++) advanceRow(row);
    },
    survival: (row) => y[row * width],
    coefficients: (row, gap) => y.subarray(row * width + 1 + gap * (steps + 1)).subarray(0, n + 1),
  };
}
