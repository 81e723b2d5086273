// The path c(s) = c(0)·exp(H·s) of a small dense system over a whole horizon, as Chebyshev series on pieces.
//
// The pieces double in length, so that their number grows with the logarithm of the stiffness. The exponentials of
// steps that are powers of two come from one run of squarings of E = exp(H·s) - I, which keeps the digits of slow modes.

import { once } from "../../caching.js";
import { largestMagnitude, sumOf } from "../../chain/arrays.js";
import type { Backend, Vector } from "../../kernels/backend.js";
import { type Context, FLOOR } from "../intervals/estimate.js";

const DEGREE = 16;
/** A piece is sampled at multiples of 2^-10 of its length, and an octave is cut into at most 2^5 pieces. */
const NODE_BITS = 10;
const SPLIT_BITS = 5;
/** Coefficients below these shares of the first are left out, and are small enough to end on. */
const NEGLIGIBLE = 2e-15;
const RESOLVED = 1e-12;

export interface Piece {
  readonly start: number;
  readonly length: number;
  /** The coordinates that multiply each Chebyshev polynomial. */
  readonly coefficients: readonly Float64Array[];
}

/** The Chebyshev points, moved to the grid. */
const NODES = Array.from({ length: DEGREE + 1 }, (_, j) =>
  Math.round(2 ** (NODE_BITS - 1) * (1 - Math.cos((Math.PI * j) / DEGREE))),
);

/** For each node, the Chebyshev series of the polynomial that is 1 there and 0 at the others. */
const cardinals = once(() => {
  const xs = NODES.map((node) => node / 2 ** (NODE_BITS - 1) - 1);
  const angles = xs.map((_, k) => (Math.PI * (k + 0.5)) / (DEGREE + 1));
  return xs.map((own) => {
    const values = angles.map((angle) =>
      xs.reduce((product, x) => (x === own ? product : (product * (Math.cos(angle) - x)) / (own - x)), 1),
    );
    return xs.map(
      (_, k) => ((k === 0 ? 1 : 2) * sumOf(values.map((value, a) => value * Math.cos(k * angles[a])))) / (DEGREE + 1),
    );
  });
});

/** Each Chebyshev polynomial at a time within a piece, or its integral up to then. */
export function polynomialsAt({ start, length, coefficients }: Piece, time: number, integrated: boolean): number[] {
  const angle = Math.acos(Math.max(-1, Math.min(1, (2 * (time - start)) / length - 1)));
  const risen = (k: number) => (k === 0 ? 0 : (Math.cos(k * angle) - (-1) ** k) / k);
  return coefficients.map((_, k) =>
    integrated ? (length / 4) * (risen(k + 1) - (k === 0 ? -risen(1) : risen(k - 1))) : Math.cos(k * angle),
  );
}

/** E for steps that double, of which the latest few are kept. */
class Doublings {
  private readonly kept: Vector[];
  private top = 0;

  /** The first step is so short that six terms of Taylor's series are exact. */
  constructor(
    matrix: Float64Array,
    step: number,
    private readonly order: number,
    private readonly backend: Backend,
  ) {
    this.kept = Array.from({ length: NODE_BITS + SPLIT_BITS + 1 }, () => backend.vector(order * order));
    const [sum, x, next] = this.kept;
    x.view().set(matrix.map((entry) => entry * step));
    for (let k = 6; k >= 1; k--) {
      next.view().set(x.view());
      backend.multiplyAdd(next, x, sum, order);
      backend.combine(sum, 1 / k, next, 0, next);
    }
  }

  /** E for 2^bit steps. */
  at(bit: number): Vector {
    const { kept, backend } = this;
    for (; this.top < bit; this.top++) {
      const [last, next] = [kept[this.top % kept.length], kept[(this.top + 1) % kept.length]];
      backend.combine(next, 2, last, 0, last);
      backend.multiplyAdd(next, last, last, this.order);
    }
    return kept[bit % kept.length];
  }
}

/** Gives undefined if the path leaves the range of a double. */
export function trajectoryOf(
  matrix: Float64Array,
  start: Float64Array,
  horizon: number,
  { backend, task }: Context,
): Promise<Piece[] | undefined> {
  const order = start.length;
  const octaves = Math.max(0, Math.ceil(Math.log2(largestMagnitude(matrix) * horizon)));
  const step = horizon / 2 ** (octaves + NODE_BITS + SPLIT_BITS);
  return backend.scoped(async () => {
    const doublings = new Doublings(matrix, step, order, backend);
    const [changes, states, moved] = [0, 1, 2].map(() => backend.vector((DEGREE + 2) * order));

    /** A piece of 2^bits steps. Its series is that of the change since its start, which rounds less. */
    function pieceFrom(from: Float64Array, bits: number) {
      const [change, state, move] = [changes.view().fill(0), states.view(), moved.view()];
      for (let bit = NODE_BITS; bit >= 0; bit--) {
        for (let k = 0; k < state.length; k++) state[k] = from[k % order] + change[k];
        move.fill(0);
        backend.multiplyAdd(moved, states, doublings.at(bits - NODE_BITS + bit), order);
        for (const [j, node] of NODES.entries())
          for (let k = j * order; (node >> bit) & 1 && k < (j + 1) * order; k++) change[k] += move[k];
      }
      const series = NODES.map(() => new Float64Array(order));
      for (const [j, cardinal] of cardinals().entries())
        for (let k = 0; k <= DEGREE; k++)
          for (let i = 0; i < order; i++) series[k][i] += cardinal[k] * change[j * order + i];
      series[0] = series[0].map((value, i) => value + from[i]);
      const shares = series.map((each) => largestMagnitude(each) / largestMagnitude(series[0]) || 0);
      return {
        coefficients: series.slice(
          0,
          Math.max(
            0,
            shares.findLastIndex((share) => share > NEGLIGIBLE),
          ) + 1,
        ),
        isResolved:
          shares[DEGREE] + shares[DEGREE - 1] <= RESOLVED || largestMagnitude(from) < FLOOR * largestMagnitude(start),
        end: from.map((value, i) => value + change[DEGREE * order + i]),
      };
    }

    const pieces: Piece[] = [];
    for (let [octave, from] = [0, start]; octave <= octaves; octave++) {
      const bits = Math.max(octave - 1, 0) + NODE_BITS + SPLIT_BITS;
      for (let split = 0; ; split++) {
        const found = [pieceFrom(from, bits - split)];
        const mayGoOn = () => split === SPLIT_BITS || found[found.length - 1].isResolved;
        while (found.length < 2 ** split && mayGoOn()) found.push(pieceFrom(found[found.length - 1].end, bits - split));
        if (!mayGoOn()) continue;
        const [begin, length] = [octave > 0 ? step * 2 ** bits : 0, step * 2 ** (bits - split)];
        pieces.push(...found.map(({ coefficients }, p) => ({ start: begin + p * length, length, coefficients })));
        from = found[found.length - 1].end;
        break;
      }
      if (!(largestMagnitude(from) < 1e100)) return undefined;
      if (task.due) await task.pause();
    }
    return pieces;
  });
}
