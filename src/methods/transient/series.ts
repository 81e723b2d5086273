// The Poisson-weighted sums of uniformization (survey, section 4), with bounds on the terms not yet computed.
import { Sum, withRoom } from "../../chain/arrays.js";
import type { Interval } from "../intervals/estimate.js";
import { POISSON_CUT, type Poisson, poissonLeft } from "./poisson.js";

/** Each later step multiplies by a factor between 1 - fastest and 1 - slowest. */
export interface Decay {
  readonly fastest: number;
  readonly slowest: number;
}

/** The logarithm of E[(1 - decay)^(N - step)], for N Poisson and a step to the left of all its weight. */
function logSurvival(decay: number, mean: number, step: number): Interval {
  if (decay >= 1 || step >= poissonLeft(mean * (1 - decay))) {
    return { lower: Number.NEGATIVE_INFINITY, upper: (poissonLeft(mean) - step) * Math.log1p(-Math.min(decay, 1)) };
  }
  const exponent = -mean * decay - step * Math.log1p(-decay);
  return { lower: exponent, upper: exponent };
}

/**
 * What the terms from `step` on add to a sum, per unit of the term at `step`, when they decay geometrically.
 * The step must be below `poissonLeft(mean)`.
 */
export function geometricRest({ fastest, slowest }: Decay, mean: number, step: number, cumulative: boolean): Interval {
  const [fast, slow] = [logSurvival(fastest, mean, step), logSurvival(slowest, mean, step)];
  if (!cumulative) return { lower: Math.exp(fast.lower), upper: Math.exp(slow.upper) };
  const steps = (decay: number, exponent: number) => (decay === 0 ? mean - step : -Math.expm1(exponent) / decay);
  return { lower: steps(fastest, fast.upper), upper: steps(slowest, slow.lower) };
}

/**
 * The terms a(k) = initial · P^k · values, none negative. The value at time t is the sum of P[N = k]·a(k), and its
 * integral up to t is the sum of P[N > k]·a(k) / q, with N Poisson of mean q·t. Sums here leave out the 1 / q.
 */
export class Series {
  private terms = new Float64Array(256);
  /** The sum of the terms before each, for a cumulative series. */
  private before = new Float64Array(256);
  private readonly total = new Sum();
  private count = 0;

  /** No term is above `ceiling`. */
  constructor(
    readonly cumulative: boolean,
    readonly ceiling: number,
  ) {}

  push(term: number): void {
    this.terms = withRoom(this.terms, this.count + 1);
    this.terms[this.count] = term;
    if (this.cumulative) {
      this.before = withRoom(this.before, this.count + 1);
      this.before[this.count] = this.total.value;
      this.total.add(term);
    }
    this.count++;
  }

  /** The plain sum of the terms so far, for a cumulative series. */
  get sum(): number {
    return this.total.value;
  }

  /** Bounds on the weighted sum, whatever the later terms are. */
  weighted(poisson: Poisson): Interval {
    const { terms, cumulative } = this;
    const last = Math.min(this.count - 1, poisson.right);
    const first = Math.min(poisson.left, last);
    let sum = 0;
    for (let k = first; k <= last; k++) sum += terms[k] * (cumulative ? poisson.tail(k) : poisson.weight(k));
    if (cumulative) sum += this.before[first];
    const rest = cumulative ? poisson.tailSum(last) : poisson.tail(last);
    const cut = poisson.mean > 0 ? POISSON_CUT * (2 + poisson.mean) : 0;
    return { lower: sum * (1 - poisson.rounding), upper: (sum + this.ceiling * (rest + cut)) * (1 + poisson.rounding) };
  }

  /**
   * Bounds on the weighted sum when the terms from the last on lie between two geometric sequences that start in
   * `start`, give or take `drift` for each step.
   */
  extrapolated(mean: number, start: Interval, decay: Decay, drift: number): Interval {
    const step = this.count - 1;
    const head = this.cumulative ? this.before[step] : 0;
    const rest = geometricRest(decay, mean, step, this.cumulative);
    const growth = Math.exp(Math.max(0, -2 * mean * decay.slowest));
    const slack = this.ceiling * (POISSON_CUT + drift * mean * growth) * (this.cumulative ? 2 * mean : 2);
    return {
      lower: Math.max(head, head + start.lower * rest.lower - slack),
      upper: head + start.upper * rest.upper + slack,
    };
  }
}
