// The systems (shift - Q)·x = b from which a basis grows, for one shift after another.
//
// They are solved by exact factors where those are cheap. Otherwise BiCGSTAB runs, with sweeps for a real shift and with
// incomplete factors for a complex one; each gives way to the next when it stalls. Nothing here is trusted: a poor
// solution only makes a poor basis, which its residual shows.

import { once, remembered } from "../../caching.js";
import { sequence, vectorOf } from "../../chain/arrays.js";
import type { Matrix } from "../../chain/matrix.js";
import { entryCount, permuted, scaled, transpose } from "../../chain/matrix.js";
import type { Subchain } from "../../chain/subchain.js";
import { restrict } from "../../chain/subchain.js";
import type { ComplexFactors, Product, System, Vector } from "../../kernels/backend.js";
import { fillOf } from "../../kernels/fill.js";
import type { Context } from "../intervals/estimate.js";
import type { Equations } from "../linear/bicgstab.js";
import { BICGSTAB_VECTORS, bicgstab } from "../linear/bicgstab.js";
import { eliminationOrder } from "../linear/ordering.js";
import { MOST_ORDERED_STATES, MOST_SHIFTED_WORK, shiftedEliminationWork } from "../planner/costs.js";

/** Applications of the preconditioner in which the residual must fall tenfold. */
const PATIENCE = 40;
const SWEEP_PATIENCE = 16;
/** One run of the iteration asks for no more than this reduction. */
const DEEPEST = 1e-11;

interface Prepared {
  readonly factors: ComplexFactors;
  /** The order of exact factors. Incomplete ones keep the states' own. */
  readonly order?: Int32Array;
}

interface Sweeper {
  readonly system: System;
  readonly product: Product;
  /** What its exit rates now include. */
  shift?: number;
}

/** An iteration's product, and its preconditioner. */
type Operations = Pick<Equations, "multiply" | "precondition">;

/** It lives in the caller's scope, and may allocate in any call. */
export class ShiftedSystem {
  private readonly works = new Map<number, Vector[]>();
  private readonly sweepers = new Map<boolean, Sweeper>();
  private values: [Float64Array, Float64Array] = [new Float64Array(0), new Float64Array(0)];
  private shift = 0;
  private maySweep: boolean;
  private mayEliminate = true;

  private constructor(
    private readonly part: Subchain,
    /** With the self-loops that earn impulses. */
    private readonly moves: Matrix,
    private exact: Prepared | undefined,
    private readonly context: Context,
  ) {
    this.maySweep = !exact;
  }

  static async of(part: Subchain, context: Context, moves = part.rates): Promise<ShiftedSystem> {
    const exact = await exactFactors(
      moves,
      shiftedEliminationWork(entryCount(moves)),
      2 * MOST_ORDERED_STATES,
      context,
    );
    return new ShiftedSystem(part, moves, exact, context);
  }

  /** The same, for solutions that may stay rough: where iteration stalls, it is not followed by elimination. */
  roughly(): this {
    this.mayEliminate = false;
    return this;
  }

  private readonly incomplete = once((): Prepared => {
    const { moves, context } = this;
    return { factors: context.backend.complexFactors(moves, fillOf(moves, new Int32Array(moves.size), false)) };
  });

  private get prepared(): Prepared {
    return this.exact ?? this.incomplete();
  }

  private workFor(length: number, count: number): Vector[] {
    const work = remembered(this.works, length, () => []);
    while (work.length < count) work.push(this.context.backend.vector(length));
    return work;
  }

  /** Takes a complex value for each code, and each row's leak with the shift. False means that a real shift is too small. */
  shiftTo(table: Float64Array, leak: Float64Array): boolean {
    this.values = [table, leak];
    const { factors, order } = this.prepared;
    return factors.factorize(table, order ? reordered(leak, order) : leak);
  }

  /** The same for the chain's own rates. The calls for real vectors may then follow. */
  shiftReal(shift: number): void {
    this.shift = shift;
    if (!this.maySweep)
      this.shiftTo(asComplex(this.moves.table), asComplex(this.part.leak.map((leak) => leak + shift)));
  }

  private sweeps(transposed: boolean): Operations {
    const { part, shift } = this;
    const { backend } = this.context;
    const sweeper = remembered(this.sweepers, transposed, (): Sweeper => {
      const rates = transposed ? transpose(part.rates) : part.rates;
      const operator = backend.operator(scaled(rates, -1), part.exits);
      return { system: backend.system(rates, part.exits, true), product: backend.product([{ operator, shift: 0 }]) };
    });
    if (sweeper.shift !== shift) sweeper.system.setExits(part.exits.map((exit) => exit + shift));
    sweeper.shift = shift;
    return {
      multiply(x, y) {
        sweeper.product(x, y);
        backend.combine(y, 1, y, shift, x);
      },
      precondition: (x, b) => sweeper.system.sweep(x, b, 1),
    };
  }

