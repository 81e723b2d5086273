// Numerical inversion of a Laplace transform, as a damped Fourier series under a smooth filter.
import { type Complex, complex, scale } from "../../models/laws/complex.js";
import type { Task } from "../../task.js";
import { UNIT } from "../intervals/estimate.js";

/** The damping over one horizon, beyond the saddle point. The series has a period of four, so aliasing is e^-28. */
export const DAMPING = 7;
const FIRST_TERMS = 64;
/** Exponents beyond this come near the range of a double. */
const MOST_EXPONENT = 500;

/** The transform of a function with no negative value, or undefined where it diverges. */
export type Transformed = (s: Complex) => Complex | undefined;

/**
 * The real s at which e^(s·t)·F(s) is least. Integrating near it makes the terms about as small as the answer, which is
 * how a far tail keeps its relative accuracy. It may be negative only for a function that `decays`.
 */
export function saddlePoint(transform: Transformed, t: number, decays: boolean): { s: number; size: number } {
  const logSize = (u: number) => {
    const value = transform(complex(Math.sinh(u) / t))?.re ?? Number.NaN;
    if (value > 0 && Number.isFinite(value)) return Math.sinh(u) + Math.log(value);
    // Where the transform underflows the search must turn back towards s·t = 1, and where it diverges to the right.
    return 1e6 + (value === 0 ? Math.abs(u - 1) : 10 - u);
  };
  const golden = (Math.sqrt(5) - 1) / 2;
  let [low, high] = [decays ? -Math.asinh(MOST_EXPONENT) : Math.asinh(0.5), Math.asinh(0.9 * MOST_EXPONENT)];
  let inner = [high - golden * (high - low), low + golden * (high - low)].map((u) => ({ u, value: logSize(u) }));
  while (Math.sinh(high) - Math.sinh(low) > 0.5) {
    const [left, right] = inner;
    if (left.value < right.value) high = right.u;
    else low = left.u;
    const u = left.value < right.value ? high - golden * (high - low) : low + golden * (high - low);
    inner = left.value < right.value ? [{ u, value: logSize(u) }, left] : [right, { u, value: logSize(u) }];
  }
  const best = inner[0].value < inner[1].value ? inner[0] : inner[1];
  const s = Math.sinh(best.u) / t;
  return best.value < 1e6 ? { s, size: Math.exp(best.value) * Math.max(Math.abs(s), 1 / t) } : { s: 1 / t, size: 0 };
}

export interface Inverse {
  readonly value: number;
  /** An estimate, from how the value moves as the terms are doubled. */
  readonly error: number;
  readonly terms: number;
  /** Whether it has stopped moving, but for rounding. */
  readonly isSpent: boolean;
}

export interface Series {
  readonly transform: Transformed;
  readonly t: number;
  readonly saddle: { readonly s: number; readonly size: number };
}

/** Term k of the series, but for its factor i^k. Without the damping it belongs to the line through the saddle. */
export function termOf({ transform, t, saddle }: Series, k: number, damped = true): Complex {
  const shift = saddle.s + (damped ? DAMPING / t : 0);
  const value = transform(complex(shift, (k * Math.PI) / (2 * t))) ?? complex(Number.NaN);
  return scale(value, Math.exp(shift * t) / (2 * t));
}

/** The function's value at t, from twice as many terms each time. It ends with the last that `mostTerms` allows. */
export async function* inverses(series: Series, mostTerms: number, task: Task): AsyncGenerator<Inverse> {
  const { t, saddle } = series;
  const terms: number[] = [];
  const values: number[] = [];
  let magnitude = 0;
  for (let count = FIRST_TERMS; count <= Math.max(mostTerms, 4 * FIRST_TERMS); count *= 2) {
    for (let k = terms.length; k < count; k++) {
      const { re, im } = termOf(series, k);
      // The real part of the term times i^k.
      terms.push([k === 0 ? re / 2 : re, -im, -re, im][k % 4]);
      magnitude += Math.hypot(re, im);
      if (task.due) await task.pause(k);
    }
    values.unshift(terms.reduce((sum, term, k) => sum + term * Math.exp(-36 * (k / count) ** 8), 0));
    if (values.length < 3) continue;
    const moved = Math.max(2 * Math.abs(values[0] - values[1]), Math.abs(values[1] - values[2]) / 16);
    const noise =
      16 * UNIT * (1 + Math.abs(saddle.s * t + DAMPING) / DAMPING) * magnitude +
      10 * Math.exp(-4 * DAMPING) * saddle.size;
    yield { value: values[0], error: moved + noise, terms: count, isSpent: !(moved > noise) };
  }
}
