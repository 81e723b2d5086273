// The linear system behind a transform, solved at one complex point after another.

import { placesOf, sequence } from "../../chain/arrays.js";
import { type Matrix, permuted } from "../../chain/matrix.js";
import type { Backend, ComplexFactors, Vector } from "../../kernels/backend.js";
import { fillOf } from "../../kernels/fill.js";
import { type Complex, complex, interleaved } from "./complex.js";

export class ComplexSystem {
  private readonly factors: ComplexFactors;
  private readonly x: Vector;
  private readonly place: Int32Array;
  private readonly entries: number;

  /** With `blockStart`, as in a system's `factorize`, entries in earlier blocks make no fill. It lives in the caller's scope. */
  constructor(
    backend: Backend,
    { size, rowStart, columns }: Matrix,
    private readonly order: Int32Array = sequence(size),
    blockStart: Int32Array = new Int32Array(size),
  ) {
    this.entries = rowStart[size];
    this.place = placesOf(order, size).map((place) => place - 1);
    const own = permuted(
      { size, rowStart, columns, codes: sequence(this.entries), table: new Float64Array(this.entries) },
      order,
    );
    this.factors = backend.complexFactors(own, fillOf(own, blockStart));
    this.x = backend.vector(2 * size);
  }

  /**
   * The x with (leak[i] + the sum of row i's entries)·x[i] = b[i] + the sum of entry·x[column], or undefined where the
   * series behind it diverges. `ComplexFactors` says what `total` is for.
   */
  solve(
    entry: (k: number) => Complex,
    leak: (row: number) => Complex,
    b: (row: number) => Complex,
    total?: number,
  ): Complex[] | undefined {
    const { order, factors } = this;
    const byRow = (of: typeof b) => interleaved(order.length, (p) => of(order[p]));
    if (!factors.factorize(interleaved(this.entries, entry), byRow(leak), total)) return undefined;
    const x = this.x.view();
    x.set(byRow(b));
    factors.solve(this.x);
    return Array.from(this.place, (p) => complex(x[2 * p], x[2 * p + 1]));
  }
}
