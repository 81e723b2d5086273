// Preconditioned BiCGSTAB (van der Vorst, 1992). It proves nothing: its caller bounds the error by the residual.

import { largestMagnitude } from "../../chain/arrays.js";
import type { Backend, Vector } from "../../kernels/backend.js";
import type { Task } from "../../task.js";

/** A linear system as iterations see it. */
export interface Equations {
  readonly backend: Backend;
  readonly task: Task;
  /** y = A·x */
  multiply(x: Vector, y: Vector): void;
  /** x = an approximation to the solution of A·x = b */
  precondition(x: Vector, b: Vector): void;
}

export interface Goal {
  /** The largest entry that the residual may have. */
  readonly target: number;
  /** Applications of the preconditioner in which the residual must fall tenfold. */
  readonly patience: number;
}

export interface Outcome {
  readonly iterations: number;
  readonly converged: boolean;
}

/** Follows a residual, and says when to stop. */
export class Convergence {
  iterations = 0;
  converged = false;
  best = Number.POSITIVE_INFINITY;
  private milestone = Number.POSITIVE_INFINITY;
  private milestoneAt = 0;
  /** The largest entry over the norm, when last looked at. */
  private peakedness: number;

  constructor(
    private readonly goal: Goal,
    size: number,
  ) {
    this.peakedness = 1 / Math.sqrt(size);
  }

  /** Takes the residual and its Euclidean norm. */
  isOver(residual: Vector, norm: number): boolean {
    this.best = Math.min(this.best, norm);
    if (norm <= this.milestone / 10) [this.milestone, this.milestoneAt] = [norm, this.iterations];
    if (norm * this.peakedness <= 2 * this.goal.target) {
      const largest = largestMagnitude(residual.view());
      this.peakedness = largest / norm;
      this.converged = largest <= this.goal.target;
    }
    return this.converged || !Number.isFinite(norm) || this.iterations - this.milestoneAt > this.goal.patience;
  }
}

export const BICGSTAB_VECTORS = 6;

/**
 * Van der Vorst's BiCGStab, preconditioned on the right, with Sleijpen and van der Vorst's guard against a small omega.
 * It sets `best` to the best solution that it meets, and overwrites `r`, which holds the right side at first.
 */
export async function bicgstab(
  equations: Equations,
  best: Vector,
  r: Vector,
  goal: Goal,
  work: readonly Vector[],
): Promise<Outcome> {
  const { backend, task, multiply, precondition } = equations;
  const [x, shadow, p, v, z, t] = work;
  for (const vector of [best, x, p, v]) backend.combine(vector, 0, r, 0, r);
  // A shadow vector of noise cannot be orthogonal to the residuals by the chain's structure, as the right side can.
  const noise = shadow.view();
  for (let i = 0, seed = 1; i < noise.length; i++) {
    seed = (Math.imul(seed, 1664525) + 1013904223) | 0;
    noise[i] = seed / 2 ** 31;
  }
  const progress = new Convergence(goal, r.length);
  let norm = Math.sqrt(backend.dot(r, r));
  let [rho, alpha, omega, kept] = [1, 1, 1, norm];
  const advance = (step: number, image: Vector): boolean => {
    progress.iterations++;
    if (!Number.isFinite(step)) return true;
    backend.combine(x, 1, x, step, z);
    backend.combine(r, 1, r, -step, image);
    norm = Math.sqrt(backend.dot(r, r));
    const isOver = progress.isOver(r, norm);
    if (progress.converged || norm < kept / 4) {
      backend.combine(best, 1, x, 0, x);
      kept = norm;
    }
    return isOver;
  };

  for (let isOver = progress.isOver(r, norm); !isOver; ) {
    const rhoBefore = rho;
    rho = backend.dot(shadow, r);
    backend.combine(p, 1, p, -omega, v);
    backend.combine(p, 1, r, (rho / rhoBefore) * (alpha / omega), p);
    precondition(z, p);
    multiply(z, v);
    alpha = rho / backend.dot(shadow, v);
    if (advance(alpha, v)) break;

    precondition(z, r);
    multiply(z, t);
    const length = Math.sqrt(backend.dot(t, t));
    const cosine = backend.dot(t, r) / (length * norm);
    omega = ((cosine < 0 ? -1 : 1) * Math.max(Math.abs(cosine), 0.7) * norm) / length;
    isOver = advance(omega, t);
    if (task.due) await task.pause(progress.iterations);
  }
  return progress;
}