  /** The preconditioner applied once. */
  approximateReal(b: Float64Array, transposed: boolean): Float64Array {
    if (!this.maySweep) return partOf(this.approximate(asComplex(b), transposed));
    const [{ precondition }, [x, right]] = [this.sweeps(transposed), this.workFor(b.length, 2)];
    right.view().set(b);
    precondition(x, right);
    return x.view().slice();
  }

  private approximate(b: Float64Array, transposed: boolean): Float64Array {
    const [{ factors, order }, [work]] = [this.prepared, this.workFor(b.length, 1)];
    const x = work.view();
    x.set(order ? reordered(b, order) : b);
    factors.solve(work, transposed);
    if (!order) return x.slice();
    const result = new Float64Array(b.length);
    for (let k = 0; k < result.length; k++) result[2 * order[k >> 1] + (k & 1)] = x[k];
    return result;
  }

  /** An x whose residual, with each state weighed by its scale, is `reduction` times that of 0. */
  async solveReal(
    b: Float64Array,
    transposed: boolean,
    scales: Float64Array,
    reduction: number,
  ): Promise<Float64Array> {
    if (this.maySweep) {
      const found = await this.iterate(this.sweeps(transposed), b, scales, reduction, SWEEP_PATIENCE);
      if (found.converged) return found.x;
      this.maySweep = false;
      this.shiftReal(this.shift);
    }
    return partOf(await this.solve(asComplex(b), transposed, scales, reduction));
  }

  /** The same in complex numbers. */
  async solve(b: Float64Array, transposed: boolean, scales: Float64Array, reduction: number): Promise<Float64Array> {
    const { backend } = this.context;
    const { factors, order } = this.prepared;
    if (order) return this.approximate(b, transposed);
    const operations: Operations = {
      multiply: (x, y) => factors.multiply(x, y, transposed),
      precondition(x, right) {
        backend.combine(x, 1, right, 0, right);
        factors.solve(x, transposed);
      },
    };
    const { x, converged } = await this.iterate(operations, b, scales, reduction, PATIENCE);
    return converged || !(await this.turnToElimination()) ? x : this.approximate(b, transposed);
  }

  private async iterate(
    { multiply, precondition }: Operations,
    b: Float64Array,
    scales: Float64Array,
    reduction: number,
    patience: number,
  ) {
    const { backend, task } = this.context;
    const [x, r, weights, inverse, unweighed, ...work] = this.workFor(b.length, 5 + BICGSTAB_VECTORS);
    const [forth, back, weighed] = [weights.view(), inverse.view(), r.view()];
    const parts = b.length > scales.length ? 1 : 0;
    let size = 0;
    for (let k = 0; k < b.length; k++) size = Math.max(size, Math.abs(b[k]) * scales[k >> parts]);
    if (!(size > 0)) return { x: new Float64Array(b.length), converged: true };
    for (let k = 0; k < b.length; k++) {
      forth[k] = scales[k >> parts] / size;
      back[k] = 1 / forth[k];
      weighed[k] = b[k] * forth[k];
    }
    const equations: Equations = {
      backend,
      task,
      multiply(from, to) {
        multiply(from, to);
        backend.weigh(to, to, weights);
      },
      precondition(to, from) {
        backend.weigh(unweighed, from, inverse);
        precondition(to, unweighed);
      },
    };
    const { converged } = await bicgstab(equations, x, r, { target: Math.max(reduction, DEEPEST), patience }, work);
    return { x: x.view().slice(), converged };
  }

  private async turnToElimination(): Promise<boolean> {
    this.exact = this.mayEliminate
      ? await exactFactors(this.moves, MOST_SHIFTED_WORK, Number.POSITIVE_INFINITY, this.context)
      : undefined;
    this.mayEliminate = false;
    return this.exact !== undefined && this.shiftTo(...this.values);
  }
}

async function exactFactors(
  rates: Matrix,
  mostWork: number,
  largestSearched: number,
  { backend, task }: Context,
): Promise<Prepared | undefined> {
  const plan = await eliminationOrder(restrict(rates, sequence(rates.size)).rates, mostWork, largestSearched, task);
  if (!plan) return undefined;
  const ordered = permuted(rates, plan.order);
  return { factors: backend.complexFactors(ordered, fillOf(ordered, plan.blockStart)), order: plan.order };
}

function reordered(values: Float64Array, order: Int32Array): Float64Array {
  return vectorOf(values.length, (k) => values[2 * order[k >> 1] + (k & 1)]);
}

/** Real and imaginary parts as one array in which they alternate. */
export function asComplex(re: Float64Array, im?: Float64Array): Float64Array {
  const values = new Float64Array(2 * re.length);
  for (let i = 0; i < re.length; i++) values[2 * i] = re[i];
  for (let i = 0; im && i < re.length; i++) values[2 * i + 1] = im[i];
  return values;
}

/** The real parts of such an array, or with 1 the imaginary ones. */
export function partOf(values: Float64Array, which = 0): Float64Array {
  const part = new Float64Array(values.length / 2);
  for (let i = 0; i < part.length; i++) part[i] = values[2 * i + which];
  return part;
}
