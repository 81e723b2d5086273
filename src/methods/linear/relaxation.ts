// Gauss-Seidel and SOR (survey, section 4), as symmetric sweeps on the residual.
import type { Vector } from "../../kernels/backend.js";
import { Convergence, type Equations, type Goal, type Outcome } from "./bicgstab.js";

/** On a closed class a whole sweep can be periodic. A slightly shorter one cannot. */
export const DAMPING = 0.9;

/**
 * Sets x to an approximate solution of A·x = r, and overwrites r.
 *
 * With `ones`, the equations are A·x = r - g with g unknown. The same sweeps then run on the right
 * side 1. Sweeps keep the long-run mean of a residual, so the two residuals become proportional, and their ratio is g.
 */
export async function relax(
  equations: Equations,
  x: Vector,
  r: Vector,
  goal: Goal,
  work: readonly Vector[],
  closed: boolean,
  ones?: Vector,
): Promise<Outcome> {
  const { backend, task, multiply, precondition } = equations;
  const [z, image, unitX, unitR, gap] = work;
  const sweep = (solution: Vector, residual: Vector) => {
    precondition(z, residual);
    multiply(z, image);
    backend.combine(solution, 1, solution, closed ? DAMPING : 1, z);
    backend.combine(residual, 1, residual, closed ? -DAMPING : -1, image);
  };
  for (const vector of [x, unitX]) vector.view().fill(0);
  if (ones) unitR.view().fill(1);
  const progress = new Convergence(goal, r.length);
  let mean = 0;
  for (let left = r; !progress.isOver(left, Math.sqrt(backend.dot(left, left))); progress.iterations++) {
    sweep(x, r);
    if (ones) {
      sweep(unitX, unitR);
      mean = backend.dot(r, ones) / backend.dot(unitR, ones);
      backend.combine(gap, 1, r, -mean, unitR);
      left = gap;
    }
    if (task.due) await task.pause(progress.iterations);
  }
  backend.combine(x, 1, x, -mean, unitX);
  return progress;
}
