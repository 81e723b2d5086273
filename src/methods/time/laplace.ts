// A function's value at a time from its Laplace transform, as a damped Fourier series under a taper.
//
// Its error is estimated from the modulus of what a shorter taper leaves out. Right at a kink that falls only as a power
// of the terms, so the sums of several tapers are extrapolated. At a jump, the imaginary part grows as their logarithm,
// which gives the jump's size.

import { Sum } from "../../chain/arrays.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, exp, modulus, plus, scale, times } from "../../models/laws/complex.js";
import { around } from "../intervals/derived.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import { allowedWidth, estimateOf, FLOOR } from "../intervals/estimate.js";
import { DAMPING } from "../inversion/fourier.js";
import type { Search } from "../inversion/ringing.js";
import { findRinging } from "../inversion/ringing.js";
import { MOST_TIMED_SECONDS } from "../planner/costs.js";
import { SAFETY, SHORTER, taperOf } from "../reward-inversion/bromwich.js";
import { NoTimedMethod } from "./process.js";

const FIRST_TERMS = 80;
const GROWTH = 1.4;
/** A term far out takes a long quadrature, so their time grows as the square of their number. */
const MOST_TERMS = 5000;
/** The search for a saddle point goes no further than this, times the time. */
const MOST_TILT = 2 ** 22;
/** It is not round, so that it does not land on the pole of a round rate. */
const FIRST_NEGATIVE_TILT = -1.37;

export interface TimeTransform {
  readonly time: number;
  /** exp(s·time) times the transform, or undefined where that diverges. */
  at(s: Complex): Promise<Complex | undefined>;
  /** The relative error of a value, and about the time that one takes. */
  readonly noise: number;
  readonly seconds: number;
  /** The function is not negative, or else has no saddle point; and it falls to zero. */
  readonly isSigned?: boolean;
  readonly decays?: boolean;
  /** Whether it may jump at this very time. Its value is then that just after. */
  readonly mayJump?: boolean;
  /** The highest frequency at which steady delays can make it swing, if there are any. */
  readonly finest?: number;
}

/** The real s·time near which exp(s·time) times the transform is least, and that size. */
async function saddleOf({ at, time, isSigned, decays }: TimeTransform): Promise<{ tilt: number; size: number }> {
  const tried = async (tilt: number) => {
    const value = (await at(complex(tilt / time)))?.re ?? Number.NaN;
    const size = (Math.abs(value) * Math.max(1, Math.abs(tilt))) / time;
    return { tilt, size: value >= 0 || isSigned ? size : Number.NaN };
  };
  let best = await tried(1);
  for (const first of isSigned ? [] : decays ? [2, FIRST_NEGATIVE_TILT] : [2]) {
    let next = await tried(first);
    for (
      ;
      next.size < best.size && Math.abs(next.tilt) < MOST_TILT && best.size > FLOOR / 100;
      next = await tried(2 * next.tilt)
    )
      best = next;
    for (let round = 0, far = next.tilt; round < 4 && Math.abs(best.tilt) > 4; round++) {
      const middle = await tried(best.tilt / 2 + far / 2);
      if (middle.size < best.size) best = middle;
      else far = middle.tilt;
    }
    if (best.tilt !== 1) break;
  }
  return best;
}

/** The sum under a taper of so many terms, and the extrapolation of that to no taper. */
function sumsOf(terms: readonly Complex[], count: number) {
  const tapered = (length: number) => {
    const [re, im] = [new Sum(), new Sum()];
    for (const [k, weight] of taperOf(length).entries()) {
      re.add(weight * terms[k].re);
      im.add(weight * terms[k].im);
    }
    return complex(re.value, im.value);
  };
  const [a, b, c, d] = [1, 2, 4, 8].map((share) => tapered(count / share));
  // Richardson's weights, which cancel errors in 1/n and 1/n².
  const limit = (x: Complex, y: Complex, z: Complex) => plus(plus(scale(x, 8 / 3), scale(y, -2)), scale(z, 1 / 3));
  const extrapolated = limit(a, b, c);
  const jump = (-Math.PI * (extrapolated.im - limit(b, c, d).im)) / Math.LN2;
  return { plain: a, extrapolated, afterJump: complex(extrapolated.re + jump / 2, jump) };
}

export async function invertInTime(transform: TimeTransform, { task, tolerance }: Context): Promise<Estimate> {
  const { time, at, noise, mayJump, finest } = transform;
  task.begin("inversion");
  const { tilt, size } = await saddleOf(transform);
  const terms: Complex[] = [];
  const origin = () => ({ guarantee: "estimated", method: "inversion", iterations: terms.length }) as const;
  if (size <= FLOOR / 50) return estimateOf({ lower: 0, upper: 10 * size }, origin(), 0);
  const term = async (k: number, damped = true) => {
    const value = await at(complex((tilt + (damped ? DAMPING : 0)) / time, (k * Math.PI) / (2 * time)));
    if (!value || !Number.isFinite(value.re + value.im + size)) throw new NoTimedMethod("inversion does not converge");
    return scale(value, 1 / (2 * time));
  };
  const most = Math.min(MOST_TERMS, Math.max(3 * FIRST_TERMS, MOST_TIMED_SECONDS / 4 / transform.seconds));
  for (let count = FIRST_TERMS, squares = 0, needed = 0; ; count = Math.ceil(GROWTH * count)) {
    for (let k = terms.length; k < count; k++) {
      terms.push(scale(await term(k), k === 0 ? 0.5 : 1));
      squares += (modulus(terms[k]) / size) ** 2;
      if (task.due) await task.pause(k, count);
    }
    const [long, short] = [sumsOf(terms, count), sumsOf(terms, SHORTER * count)];
    const ways = (["plain", "extrapolated", "afterJump"] as const).slice(0, mayJump ? 3 : 2);
    const [best] = ways
      .map((way) => ({ value: long[way].re, error: SAFETY * modulus(plus(long[way], scale(short[way], -1))) }))
      .sort((a, b) => a.error - b.error);
    const floor = size * (4 * noise * Math.sqrt(squares) + 10 * Math.exp(-4 * DAMPING));
    const allowed = Math.max(allowedWidth(Math.abs(best.value), tolerance) / 4, floor);
    const isLast = GROWTH * count > most;
    if ((best.error > allowed || count < needed) && !isLast) continue;
    // The search knows its terms without their factor i^k.
    const search: Search = {
      term: async (k, damped) => times(await term(k, damped), exp(complex(0, (-Math.PI / 2) * (k % 4)))),
      mayMatter: (k) => (k * Math.PI) / (2 * time) < (finest ?? 0),
      isCutShort: () => false,
      reach: most,
      negligible: Math.max(allowed, best.error) / 2,
    };
    needed = 2 * ((await findRinging(search, Math.ceil(count / 2), task)) ?? 0);
    if (needed === 0) return around(best.value, 0, best.error + floor, origin());
    if (isLast || needed > most) throw new NoTimedMethod("inversion does not converge");
  }
}
