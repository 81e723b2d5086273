// The variances of laws, kept apart from their means so that a narrow law far from zero loses no digits.
import { sumOf } from "../../chain/arrays.js";
import type { Amount, Approximate } from "../../chain/chain.js";
import { logGamma } from "./special.js";

/** The allowance for the relative error of a law's formulas. */
export const FORMULA_ERROR = 1e-14;

export const byFormula = (value: number): Approximate => ({ value, error: FORMULA_ERROR * value });

/** From the first two moments about any point, which are off by at most a share of themselves. */
export function fromMoments(first: number, second: number, share = FORMULA_ERROR): Approximate {
  return { value: Math.max(0, second - first ** 2), error: 3 * share * second };
}

export function amountVariance(amount: number | Amount): Approximate {
  if (typeof amount === "number" || amount.least === amount.greatest) return byFormula(0);
  return amount.variance?.() ?? fromMoments(amount.moment(1), amount.moment(2));
}

/** The sum of factor times number. No factor or number is negative. */
export function weighted(terms: readonly (readonly [number, Approximate])[]): Approximate {
  const value = sumOf(terms.map(([factor, each]) => factor * each.value));
  return { value, error: sumOf(terms.map(([factor, { error }]) => factor * error)) + FORMULA_ERROR * value };
}

/** The variance of a choice among numbers, whose probabilities sum to 1. Its root is off by no more than they are. */
export function choiceVariance(choices: readonly (readonly [number, Approximate])[]): Approximate {
  const mean = sumOf(choices.map(([weight, { value }]) => weight * value));
  const meanSquare = (of: (each: Approximate) => number) =>
    sumOf(choices.map(([weight, each]) => weight * of(each) ** 2));
  const value = meanSquare((each) => each.value - mean);
  const moved = Math.sqrt(meanSquare(({ error }) => error)) + FORMULA_ERROR * Math.abs(mean);
  return { value, error: moved * (2 * Math.sqrt(value) + moved) + FORMULA_ERROR * value };
}

/** Riemann's zeta function at 2, 3 and so on. */
const ZETA = [
  1.6449340668482264, 1.2020569031595942, 1.0823232337111381, 1.03692775514337, 1.0173430619844492, 1.008349277381923,
  1.0040773561979444, 1.0020083928260821,
];

/** The variance of Weibull's law over its squared mean. For a large shape the logarithms cancel, so their series serves. */
export function weibullSpread(shape: number): Approximate {
  if (shape >= 200)
    return byFormula(
      Math.expm1(sumOf(ZETA.map((zeta, n) => (zeta * (2 ** (n + 2) - 2)) / (n + 2) / (-shape) ** (n + 2)))),
    );
  const logs = [logGamma(1 + 2 / shape), 2 * logGamma(1 + 1 / shape)];
  const value = Math.expm1(logs[0] - logs[1]);
  return { value, error: 3 * FORMULA_ERROR * (1 + value) * (1 + Math.abs(logs[0])) };
}
