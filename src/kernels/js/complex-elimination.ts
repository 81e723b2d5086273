// The twin of assembly/complex-elimination.ts.
import type { Matrix } from "../../chain/matrix.js";
import type { ComplexFactors, Fill } from "../backend.js";

/** into[at] += (re + i·im)·from[k] */
function addProduct(into: Float64Array, at: number, re: number, im: number, from: Float64Array, k: number): void {
  const [a, b] = [from[2 * k], from[2 * k + 1]];
  into[2 * at] += re * a - im * b;
  into[2 * at + 1] += re * b + im * a;
}

/** into[at] = from[k]·by[i] */
function setProduct(into: Float64Array, at: number, from: Float64Array, k: number, by: Float64Array, i: number): void {
  const [re, im] = [from[2 * k], from[2 * k + 1]];
  into[2 * at] = into[2 * at + 1] = 0;
  addProduct(into, at, re, im, by, i);
}

export function jsComplexFactors(rates: Matrix, { rowStart, split, columns, blockStart }: Fill): ComplexFactors {
  const { size } = rates;
  // After the factors' entries come the leak of the row being reduced, and what returns to it.
  const [leak, returned] = [columns.length, columns.length + 1];
  const [values, inversePivot, leakShare] = [columns.length + 2, size, size].map(
    (count) => new Float64Array(2 * count),
  );
  const [targets, cancels] = [new Int32Array(size), new Uint8Array(size)];

  function reduceRow(i: number, table: Float64Array, total: number): [number, number] {
    cancels[i] = 0;
    for (let k = rates.rowStart[i]; k < rates.rowStart[i + 1]; k++) {
      const code = rates.codes[k];
      addProduct(values, targets[rates.columns[k]], 1, 0, table, code);
      if (Math.abs(table[2 * code]) + Math.abs(table[2 * code + 1]) > 4 * total) cancels[i] = 1;
    }
    for (let at = rowStart[i]; at < split[i]; at++) {
      const [k, re, im] = [columns[at], values[2 * at], values[2 * at + 1]];
      if (k < blockStart[i]) {
        addProduct(values, leak, 1, 0, values, at);
        continue;
      }
      for (let entry = split[k]; entry < rowStart[k + 1]; entry++)
        addProduct(values, targets[columns[entry]], re, im, values, entry);
      addProduct(values, leak, re, im, leakShare, k);
      cancels[i] |= cancels[k];
    }
    if (cancels[i]) return [total - values[2 * returned], -values[2 * returned + 1]];
    let [re, im] = [values[2 * leak], values[2 * leak + 1]];
    for (let at = split[i]; at < rowStart[i + 1]; at++) [re, im] = [re + values[2 * at], im + values[2 * at + 1]];
    return [re, im];
  }

  function gather(x: Float64Array, i: number, from: number, to: number): void {
    for (let at = from; at < to; at++) addProduct(x, i, values[2 * at], values[2 * at + 1], x, columns[at]);
  }

  function scatter(x: Float64Array, i: number, from: number, to: number): void {
    for (let at = from; at < to; at++) addProduct(x, columns[at], values[2 * at], values[2 * at + 1], x, i);
  }

  function solveTransposed(x: Float64Array): void {
    for (let end = size; end > 0; end = blockStart[end - 1]) {
      for (let i = blockStart[end - 1]; i < end; i++) scatter(x, i, split[i], rowStart[i + 1]);
      for (let i = end - 1; i >= blockStart[end - 1]; i--) {
        setProduct(x, i, x, i, inversePivot, i);
        scatter(x, i, rowStart[i], split[i]);
      }
    }
  }

  let latest: Float64Array[] = [];
  return {
    multiply(from, to, transposed) {
      const [x, y, [table, leaks]] = [from.view(), to.view().fill(0), latest];
      for (let i = 0, k = 0; i < size; i++) {
        addProduct(y, i, x[2 * i], x[2 * i + 1], leaks, i);
        for (; k < rates.rowStart[i + 1]; k++) {
          const j = rates.columns[k];
          if (transposed) {
            addProduct(y, i, x[2 * i], x[2 * i + 1], table, rates.codes[k]);
            addProduct(y, j, -x[2 * i], -x[2 * i + 1], table, rates.codes[k]);
          } else addProduct(y, i, x[2 * i] - x[2 * j], x[2 * i + 1] - x[2 * j + 1], table, rates.codes[k]);
        }
      }
    },
    factorize(table, leaks, total = Number.POSITIVE_INFINITY) {
      latest = [table, leaks];
      values.fill(0);
      targets.fill(leak);
      for (let i = 0; i < size; i++) {
        for (let at = rowStart[i]; at < rowStart[i + 1]; at++) targets[columns[at]] = at;
        targets[i] = returned;
        values.set([leaks[2 * i], leaks[2 * i + 1], 0, 0], 2 * leak);
        const [re, im] = reduceRow(i, table, total);
        if (im === 0 ? !(re > 0) : Number.isNaN(im)) return false;
        const length = Math.hypot(re, im);
        inversePivot.set([re / length / length, -im / length / length], 2 * i);
        setProduct(leakShare, i, values, leak, inversePivot, i);
        for (let at = split[i]; at < rowStart[i + 1]; at++) setProduct(values, at, values, at, inversePivot, i);
        for (let at = rowStart[i]; at < rowStart[i + 1]; at++) targets[columns[at]] = leak;
        targets[i] = leak;
      }
      return true;
    },
    solve(b, transposed) {
      const x = b.view();
      if (transposed) solveTransposed(x);
      for (let first = 0, i = 0; first < size && !transposed; first = i) {
        for (; i < size && blockStart[i] === first; i++) {
          gather(x, i, rowStart[i], split[i]);
          setProduct(x, i, x, i, inversePivot, i);
        }
        for (let k = i - 2; k >= first; k--) gather(x, k, split[k], rowStart[k + 1]);
      }
    },
  };
}
