// What a mean gains from a little more of each rate and each reward. One forward and one backward solve give that for all
// of them, and a derivative is then one sum over the transitions (Blake, Reibman and Trivedi, 1988).

import { remembered } from "../../caching.js";
import { placesOf } from "../../chain/arrays.js";
import { blocksOf, OWN_CODES, type Pattern } from "../../chain/blocks.js";
import type { Matrix, Rows } from "../../chain/matrix.js";
import { entryCount, longestRow } from "../../chain/matrix.js";
import type { Subchain } from "../../chain/subchain.js";
import { spread } from "../../chain/subchain.js";
import type { Context, Estimate, Origin, StateBounds, VectorEstimate } from "../intervals/estimate.js";
import { BY_GRAPH, estimateOf, isAccurate, jointOrigin, sumRounding, UNIT } from "../intervals/estimate.js";

/** The share of a slope that is allowed for the products of synchronised rates, and for what a program's functions curve. */
const CURVING = 2 ** -30;

/** An elasticity is held to the tolerance as if it were at least this. */
export const LEAST_ELASTICITY = 0.01;

/** Each may be off by its `doubts` too. */
export interface Weights extends VectorEstimate {
  readonly doubts?: Float64Array;
}

/** A mean over a horizon on a part of a chain. The state after its last stands for all the others, and is worth nothing. */
export interface HorizonProblem {
  readonly part: Subchain;
  readonly initial: Float64Array;
  readonly values: Float64Array;
  readonly time: number;
  readonly cumulative: boolean;
  /** About the size of the answer that the mean is a term of. */
  readonly answer: number;
}

export interface Influence extends Origin {
  /** The derivative by each state's reward rate. */
  readonly weights: Weights;
  /** An error of the derivative times its constant, from paths that were left out. */
  readonly unseen?: number;
  /** Writes the derivative by the rate from one state to another; how far off that may be; and what the weights' absolute error would add if it all lay there. */
  ofRate(from: number, to: number, out: Float64Array): void;
}

/** How a model moves with a constant. */
export interface Slopes {
  /** The transitions with the derivatives of their rates. */
  readonly rates: Matrix;
  /** The mean reward rates a step above and below, and twice that step. */
  readonly rewards?: { readonly above: Float64Array; readonly below: Float64Array; readonly span: number };
}

/** With the time spent in each state, and the worth of each as a start. */
export function influenceOf(spent: VectorEstimate, worth: StateBounds): Influence {
  const [{ values, relative, absolute }, { lower, upper }] = [spent, worth];
  return {
    ...jointOrigin([spent, worth]),
    weights: spent,
    ofRate(from, to, out) {
      const gain = (lower[to] - lower[from] + (upper[to] - upper[from])) / 2;
      const doubt =
        (upper[to] - lower[to] + (upper[from] - lower[from])) / 2 +
        UNIT * (Math.abs(upper[to]) + Math.abs(upper[from]));
      out[0] = values[from] * gain;
      out[1] = values[from] * (doubt + relative * (Math.abs(gain) + doubt));
      out[2] = absolute * (Math.abs(gain) + doubt);
    },
  };
}

export function noInfluence(size: number): Influence {
  const none = new Float64Array(size);
  return {
    ...BY_GRAPH,
    weights: { ...BY_GRAPH, values: none, relative: 0, absolute: 0 },
    ofRate: (_, __, out) => out.fill(0),
  };
}

/** From the influence on a part with these states. */
export function onAllStates(influence: Influence, states: Int32Array, size: number): Influence {
  const [places, { weights }] = [placesOf(states, size + 1), influence];
  const onAll = (values: Float64Array) => spread(values, states, new Float64Array(size));
  return {
    ...influence,
    weights: { ...weights, values: onAll(weights.values), doubts: weights.doubts && onAll(weights.doubts) },
    ofRate(from, to, out) {
      if (places[from] === 0) out.fill(0);
      else influence.ofRate(places[from] - 1, places[to] === 0 ? states.length : places[to] - 1, out);
    },
  };
}

