// A derivative from difference quotients at three steps, extrapolated to none (Richardson).

import type { Estimate } from "../intervals/estimate.js";
import { estimateOf, isAccurate, jointOrigin, narrower, UNIT, width } from "../intervals/estimate.js";

/** The first step, as a share of the constant, and what each try divides it by. */
const FIRST_STEP = 2 ** -5;
const SHRINK = 8;
const MOST_TRIES = 6;

interface Extrapolated extends Estimate {
  /** The slope to the right less that to the left; the error from the steps; and that from the values. */
  readonly kink: number;
  readonly truncation: number;
  readonly noise: number;
}

function extrapolated(centre: Estimate, sides: readonly (readonly [Estimate, Estimate])[], step: number): Extrapolated {
  const stepOf = (s: number) => step / 2 ** s;
  const odd = sides.map(([below, above], s) => (above.value - below.value) / (2 * stepOf(s)));
  const even = sides.map(
    ([below, above], s) => (above.value - centre.value - (centre.value - below.value)) / stepOf(s),
  );
  const fourth = [(4 * odd[1] - odd[0]) / 3, (4 * odd[2] - odd[1]) / 3];
  const value = (16 * fourth[1] - fourth[0]) / 15;
  const kink = (even[0] - 10 * even[1] + 16 * even[2]) / 7;
  const all = [centre, ...sides.flat()];
  const noise = (7 * Math.max(...all.map((each) => width(each) + 4 * UNIT * Math.abs(each.value)))) / step;
  const truncation = Math.abs(fourth[1] - fourth[0]) / 2 + Math.max(0, Math.abs(kink) - 6 * noise);
  const origin = jointOrigin([{ guarantee: "estimated", method: "difference quotient", iterations: 0 }, ...all]);
  const error = truncation + noise;
  return { ...estimateOf({ lower: value - error, upper: value + error }, origin, value), kink, truncation, noise };
}

/**
 * For each point of a query. `at` gives undefined where the model is not the same any more, and `floors` are the least
 * scales. "changes" means that no step was small enough, and "kink" that the two sides do not agree.
 */
export async function differenceQuotients(
  at: (value: number) => Promise<Estimate[] | undefined>,
  value: number,
  centres: readonly Estimate[],
  floors: readonly number[],
  tolerance: number,
): Promise<Estimate[] | "changes" | "kink"> {
  let best: Extrapolated[] | undefined;
  let last: Extrapolated[] | undefined;
  let step = FIRST_STEP * 2 ** Math.floor(Math.log2(Math.abs(value) || 1));
  for (let tries = 0; tries < MOST_TRIES; tries++, step /= SHRINK) {
    const sides: (readonly [Estimate[], Estimate[]])[] = [];
    for (const share of [1, 1 / 2, 1 / 4]) {
      const below = await at(value - share * step);
      const above = below && (await at(value + share * step));
      if (!below || !above) break;
      sides.push([below, above]);
    }
    if (sides.length < 3) continue;
    const [found, before] = [
      centres.map((centre, p) => {
        const each = extrapolated(
          centre,
          sides.map(([below, above]) => [below[p], above[p]]),
          step,
        );
        return { ...each, scale: Math.max(Math.abs(each.value), floors[p]) };
      }),
      last,
    ];
    const isKink = ({ kink, noise }: Extrapolated, p: number) =>
      Math.abs(kink) > 20 * noise && Math.abs(kink) > 0.7 * Math.abs(before?.[p].kink ?? Number.POSITIVE_INFINITY);
    if (tries >= 3 && found.some(isKink)) return "kink";
    [best, last] = [narrower(found, best) as Extrapolated[], found];
    const isDone = (each: Extrapolated, p: number) =>
      isAccurate(each, tolerance) || found[p].truncation < found[p].noise;
    if (best.every(isDone)) break;
  }
  return best ?? "changes";
}
