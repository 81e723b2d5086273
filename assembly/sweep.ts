import { f64At, real, setF64, u32At, word } from "./arguments";
import { CODE_BYTES, CODES, COLUMNS, INVERSE_EXIT, ROW_START, SIZE, SPLIT, TABLE } from "./system";

/** Rows in one call, so that the engine's optimised code takes over within the first sweep. */
const STRETCH: u32 = 4096;

function sweepRows<Code>(system: usize, x: usize, b: usize, omega: f64, upward: bool, from: u32, to: u32): void {
  const columns = u32At(system, COLUMNS);
  const codes = u32At(system, CODES);
  const table = u32At(system, TABLE);
  const inverseExit = u32At(system, INVERSE_EXIT);
  const rowStart = u32At(system, ROW_START);
  const split = u32At(system, SPLIT);
  // In both directions the entry next to the diagonal comes last: it is the one that waits for the row before.
  if (upward) {
    for (let i = from; i < to; i++) {
      let sum = f64At(b, i);
      for (let k = u32At(rowStart, i), end = u32At(split, i); k < end; k++) {
        sum += f64At(table, <u32>load<Code>(codes + k * sizeof<Code>())) * f64At(x, u32At(columns, k));
      }
      setF64(x, i, sum * (omega * f64At(inverseExit, i)));
    }
    return;
  }
  for (let i = to; i-- > from; ) {
    let sum: f64 = 0;
    for (let k = u32At(rowStart, i + 1), end = u32At(split, i); k-- > end; ) {
      sum += f64At(table, <u32>load<Code>(codes + k * sizeof<Code>())) * f64At(x, u32At(columns, k));
    }
    setF64(x, i, (2 - omega) * f64At(x, i) + sum * (omega * f64At(inverseExit, i)));
  }
}

/**
 * One symmetric SOR sweep on A·x = b, from x = 0: up through the rows, then down. With omega = 1 it is symmetric
 * Gauss-Seidel. Arguments: the system, x, b, omega.
 */
export function sweep(args: usize): void {
  const system = word(args, 0);
  const size = u32At(system, SIZE);
  const stretches = (size + STRETCH - 1) / STRETCH;
  const bytes = u32At(system, CODE_BYTES);
  for (let s: u32 = 0; s < 2 * stretches; s++) {
    const upward = s < stretches;
    const from = STRETCH * (upward ? s : 2 * stretches - 1 - s);
    const to = min(from + STRETCH, size);
    if (bytes === 1) sweepRows<u8>(system, word(args, 1), word(args, 2), real(args, 3), upward, from, to);
    else if (bytes === 2) sweepRows<u16>(system, word(args, 1), word(args, 2), real(args, 3), upward, from, to);
    else sweepRows<u32>(system, word(args, 1), word(args, 2), real(args, 3), upward, from, to);
  }
}
