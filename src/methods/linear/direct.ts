// Sparse elimination without subtraction (Grassmann, Taksar and Heyman). Every entry of a solution keeps its relative
// accuracy however stiff the chain is, so the only error is a small allowance for rounding.

import { gather, largestMagnitude } from "../../chain/arrays.js";
import { entryCount } from "../../chain/matrix.js";
import { restrict, type Subchain } from "../../chain/subchain.js";
import type { Factors, System, Vector } from "../../kernels/backend.js";
import { type Context, type Origin, UNIT } from "../intervals/estimate.js";
import {
  blockElimination,
  cheapElimination,
  MOST_BLOCK_STATES,
  MOST_ELIMINATION,
  MOST_ORDERED_STATES,
} from "../planner/costs.js";
import { type EliminationOrder, eliminationOrder } from "./ordering.js";

export const BY_ELIMINATION: Origin = { guarantee: "bounded", method: "lu", iterations: 0 };
/** Probabilities below this count as leak, so that no product is subnormal. */
const UNDERFLOW = 1e-280;
export const MOST_JUMPS = 1e120;

/** How hard to try: "cheap" only where it beats iteration, "blocks" where iteration has stalled, "any" as far as memory and patience go. */
export type Effort = "cheap" | "blocks" | "any";

export function findOrder(
  { rates }: Subchain,
  effort: Effort,
  { task }: Context,
): Promise<EliminationOrder | undefined> {
  const entries = entryCount(rates);
  if (effort === "cheap") return eliminationOrder(rates, cheapElimination(entries), MOST_ORDERED_STATES, task);
  if (effort === "blocks") return eliminationOrder(rates, blockElimination(entries), MOST_BLOCK_STATES, task);
  return eliminationOrder(rates, MOST_ELIMINATION, Number.POSITIVE_INFINITY, task);
}

/** Runs a factorization to its end, or gives undefined once it has more than `mostEntries`. `work` bounds its multiplications. */
export async function factorize(
  system: System,
  blockStart: Int32Array,
  drop: number,
  { task }: Context,
  { mostEntries = Number.POSITIVE_INFINITY, work }: { mostEntries?: number; work?: number },
): Promise<Factors | undefined> {
  const factors = system.factorize(blockStart, Math.max(drop, UNDERFLOW));
  for (let done = 0; done < blockStart.length; done = factors.advance()) {
    if (factors.entries > mostEntries) return undefined;
    if (task.due) await (work ? task.pause(factors.multiplications, work) : task.pause(done, blockStart.length));
  }
  return factors;
}

/** The exact factors of diag(exit) - rates on a part that every path leaves. They live in the caller's scope. */
export class Elimination {
  /**
   * A bound on the probability that underflow in the factors loses along a path. It is 1 where paths are so long that
   * nothing can be said.
   */
  readonly underflow: number;

  private constructor(
    private readonly factors: Factors,
    private readonly order: Int32Array,
    private readonly work: Vector,
    /** The allowance for the relative error of each entry of a solution. */
    readonly rounding: number,
    exits: Float64Array,
  ) {
    const jumps = largestMagnitude(this.solve(exits));
    this.underflow = jumps < MOST_JUMPS ? 1e10 * UNDERFLOW * jumps : 1;
  }

  static async of({ rates, leak, exits }: Subchain, plan: EliminationOrder, context: Context): Promise<Elimination> {
    const { backend, task } = context;
    const { order, blockStart } = plan;
    task.begin("elimination");
    const system = backend.system(restrict(rates, order).rates, gather(leak, order));
    const factors = (await factorize(system, blockStart, 0, context, plan)) as Factors;
    const rounding = 8 * UNIT * (longestDependency(rates, plan) + 8);
    return new Elimination(factors, order, backend.vector(order.length), rounding, exits);
  }

  /** Finds an order and factorizes, or gives undefined where that is beyond the effort. */
  static async within(part: Subchain, effort: Effort, context: Context): Promise<Elimination | undefined> {
    const plan = await findOrder(part, effort, context);
    return plan && Elimination.of(part, plan, context);
  }

  /** The size of the factors. */
  get entries(): number {
    return this.factors.entries + this.order.length;
  }

  /** Solves A·x = b, or x·A = b. */
  solve(b: Float64Array, transposed = false, x: Float64Array = new Float64Array(b.length)): Float64Array {
    const { order } = this;
    const permuted = this.work.view();
    for (let p = 0; p < order.length; p++) permuted[p] = b[order[p]];
    if (transposed) this.factors.solveTransposed(this.work);
    else this.factors.solve(this.work);
    for (let p = 0; p < order.length; p++) x[order[p]] = permuted[p];
    return x;
  }
}

/** The most states and transitions that rounding can pass through: whole components, along a path of components. */
function longestDependency(
  { size, rowStart, columns }: Subchain["rates"],
  { order, blockStart }: EliminationOrder,
): number {
  const depth = new Float64Array(size);
  let longest = 0;
  for (let first = 0, end = 0; first < size; first = end) {
    let [below, widest] = [0, 0];
    for (; end < size && blockStart[end] === first; end++) {
      const i = order[end];
      widest = Math.max(widest, rowStart[i + 1] - rowStart[i]);
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) below = Math.max(below, depth[columns[k]]);
    }
    const total = below + end - first + widest / 8;
    for (let p = first; p < end; p++) depth[order[p]] = total;
    longest = Math.max(longest, total);
  }
  return longest;
}
