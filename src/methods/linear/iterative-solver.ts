// Approximate solutions of (diag(exit) - rates)·x = b. No single iteration serves every chain, so methods are tried from
// cheap to costly, each until it stalls. Nothing here is trusted: the callers certify what they get.

import { extent, largestMagnitude } from "../../chain/arrays.js";
import { exitRates } from "../../chain/chain.js";
import { entryCount, scaled, transpose } from "../../chain/matrix.js";
import type { Subchain } from "../../chain/subchain.js";
import { exitsOf } from "../../chain/subchain.js";
import type { System, Vector } from "../../kernels/backend.js";
import { isOneOf } from "../../language/text/suggest.js";
import type { Context } from "../intervals/estimate.js";
import { Aggregation } from "./aggregation.js";
import { BICGSTAB_VECTORS, bicgstab, type Equations } from "./bicgstab.js";
import { type Effort, factorize } from "./direct.js";
import { DAMPING, relax } from "./relaxation.js";

export const ITERATIVE_METHODS = ["gauss-seidel", "sor", "bicgstab", "bicgstab-ilu", "aggregation"] as const;

/** The attempts at elimination that the user's choice of method allows: one before iterating, and one after. */
export function effortsFor(method = ""): Effort[] {
  return method === "lu" ? ["any"] : isOneOf(method, ITERATIVE_METHODS) ? [] : ["cheap", "any"];
}

/** On a closed class the incomplete factors get this much leak, so that they are never singular. */
const REGULARIZATION = 1e-9;
/** One round asks for no more than this reduction. The residual that an iteration carries along drifts from the true one. */
const DEEPEST = 1e-11;

const OCCUPANCY_SWEEPS = 40;

interface IterativeMethod {
  readonly name: string;
  readonly patience: number;
  /** For sweeps. */
  readonly omega?: number;
  /** For incomplete factors: the drop tolerance, and the most entries for each of the matrix's own. */
  readonly drop?: readonly [number, number];
}

const KRYLOV: IterativeMethod = { name: "bicgstab", patience: 60, omega: 1 };
const INCOMPLETE: readonly IterativeMethod[] = [
  { name: "bicgstab-ilu", patience: 100, drop: [1e-2, 4] },
  { name: "bicgstab-ilu", patience: 200, drop: [1e-4, 16] },
];
const AGGREGATION: IterativeMethod = { name: "aggregation", patience: 60, omega: 1 };
const LAST_RESORT: IterativeMethod = { ...KRYLOV, patience: 1500 };
const GAUSS_SEIDEL: IterativeMethod = { name: "gauss-seidel", patience: 20_000, omega: 1 };

/** The methods to try before elimination is tried at any cost, and those for after it. */
function methodsFor(method: string | undefined): [readonly IterativeMethod[], readonly IterativeMethod[]] {
  if (method === "gauss-seidel") return [[GAUSS_SEIDEL], []];
  // Over-relaxation can diverge on a chain that is not reversible, so omega backs off towards 1.
  if (method === "sor")
    return [[1.3, 1.1, 1].map((omega) => ({ name: "sor", patience: omega > 1 ? 300 : 20_000, omega })), []];
  if (method === "bicgstab") return [[KRYLOV, LAST_RESORT], []];
  if (method === "aggregation") return [[AGGREGATION, LAST_RESORT], []];
  if (method === "bicgstab-ilu") return [[...INCOMPLETE, LAST_RESORT], []];
  return [[KRYLOV, AGGREGATION, ...INCOMPLETE], [LAST_RESORT]];
}

export interface IterativeOptions {
  /** The part is a closed class. A·x = b is then solved up to a constant, and x·A = b needs a b that sums to zero. */
  readonly closed: boolean;
  readonly transposed: boolean;
}

export class IterativeSolver {
  iterations = 0;
  private pending: readonly IterativeMethod[];
  private readonly later: readonly IterativeMethod[];
  private precondition?: Equations["precondition"];
  private readonly multiply: Equations["multiply"];
  private readonly work: Vector[];
  private readonly ones?: Vector;
  private sweeper?: System;
  private stalled = false;
  private readonly matrix: Subchain["rates"];
  /** The name of the latest method that ran. */
  method = "";

  constructor(
    private readonly part: Subchain,
    private readonly options: IterativeOptions,
    private readonly context: Context,
  ) {
    const { backend } = context;
    const { size } = part.rates;
    [this.pending, this.later] = methodsFor(context.method);
    this.matrix = options.transposed ? transpose(part.rates) : part.rates;
    const product = backend.product([{ operator: backend.operator(scaled(this.matrix, -1), exitsOf(part)), shift: 0 }]);
    this.multiply = (x, y) => void product(x, y);
    this.work = Array.from({ length: 2 + BICGSTAB_VECTORS }, () => backend.vector(size));
    if (options.closed && !options.transposed) {
      this.ones = backend.vector(size);
      this.ones.view().fill(1);
    }
  }

  get exhausted(): boolean {
    return this.pending.length === 0;
  }

  /** Gives up on the current method. */
  private moveOn(): void {
    this.pending = this.pending.slice(1);
    this.precondition = undefined;
  }

  /** Goes on with exact factors as the preconditioner or, without them, with the most patient method. */
  resume(exact?: (b: Float64Array, x: Float64Array) => void): void {
    this.pending = exact ? [{ name: "lu", patience: 20 }] : this.later;
    this.precondition = exact && ((x, b) => exact(b.view(), x.view()));
  }

