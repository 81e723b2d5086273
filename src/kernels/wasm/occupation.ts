// The layout of assembly/occupation.ts.
import type { Occupation, OccupationPlan } from "../backend.js";
import { type Machine, paddedLength } from "./machine.js";
import { Sharing } from "./sharing.js";

/** Rows in one block of work, and the bytes before a row's first segment. */
const ROWS = 4;
const HEAD = 64;

export function wasmOccupation(
  machine: Machine,
  { matrix, levelOf, levels, survival, steps, isTail }: OccupationPlan,
): Occupation {
  const { arena, pool } = machine;
  const { size, rowStart, columns, codes, table } = matrix;
  const gaps = levels.length - 1;
  const segment = 8 * paddedLength(steps + 1);
  const width = HEAD + gaps * segment;
  let [x, y] = [arena.allocate(size * width), arena.allocate(size * width)];
  const count = rowStart[size];
  const entries = arena.allocate(16 * count);
  const [reals, words] = [arena.reals(entries, 2 * count), arena.words(entries, 4 * count)];
  for (let k = 0; k < count; k++) [reals[2 * k], words[4 * k + 2]] = [table[codes[k]], columns[k] * width];
  const fixed = [
    size,
    arena.store(Uint32Array.from(rowStart, (k) => entries + 16 * k)),
    arena.store(levelOf),
    arena.store(levels),
    gaps,
  ];
  for (let row = 0; row < size; row++) if (survival[row] !== 0) arena.reals(x + row * width, 1)[0] = survival[row];
  const sharing = new Sharing();
  let n = -1;

  return {
    step() {
      [x, y] = [y, x];
      machine.pass([...fixed, x, y, width, segment, ++n, +isTail]);
      sharing.run((shared) => pool.run("occupation", Math.ceil(size / ROWS), shared ? count * (8 + gaps * n) : 0));
    },
    survival: (row) => arena.reals(y + row * width, 1)[0],
    coefficients: (row, gap) => arena.reals(y + row * width + HEAD + gap * segment, n + 1),
  };
}
