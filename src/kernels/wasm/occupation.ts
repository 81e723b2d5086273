// The layout of assembly/occupation.ts.

import type { Occupation, OccupationPlan } from "../backend.js";
import { RecordLayout } from "./arena.js";
import { OCCUPATION_HEAD, OCCUPATION_ROWS, OccupationCall } from "./layouts.js";
import { type Machine, paddedLength } from "./machine.js";
import { Sharing } from "./sharing.js";

const OCCUPATION = new RecordLayout(OccupationCall);

export function wasmOccupation(
  { arena, pool }: Machine,
  { matrix, levelOf, levels, survival, steps, isTail }: OccupationPlan,
): Occupation {
  const { size, rowStart, columns, codes, table } = matrix;
  const gaps = levels.length - 1;
  const segment = 8 * paddedLength(steps + 1);
  const width = OCCUPATION_HEAD + gaps * segment;
  let [x, y] = [arena.allocate(size * width), arena.allocate(size * width)];
  const count = rowStart[size];
  const entries = arena.allocate(16 * count);
  const [reals, words] = [arena.reals(entries, 2 * count), arena.words(entries, 4 * count)];
  for (let k = 0; k < count; k++) [reals[2 * k], words[4 * k + 2]] = [table[codes[k]], columns[k] * width];
  const call = arena.record(OCCUPATION, {
    rows: size,
    entries: arena.store(Uint32Array.from(rowStart, (k) => entries + 16 * k)),
    levelOf: arena.store(levelOf),
    levels: arena.store(levels),
    gaps,
    rowBytes: width,
    segmentBytes: segment,
    isTail: +isTail,
  });
  for (let row = 0; row < size; row++) if (survival[row] !== 0) arena.reals(x + row * width, 1)[0] = survival[row];
  const sharing = new Sharing();
  let n = -1;

  return {
    step() {
      [x, y] = [y, x];
      arena.write(OCCUPATION, call, { x, y, step: ++n });
      sharing.run((shared) =>
        pool.run("occupation", call, Math.ceil(size / OCCUPATION_ROWS), shared ? count * (8 + gaps * n) : 0),
      );
    },
    survival: (row) => arena.reals(y + row * width, 1)[0],
    coefficients: (row, gap) => arena.reals(y + row * width + OCCUPATION_HEAD + gap * segment, n + 1),
  };
}