  /**
   * An x whose residual has no entry above `target`, or the best that the current method finds. The view is good until
   * the next call. On a closed class, `offset` is taken from every entry of b.
   */
  async approximate(b: Float64Array, target: number, offset = 0): Promise<Float64Array> {
    const { backend, task } = this.context;
    const [x, r, ...work] = this.work;
    while (!this.exhausted && !(await this.prepare(this.pending[0]))) this.moveOn();
    const [current, precondition, ones] = [this.pending[0], this.precondition, this.ones];
    // Right sides are scaled to about 1, so that neither norms nor flushing depend on the units.
    const size = largestMagnitude(extent(b).map((end) => end - offset));
    if (!current || !precondition || size === 0) return x.view().fill(0);
    task.begin(current.name);
    const unit = 2 ** Math.round(Math.log2(size));
    r.view().set(b);
    backend.combine(r, 1 / unit, r, -offset / unit, ones ?? r);
    const goal = { target: Math.max(target / unit, DEEPEST), patience: current.patience };

    const isKrylov = current.name !== "gauss-seidel" && current.name !== "sor";
    const centre = (y: Vector) => ones && isKrylov && backend.combine(y, 1, y, -backend.dot(y, ones) / y.length, ones);
    const multiply = (from: Vector, to: Vector) => {
      this.multiply(from, to);
      centre(to);
    };
    centre(r);
    const equations = { backend, task, multiply, precondition };
    const outcome = await (isKrylov
      ? bicgstab(equations, x, r, goal, work)
      : relax(equations, x, r, goal, work, this.options.closed, ones));
    this.iterations += outcome.iterations;
    this.method = current.name;
    const diverged =
      !Number.isFinite(backend.dot(x, x)) || (!isKrylov && !outcome.converged && (current.omega ?? 1) > 1);
    backend.combine(x, unit, x, 0, x);
    this.stalled = !outcome.converged;
    return diverged ? x.view().fill(0) : x.view();
  }

  /** A·x for the latest approximation. The view is good until the next call. */
  latestImage(): Float64Array {
    const [x, r] = this.work;
    this.multiply(x, r);
    return r.view();
  }

  /** Tells it by what factor the last approximation shrank the true residual. Too little, and it moves on. */
  report(reduction: number): void {
    if (!(reduction < (this.stalled ? 1e-3 : 0.5))) this.moveOn();
    this.stalled = false;
  }

  private async prepare(current: IterativeMethod): Promise<boolean> {
    const { omega, drop } = current;
    if (this.precondition) return true;
    const { part, matrix, options, context } = this;
    const { backend } = context;
    if (drop) {
      context.task.begin("incomplete elimination");
      const leak = options.closed ? part.exits.map((exit) => exit * REGULARIZATION) : part.leak;
      const most = Math.min(drop[1] * entryCount(matrix) + 2e6, 1.2e8);
      const system = backend.system(part.rates, leak);
      const factors = await factorize(system, new Int32Array(matrix.size), drop[0], context, { mostEntries: most });
      if (!factors) return false;
      this.precondition = (x, b) => {
        backend.combine(x, 1, b, 0, b);
        if (options.transposed) factors.solveTransposed(x);
        else factors.solve(x);
      };
      return true;
    }
    const sweeper =
      this.sweeper ??
      backend.system(matrix, options.transposed ? this.transposedLeak() : part.leak, context.method !== "sor");
    this.sweeper = sweeper;
    this.precondition =
      current === AGGREGATION ? await this.twoLevel(sweeper) : (x, b) => sweeper.sweep(x, b, omega ?? 1);
    return this.precondition !== undefined;
  }

  /** The blocks are settled, moved against each other, and settled again. */
  private async twoLevel(sweeper: System): Promise<Equations["precondition"] | undefined> {
    const { part, context } = this;
    const [{ backend }, { closed, transposed }] = [context, this.options];
    const occupancy = () => backend.scoped(() => this.roughOccupancy());
    const aggregation = await Aggregation.of(part, occupancy, closed ? REGULARIZATION : 0, context);
    if (!aggregation) return undefined;
    const [residual, more] = [backend.vector(part.rates.size), backend.vector(part.rates.size)];
    const { blocks } = aggregation;
    const settle = (x: Vector) => {
      if (!transposed) aggregation.centre(residual.view());
      if (blocks) blocks.solve(residual.view(), transposed, x.view());
      else sweeper.sweep(x, residual, 1);
    };
    return (x, b) => {
      const update = () => {
        this.multiply(x, residual);
        backend.combine(residual, 1, b, -1, residual);
      };
      backend.combine(residual, 1, b, 0, b);
      settle(x);
      update();
      aggregation.correct(residual.view(), x.view(), transposed);
      update();
      settle(more);
      backend.combine(x, 1, x, 1, more);
    };
  }

  /** What some sweeps on x·A = 0 make of a uniform vector. */
  private async roughOccupancy(): Promise<Float64Array> {
    const { backend, task } = this.context;
    const forward = new IterativeSolver(this.part, { ...this.options, transposed: true }, this.context);
    await forward.prepare(KRYLOV);
    const [x, image, step] = forward.work;
    x.view().fill(1);
    for (let sweep = 0; sweep < OCCUPANCY_SWEEPS; sweep++) {
      forward.multiply(x, image);
      forward.precondition?.(step, image);
      backend.combine(x, 1, x, -DAMPING, step);
      if (task.due) await task.pause(sweep, OCCUPANCY_SWEEPS);
    }
    return x.view().slice();
  }

  /** What makes the rows of the transposed rates add up to the exit rates. It may be negative. */
  private transposedLeak(): Float64Array {
    const inflows = exitRates(this.matrix);
    return this.part.exits.map((exit, i) => Math.max(exit, 1e-12 * inflows[i]) - inflows[i]);
  }
}
