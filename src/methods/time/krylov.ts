// Solves x - M·x = b, where M can only be applied, by the generalised conjugate residual method (Eisenstat, Elman and
// Schultz, 1983). Its preconditioner is a Markov chain in which every delay is exponential, and so few steps are needed.

import { largestMagnitude, multiplied } from "../../chain/arrays.js";
import type { Vector } from "../../kernels/backend.js";
import type { Context } from "../intervals/estimate.js";

const MOST_DIRECTIONS = 30;
const MOST_ROUNDS = 6;
/** What each solve with the Markov chain is asked for. */
const INNER_REDUCTION = 1e-2;

export interface ImplicitSystem {
  /** x - M·x */
  apply(x: Float64Array): Promise<Float64Array>;
  /** About the solution, to the given reduction. */
  precondition(b: Float64Array, reduction: number): Promise<Float64Array>;
  /** What each entry of the residual counts for. */
  readonly weights?: Float64Array;
}

/** It lives in the caller's scope. It proves nothing. */
export class ConjugateResiduals {
  iterations = 0;
  private readonly directions: Vector[];
  private readonly images: Vector[];
  private readonly own: Vector[];

  constructor(
    length: number,
    private readonly context: Context,
  ) {
    const some = (count: number) => Array.from({ length: count }, () => context.backend.vector(length));
    [this.directions, this.images, this.own] = [some(MOST_DIRECTIONS), some(MOST_DIRECTIONS), some(2)];
  }

  /** Gives the solution, and the share of the residual that is left. */
  async solve({ apply, precondition, weights }: ImplicitSystem, b: Float64Array, reduction: number) {
    const [{ backend, task }, [x, r], { directions, images }] = [this.context, this.own, this];
    const weighed = (values: Float64Array) => (weights ? values.map((value, i) => value * weights[i]) : values);
    const unit = largestMagnitude(weighed(b));
    if (unit === 0) return { x: new Float64Array(b.length), left: 0 };
    x.view().fill(0);
    r.view().set(multiplied(weighed(b), 1 / unit));
    const first = Math.sqrt(backend.dot(r, r));
    let [left, before] = [1, 1];
    for (let step = 0; step < MOST_ROUNDS * MOST_DIRECTIONS && left > reduction; step++, this.iterations++) {
      const j = step % MOST_DIRECTIONS;
      if (j === 0 && step > 0 && left > before / 4) break;
      if (j === 0) before = left;
      const z = await precondition(
        r.view().map((value, i) => value / (weights?.[i] ?? 1)),
        INNER_REDUCTION,
      );
      const image = weighed(await apply(z));
      directions[j].view().set(z);
      images[j].view().set(image);
      for (let i = 0; i < j; i++) {
        const share = backend.dot(images[j], images[i]);
        for (const list of [images, directions]) backend.combine(list[j], 1, list[j], -share, list[i]);
      }
      const length = Math.sqrt(backend.dot(images[j], images[j]));
      if (!(length > 0 && Number.isFinite(length))) break;
      for (const list of [images, directions]) backend.combine(list[j], 1 / length, list[j], 0, list[j]);
      const share = backend.dot(r, images[j]);
      backend.combine(x, 1, x, share, directions[j]);
      backend.combine(r, 1, r, -share, images[j]);
      left = Math.sqrt(backend.dot(r, r)) / first;
      if (task.due) await task.pause(this.iterations);
    }
    return { x: multiplied(x.view(), unit), left };
  }
}