/** The entries of some rows whose values are not zero, as their rows, columns and codes in turn. */
function movingEntries(
  size: number,
  { rowStart, columns, codes }: Rows,
  isMoving: (code: number) => boolean,
): Int32Array {
  const entries = new Int32Array(3 * rowStart[size]);
  let length = 0;
  for (let i = 0; i < size; i++) {
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      if (!isMoving(codes[k])) continue;
      entries[length++] = i;
      entries[length++] = columns[k];
      entries[length++] = codes[k];
    }
  }
  return entries.subarray(0, length);
}

/** Adds to the derivative, the size of its terms, and its error; and keeps the most that an absolute error can do. */
function addEntries(
  sums: Float64Array,
  influence: Influence,
  { rates: { table } }: Slopes,
  entries: Int32Array,
  [from, to, shared]: readonly number[],
): void {
  const out = new Float64Array(3);
  let [value, size, doubt, worst] = [0, 0, 0, sums[3]];
  for (let e = 0; e < entries.length; e += 3) {
    const code = shared === OWN_CODES ? entries[e + 2] : shared;
    if (from + entries[e] === to + entries[e + 1]) continue;
    influence.ofRate(from + entries[e], to + entries[e + 1], out);
    value += table[code] * out[0];
    size += Math.abs(table[code] * out[0]);
    doubt += Math.abs(table[code]) * out[1];
    worst = Math.max(worst, Math.abs(table[code]) * out[2]);
  }
  sums.set([sums[0] + value, sums[1] + size, sums[2] + doubt, worst]);
}

/** Its scale is the size of its terms. Most constants move few of the transitions, so the others are skipped by blocks. */
export function derivativeOf(influence: Influence, slopes: Slopes, withRewards: boolean): Estimate {
  const [{ rates, rewards }, { weights }, sums] = [slopes, influence, new Float64Array(4)];
  const [blocks, isMoving] = [blocksOf(rates), (code: number) => rates.table[code] !== 0];
  const known = [new Map<Pattern, Int32Array>(), new Map<Pattern, Int32Array>()];
  if (!blocks) addEntries(sums, influence, slopes, movingEntries(rates.size, rates, isMoving), [0, 0, OWN_CODES]);
  for (let block = 0; blocks && block < blocks.count; block++) {
    const { starts, links } = blocks;
    for (let link = links.start[block]; link < links.start[block + 1]; link++) {
      const [pattern, code] = [links.patterns[link], links.codes[link]];
      const isOwn = code === OWN_CODES;
      if (!isOwn && !isMoving(code)) continue;
      const entries = remembered(known[Number(isOwn)], pattern, () =>
        movingEntries(pattern.size, pattern.rows, isOwn ? isMoving : () => true),
      );
      if (entries.length > 0)
        addEntries(sums, influence, slopes, entries, [starts[block] | 0, starts[links.targets[link]] | 0, code]);
    }
  }
  let [value, size, doubt, worst] = [sums[0], sums[1], sums[2], 0];
  for (let i = 0; withRewards && rewards && i < rates.size; i++) {
    if (rewards.above[i] === rewards.below[i]) continue;
    const slope = (rewards.above[i] - rewards.below[i]) / rewards.span;
    value += weights.values[i] * slope;
    size += Math.abs(weights.values[i] * slope);
    doubt += (Math.abs(weights.values[i]) * weights.relative + (weights.doubts?.[i] ?? 0)) * Math.abs(slope);
    worst = Math.max(worst, weights.absolute * Math.abs(slope));
  }
  // The absolute errors of the weights add up over the states.
  const error = doubt + worst + sums[3] * longestRow(rates) + size * (CURVING + sumRounding(entryCount(rates)));
  return estimateOf({ lower: value - error, upper: value + error }, influence, value, size);
}

const wholes = new WeakMap<Influence, Estimate>();

/** The derivative by a factor on all the rates. Its scale says what their rounding can do. */
export const byAllRates = (influence: Influence, rates: Matrix): Estimate =>
  remembered(wholes, influence, () => derivativeOf(influence, { rates }, false));

/** Whether an estimated influence is likely to serve every constant. */
export function isSharp(influence: Influence, rates: Matrix, answer: number, { tolerance }: Context): boolean {
  const all = byAllRates(influence, rates);
  return isAccurate({ ...all, scale: Math.max(all.scale / 8, LEAST_ELASTICITY * answer) }, tolerance);
}
