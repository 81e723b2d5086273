// One symmetric SOR sweep on A·x = b, from x = 0: up through the rows, then down. With omega = 1 it is Gauss-Seidel.
import { MatrixRecord, SweepCall, SystemRecord } from "../src/kernels/wasm/layouts";
import { f64At, setF64, u32At } from "./memory";

/** Rows in one call, so that the engine's optimised code takes over within the first sweep. */
const STRETCH: u32 = 4096;

function sweepRows<Code>(call: SweepCall, upward: bool, from: u32, to: u32): void {
  const system = changetype<SystemRecord>(call.system);
  const rates = changetype<MatrixRecord>(system.rates);
  const x = call.x;
  const b = call.b;
  const omega = call.omega;
  const columns = rates.columns;
  const codes = rates.codes;
  const table = rates.table;
  const rowStart = rates.rowStart;
  const inverseExit = system.inverseExit;
  const split = system.split;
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

export function sweep(call: SweepCall): void {
  const rates = changetype<MatrixRecord>(changetype<SystemRecord>(call.system).rates);
  const stretches = (rates.size + STRETCH - 1) / STRETCH;
  for (let s: u32 = 0; s < 2 * stretches; s++) {
    const upward = s < stretches;
    const from = STRETCH * (upward ? s : 2 * stretches - 1 - s);
    const to = min(from + STRETCH, rates.size);
    if (rates.codeBytes === 1) sweepRows<u8>(call, upward, from, to);
    else if (rates.codeBytes === 2) sweepRows<u16>(call, upward, from, to);
    else sweepRows<u32>(call, upward, from, to);
  }
}
