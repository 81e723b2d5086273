// The elimination of Grassmann, Taksar and Heyman in complex numbers, on a pattern that is known beforehand.
// `ComplexFactors` in the backend has the contract.
import { ComplexRecord, MatrixRecord } from "../src/kernels/wasm/layouts";
import { addAt, complexAt, setComplex, timesAt, turned } from "./complex";
import { codeAt, setU32, u32At } from "./memory";

/** Points each column of row i's pattern at its entry, or back at the leak. */
function aim(system: ComplexRecord, i: u32, atEntries: bool): void {
  for (let at = u32At(system.rowStart, i), end = u32At(system.rowStart, i + 1); at < end; at++) {
    setU32(system.targets, u32At(system.columns, at), <u32>(atEntries ? system.values + 16 * at : system.sums));
    if (atEntries) setComplex(system.values, at, f64x2.splat(0));
  }
  setU32(system.targets, i, <u32>(system.sums + (atEntries ? 16 : 0)));
}

/** Reduces row i by the rows before it, and gives its pivot. Fill outside the pattern goes to the leak. */
function reduceRow(system: ComplexRecord, rates: MatrixRecord, i: u32): v128 {
  const targets = system.targets;
  const values = system.values;
  const columns = system.columns;
  const leak = system.sums;
  const returned = leak + 16;
  let cancels: u8 = 0;
  v128.store(leak, complexAt(system.leak, i));
  v128.store(returned, f64x2.splat(0));
  for (let k = u32At(rates.rowStart, i), end = u32At(rates.rowStart, i + 1); k < end; k++) {
    const rate = complexAt(rates.table, codeAt(rates, k));
    addAt(u32At(targets, u32At(rates.columns, k)), rate);
    if (abs(f64x2.extract_lane(rate, 0)) + abs(f64x2.extract_lane(rate, 1)) > 4 * system.total) cancels = 1;
  }
  for (let at = u32At(system.rowStart, i), split = u32At(system.split, i); at < split; at++) {
    const k = u32At(columns, at);
    const rate = complexAt(values, at);
    if (k < u32At(system.blockStart, i)) {
      addAt(leak, rate);
      continue;
    }
    const quarter = turned(rate);
    for (let entry = u32At(system.split, k), end = u32At(system.rowStart, k + 1); entry < end; entry++)
      addAt(u32At(targets, u32At(columns, entry)), timesAt(rate, quarter, values + 16 * entry));
    addAt(leak, timesAt(rate, quarter, system.leakShare + 16 * k));
    cancels |= load<u8>(system.cancels + k);
  }
  store<u8>(system.cancels + i, cancels);
  if (cancels) return f64x2.sub(f64x2(system.total, 0), v128.load(returned));
  let pivot = v128.load(leak);
  for (let at = u32At(system.split, i), end = u32At(system.rowStart, i + 1); at < end; at++)
    pivot = f64x2.add(pivot, complexAt(values, at));
  return pivot;
}

/** Gives 0 if a pivot is real and not positive. */
export function factorizeComplex(system: ComplexRecord): u32 {
  const rates = changetype<MatrixRecord>(system.rates);
  for (let j: u32 = 0; j < rates.size; j++) setU32(system.targets, j, <u32>system.sums);
  for (let i: u32 = 0; i < rates.size; i++) {
    aim(system, i, true);
    const pivot = reduceRow(system, rates, i);
    aim(system, i, false);
    const re = f64x2.extract_lane(pivot, 0);
    const im = f64x2.extract_lane(pivot, 1);
    if (im === 0 ? !(re > 0) : isNaN<f64>(im)) return 0;
    const size = abs(re) + abs(im);
    const length = (re / size) * re + (im / size) * im;
    const inverse = f64x2(re / size / length, -im / size / length);
    const quarter = turned(inverse);
    setComplex(system.inversePivot, i, inverse);
    setComplex(system.leakShare, i, timesAt(inverse, quarter, system.sums));
    for (let at = u32At(system.split, i), end = u32At(system.rowStart, i + 1); at < end; at++)
      setComplex(system.values, at, timesAt(inverse, quarter, system.values + 16 * at));
  }
  return 1;
}

