// The transform of a delay along a vertical line. One that is a numerical integral is fitted piece by piece, as it is
// asked for, since the nodes of an inversion ask for it at very many nearby places.

import { remembered } from "../../caching.js";
import { complex, modulus } from "../../models/laws/complex.js";
import type { Measure, Transform } from "../../models/laws/law.js";
import { chebyshevFit, chebyshevNodes } from "../inversion/chebyshev-fit.js";
import { TABLE_NODE_WORK } from "../planner/costs.js";

/** The first pieces are this many steps long. They are halved until they are smooth, or one step long. */
const LONGEST_PIECE = 512;
const SMOOTH = 1e-13;

/** As a function of the imaginary part. With `isOnGrid` that is always a whole number of steps. The work goes to `account`. */
export function transformAlong(
  clock: Measure,
  re: number,
  step: number,
  isOnGrid: boolean,
  account: { spent: number },
): (im: number) => Transform {
  const exact = (im: number) => {
    const found = clock.transform(complex(re, im));
    account.spent += TABLE_NODE_WORK * (found.nodes ?? 0);
    return found;
  };
  const real = exact(0);
  if (!real.nodes) return exact;
  const [known, pieces] = [new Map<number, Transform>(), new Map<number, ((share: number) => Transform) | undefined>()];
  const fitted = (from: number, length: number) => {
    const values = chebyshevNodes(from * step, (from + length) * step).map(exact);
    const [kept, lost] = [
      chebyshevFit(values.map((value) => value.kept)),
      chebyshevFit(values.map((value) => value.lost)),
    ];
    const isSmooth =
      kept.roughness <= SMOOTH * modulus(real.kept) &&
      lost.roughness <= SMOOTH * Math.max(...values.map((value) => modulus(value.lost)));
    return isSmooth || length === 1 ? (share: number) => ({ kept: kept.at(share), lost: lost.at(share) }) : undefined;
  };
  return (im) => {
    for (let length = LONGEST_PIECE; ; length /= 2) {
      if (isOnGrid && length < LONGEST_PIECE) return remembered(known, im, () => exact(im));
      const from = length * Math.floor(im / step / length);
      if (!pieces.has(2 * from + length)) pieces.set(2 * from + length, fitted(from, length));
      const piece = pieces.get(2 * from + length);
      if (piece) return piece((im / step - from) / length);
    }
  };
}
