// Complex factors in Wasm memory, for assembly/complex-elimination.ts.

import type { Matrix } from "../../chain/matrix.js";
import type { ComplexFactors, Fill } from "../backend.js";
import { RecordLayout } from "./arena.js";
import { ComplexRecord } from "./layouts.js";
import { addressOf, type Machine } from "./machine.js";

const COMPLEX = new RecordLayout(ComplexRecord);

export function wasmComplexFactors({ arena, kernels }: Machine, rates: Matrix, fill: Fill): ComplexFactors {
  const { size } = rates;
  const [table, leak, values, inversePivot, leakShare, sums] = [
    rates.table.length,
    size,
    fill.columns.length,
    size,
    size,
    2,
  ].map((count) => arena.allocate(16 * count));
  const [rowStart, split, columns, blockStart] = [fill.rowStart, fill.split, fill.columns, fill.blockStart].map(
    (array) => arena.store(array),
  );
  const scratch = {
    values,
    inversePivot,
    leakShare,
    sums,
    targets: arena.allocate(4 * size),
    cancels: arena.allocate(size),
  };
  const record = arena.record(COMPLEX, {
    rates: arena.matrix(rates, table),
    leak,
    rowStart,
    split,
    columns,
    blockStart,
    ...scratch,
  });
  return {
    factorize(entries, leaks, total = Number.POSITIVE_INFINITY) {
      arena.reals(table, entries.length).set(entries);
      arena.reals(leak, leaks.length).set(leaks);
      return kernels.factorizeComplex(arena.write(COMPLEX, record, { total })) === 1;
    },
    solve(b, transposed = false) {
      kernels.substituteComplex(arena.write(COMPLEX, record, { x: addressOf(b), isTransposed: +transposed }));
    },
    multiply(x, y, transposed) {
      kernels.multiplyComplex(
        arena.write(COMPLEX, record, { x: addressOf(x), y: addressOf(y), isTransposed: +transposed }),
      );
    },
  };
}