/** x[i] plus the product of x with some entries. */
function gathered(columns: usize, values: usize, x: usize, i: u32, from: u32, to: u32): v128 {
  let byReal = complexAt(x, i);
  let byImaginary = f64x2.splat(0);
  for (let at = from; at < to; at++) {
    const other = complexAt(x, u32At(columns, at));
    byReal = f64x2.add(byReal, f64x2.mul(other, v128.load64_splat(values + 16 * at)));
    byImaginary = f64x2.add(byImaginary, f64x2.mul(other, v128.load64_splat(values + 16 * at, 8)));
  }
  return f64x2.add(byReal, turned(byImaginary));
}

/** Adds x[i] times some entries to x. */
function scatter(columns: usize, values: usize, x: usize, i: u32, from: u32, to: u32): void {
  const value = complexAt(x, i);
  const quarter = turned(value);
  for (let at = from; at < to; at++) addAt(x + 16 * u32At(columns, at), timesAt(value, quarter, values + 16 * at));
}

function substituteTransposed(system: ComplexRecord): void {
  const x = system.x;
  for (let end = changetype<MatrixRecord>(system.rates).size; end > 0; ) {
    const first = u32At(system.blockStart, end - 1);
    for (let i = first; i < end; i++)
      scatter(system.columns, system.values, x, i, u32At(system.split, i), u32At(system.rowStart, i + 1));
    for (let i = end; i-- > first; ) {
      setComplex(x, i, timesAt(complexAt(x, i), turned(complexAt(x, i)), system.inversePivot + 16 * i));
      scatter(system.columns, system.values, x, i, u32At(system.rowStart, i), u32At(system.split, i));
    }
    end = first;
  }
}

/** y = A·x, or x·A. */
export function multiplyComplex(system: ComplexRecord): void {
  const rates = changetype<MatrixRecord>(system.rates);
  const x = system.x;
  const y = system.y;
  const columns = rates.columns;
  const table = rates.table;
  memory.fill(y, 0, 16 * rates.size);
  for (let i: u32 = 0, k: u32 = 0; i < rates.size; i++) {
    const own = complexAt(x, i);
    const quarter = turned(own);
    const end = u32At(rates.rowStart, i + 1);
    let sum = timesAt(own, quarter, system.leak + 16 * i);
    if (system.isTransposed) {
      for (; k < end; k++) {
        const flow = timesAt(own, quarter, table + 16 * codeAt(rates, k));
        sum = f64x2.add(sum, flow);
        addAt(y + 16 * u32At(columns, k), f64x2.neg(flow));
      }
    }
    for (; k < end; k++) {
      const gap = f64x2.sub(own, complexAt(x, u32At(columns, k)));
      sum = f64x2.add(sum, timesAt(gap, turned(gap), table + 16 * codeAt(rates, k)));
    }
    addAt(y + 16 * i, sum);
  }
}

/** Replaces b by the solution of A·x = b, or of x·A = b, block by block. */
export function substituteComplex(system: ComplexRecord): void {
  if (system.isTransposed) {
    substituteTransposed(system);
    return;
  }
  const size = changetype<MatrixRecord>(system.rates).size;
  const x = system.x;
  for (let first: u32 = 0, i: u32 = 0; first < size; first = i) {
    for (; i < size && u32At(system.blockStart, i) === first; i++) {
      const sum = gathered(system.columns, system.values, x, i, u32At(system.rowStart, i), u32At(system.split, i));
      setComplex(x, i, timesAt(sum, turned(sum), system.inversePivot + 16 * i));
    }
    for (let k = i - 1; k-- > first; )
      setComplex(
        x,
        k,
        gathered(system.columns, system.values, x, k, u32At(system.split, k), u32At(system.rowStart, k + 1)),
      );
  }
}
