// The systems (shift - Q)·x = b from which a basis grows, for one complex shift after another.
//
// They are solved by exact factors where those are cheap, or else by BiCGSTAB with incomplete ones, until that stalls.
// Nothing here is trusted: a poor solution only makes a poor basis, which its residual shows.

import { sequence, vectorOf } from "../../chain/arrays.js";
import { type Matrix, permuted } from "../../chain/matrix.js";
import { restrict } from "../../chain/subchain.js";
import type { ComplexFactors, Vector } from "../../kernels/backend.js";
import { fillOf } from "../../kernels/fill.js";
import type { Context } from "../intervals/estimate.js";
import { BICGSTAB_VECTORS, bicgstab, type Equations } from "../linear/bicgstab.js";
import { eliminationOrder } from "../linear/ordering.js";
import { MOST_ORDERED_STATES, MOST_SHIFTED_WORK, shiftedEliminationWork } from "../planner/costs.js";

/** Applications of the incomplete factors in which the residual must fall tenfold. */
const PATIENCE = 40;
/** One run of the iteration asks for no more than this reduction. */
const DEEPEST = 1e-11;

interface Prepared {
  readonly factors: ComplexFactors;
  /** The order of exact factors. Incomplete ones keep the states' own. */
  readonly order?: Int32Array;
}

/** It lives in the caller's scope, and may allocate in any call. */
export class ShiftedSystem {
  /** Substitutions so far. */
  sweeps = 0;
  private readonly work: Vector[];
  private values: [Float64Array, Float64Array] = [new Float64Array(0), new Float64Array(0)];
  private mayEliminate = true;

  private constructor(
    private readonly rates: Matrix,
    private prepared: Prepared,
    private readonly context: Context,
  ) {
    this.work = Array.from({ length: prepared.order ? 1 : 4 + BICGSTAB_VECTORS }, () =>
      context.backend.vector(2 * rates.size),
    );
  }

  static async of(rates: Matrix, context: Context): Promise<ShiftedSystem> {
    const exact = await exactFactors(
      rates,
      shiftedEliminationWork(rates.rowStart[rates.size]),
      2 * MOST_ORDERED_STATES,
      context,
    );
    const incomplete = () => context.backend.complexFactors(rates, fillOf(rates, new Int32Array(rates.size), false));
    return new ShiftedSystem(rates, exact ?? { factors: incomplete() }, context);
  }

  /** Takes a complex value for each code, and each row's leak with the shift. False means that a real shift is too small. */
  shiftTo(table: Float64Array, leak: Float64Array): boolean {
    this.values = [table, leak];
    const { factors, order } = this.prepared;
    return factors.factorize(table, order ? reordered(leak, order) : leak);
  }

  /** The same for the chain's own rates. */
  shiftReal(leak: Float64Array, shift: number): boolean {
    return this.shiftTo(asComplex(this.rates.table), asComplex(vectorOf(leak.length, (i) => leak[i] + shift)));
  }

  /** The factors applied once. */
  approximate(b: Float64Array, transposed: boolean): Float64Array {
    const { factors, order } = this.prepared;
    const x = this.work[0].view();
    x.set(order ? reordered(b, order) : b);
    factors.solve(this.work[0], transposed);
    this.sweeps++;
    if (!order) return x.slice();
    const result = new Float64Array(b.length);
    for (let k = 0; k < result.length; k++) result[2 * order[k >> 1] + (k & 1)] = x[k];
    return result;
  }

  /** An x whose residual, with each state weighed by its scale, is `reduction` times that of 0. */
  async solve(b: Float64Array, transposed: boolean, scales: Float64Array, reduction: number): Promise<Float64Array> {
    const { backend, task } = this.context;
    const { factors, order } = this.prepared;
    if (order) return this.approximate(b, transposed);
    const [x, r, weights, inverse, ...work] = this.work;
    const [forth, back, scaled] = [weights.view(), inverse.view(), r.view()];
    let size = 0;
    for (let k = 0; k < b.length; k++) size = Math.max(size, Math.abs(b[k]) * scales[k >> 1]);
    if (!(size > 0)) return new Float64Array(b.length);
    for (let k = 0; k < b.length; k++) {
      forth[k] = scales[k >> 1] / size;
      back[k] = 1 / forth[k];
      scaled[k] = b[k] * forth[k];
    }
    const equations: Equations = {
      backend,
      task,
      multiply(from, to) {
        factors.multiply(from, to, transposed);
        backend.weigh(to, to, weights);
      },
      precondition(to, from) {
        backend.weigh(to, from, inverse);
        factors.solve(to, transposed);
      },
    };
    const goal = { target: Math.max(reduction, DEEPEST), patience: PATIENCE };
    const { iterations, converged } = await bicgstab(equations, x, r, goal, work);
    this.sweeps += iterations;
    const found = x.view().slice();
    return converged || !(await this.turnToElimination()) ? found : this.approximate(b, transposed);
  }

  private async turnToElimination(): Promise<boolean> {
    const exact =
      this.mayEliminate && (await exactFactors(this.rates, MOST_SHIFTED_WORK, Number.POSITIVE_INFINITY, this.context));
    this.mayEliminate = false;
    if (!exact) return false;
    this.prepared = exact;
    return this.shiftTo(...this.values);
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
