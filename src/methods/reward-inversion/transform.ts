// What inversion in the reward needs of a variable Y: its moment generating function, at many complex points at once.

import { remembered } from "../../caching.js";
import { extent, sumOf } from "../../chain/arrays.js";
import { constantLaw } from "../../models/laws/basic.js";
import { type Complex, complex, expm1, modulus, plus, scale } from "../../models/laws/complex.js";
import type { Measure } from "../../models/laws/law.js";
import { grainOf } from "../../models/laws/law.js";
import { STEADY } from "../inversion/ringing.js";

/** The point of E[exp(s·(Y - centre) + the sum over the impulses of `counts` times how often each is earned)]. */
export interface TransformNode {
  readonly s: Complex;
  readonly counts?: readonly Complex[];
}

/** (re + i·im)·e^log. Where the mean diverges, the logarithm is Infinity. */
export interface TransformValue extends Complex {
  readonly log: number;
  /** An estimate, as a share of the mean at the node's real part. */
  readonly error: number;
}

export const logSizeOf = (value: TransformValue): number => Math.log(modulus(value)) + value.log;

/** The value as a share of e^log. */
export const relativeTo = (value: TransformValue, log: number): Complex => scale(value, Math.exp(value.log - log));

/** The paths that count may have less than all the probability. */
export interface RewardTransform {
  /** Y never lies outside these. */
  readonly least: number;
  readonly greatest: number;
  /** About the mean size of the terms of Y. */
  readonly reach: number;
  /** The distinct impulses, each with about how often it is earned. */
  readonly impulses: readonly { readonly amount: number | Measure; readonly count: number }[];
  /** Other amounts that are earned again and again, such as a rate times a steady delay. */
  readonly teeth?: readonly number[];
  /**
   * Far along a line, minus the logarithm of the value's modulus over that at the real part, to some percent even where
   * that is in the hundreds. `least` is what the next method gives.
   */
  fadingAt?(s: Complex, centre: number, least: number): Promise<number>;
  /** What the spread of the stays and of the impulses alone makes of it, at this node and at all beyond it. */
  leastFadingFrom?(s: Complex, centre: number): number;
  /** Its predicted time, if that is not a node's. */
  readonly scanSeconds?: number;
  /** The predicted time for one node. */
  readonly nodeSeconds: number;
  /** With `accuracies`, the nodes share their real parts, and each has at most that error. Without, values may be rough. So may any above e^100. */
  values(nodes: readonly TransformNode[], centre: number, accuracies?: readonly number[]): Promise<TransformValue[]>;
}

/** E[exp(s·impulse + extra)] - 1, with its own digits. */
export function gainOf(amount: number | Measure, s: Complex, extra?: Complex): Complex {
  if (typeof amount === "number") return expm1(plus(scale(s, amount), extra ?? complex(0)));
  return scale(amount.transform(scale(s, -1)).lost, -1);
}

const grains = new WeakMap<Measure, number>();

/** The range and the reach of a transform, from its rates, their mean size, and its impulses. */
export function extentOf(rates: Float64Array, meanRate: number, impulses: RewardTransform["impulses"], time: number) {
  const [slowest, fastest] = extent(rates);
  const amounts = impulses.map(({ amount }) => (typeof amount === "number" ? constantLaw(amount) : amount));
  return {
    least: amounts.some(({ least }) => least < 0) ? Number.NEGATIVE_INFINITY : slowest * time,
    greatest: amounts.some(({ greatest }) => greatest > 0) ? Number.POSITIVE_INFINITY : fastest * time,
    reach:
      meanRate * time + sumOf(amounts.map((amount, c) => Math.sqrt(amount.moment(2)) * (1 + impulses[c].count))) || 1,
  };
}

/** Whether an amount has a peak so narrow that its multiples stand apart. */
export const isSteady = (amount: number | Measure): boolean =>
  typeof amount === "number" || grainOf(amount) < STEADY * Math.abs(amount.moment(1));

/** Where a steady amount has its peaks: its atoms, or else its mean. */
export function peaksOf(amount: number | Measure): number[] {
  if (typeof amount === "number") return [amount];
  const atoms = amount.corners().flatMap(({ at, mass }) => (mass > 0 ? [at] : []));
  return atoms.length > 0 ? atoms : [amount.moment(1)];
}

/**
 * About the most that an amount's characteristic function keeps of its modulus, from a frequency on. The modulus itself
 * will not do: the peaks of a mixture cancel each other, and then fall into step again.
 */
export function envelopeFrom(amount: number | Measure, frequency: number): number {
  return typeof amount === "number"
    ? 1
    : 1 / Math.hypot(1, remembered(grains, amount, () => grainOf(amount)) * frequency);
}
