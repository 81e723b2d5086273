// Every cost model, and every threshold at which one method gives way to another. They decide only what is run, never
// what an interval claims, and no clock has a say in them: so the same input gives the same bits on any machine.
//
// Seconds are those of the Wasm backend on the machine of docs/benchmarks.md. Each figure names the suite whose rows it
// was fitted to, which is the one to run after changing it.

import { fastestExit } from "../../chain/chain.js";
import type { Matrix } from "../../chain/matrix.js";
import { entryCount } from "../../chain/matrix.js";
import type { Subchain } from "../../chain/subchain.js";
import { type Context, UNIT } from "../intervals/estimate.js";

export interface Cost {
  readonly seconds: number;
  readonly bytes?: number;
}

/** Work that is predicted to take no longer than this is not worth avoiding. */
export const QUICK_SECONDS = 0.05;

/** A proof is taken if it needs no more than this, or twice what an estimate would. */
const PROOF_SECONDS = 1.5;

/** The predicted time that a proof may take, where an estimate takes so long. */
export const proofBudget = (estimateSeconds: number, { guarantee }: Context): number =>
  guarantee === "bounded"
    ? Number.POSITIVE_INFINITY
    : guarantee === "estimated"
      ? estimateSeconds
      : Math.max(PROOF_SECONDS, 2 * estimateSeconds);

/** An answer that misses the tolerance is followed by any method that takes up to some hours. Its forecast lets the user stop it. */
export const MOST_RETRY_SECONDS = 1e4;

// Uniformization. From `step`, and from the transient and long-horizon rows of `processes`.

/** One step on so many entries, the diagonal included. */
export const stepSeconds = (entries: number): number => 3e-7 + 6e-10 * entries;

export const passSeconds = ({ rates }: Subchain, rate: number, horizon: number): number =>
  rate * horizon * stepSeconds(entryCount(rates) + rates.size);

/** Beyond this the stored terms fill gigabytes, and rounding nears the default tolerance. */
export const MOST_STEPS = 1e8;
/** From this many steps on, the graph is searched for states that can no longer matter. */
export const WORTH_PRUNING = 1000;
/** A pass of fewer steps seldom ends by a forecast. On all states it runs backward, which needs no transposed matrix. */
export const SHORT_PASS = 1500;

/** The step at which to ask for the next forecast. Each costs about as much as a few steps. */
export const nextForecast = (step: number): number => Math.ceil(1.1 * step) + 100;

/** Whether a long forward pass would spend an eighth of the tolerance on rounding. A backward one may stop early. */
export const roundsTooMuch = (steps: number, stepError: number, tolerance: number): boolean =>
  steps > 1e4 && 8 * steps * stepError > tolerance;

/** Chebyshev steps are tried on a pass of at least so many steps and seconds. Each costs this much more than a plain one. */
const WORTH_CHEBYSHEV = { steps: 40, seconds: 0.1 };
const CHEBYSHEV_STEP = 1.15;

/** The plain steps that go first, in case a forecast ends the pass; and when to give up. Undefined if it is not worth a try. */
export function chebyshevBudget({ rates }: Subchain, mean: number, mostSeconds: number, { method }: Context) {
  if (method === "chebyshev")
    return { headStart: 0, isWorthGoingOn: (_: number, all: number) => all < 1e3 + 100 * mean };
  const [plain, seconds] = [mean + 6.5 * Math.sqrt(mean), stepSeconds(entryCount(rates) + rates.size)];
  const [fewest, most] = [6.5 * Math.sqrt(mean), Math.min(plain, mostSeconds / seconds) / CHEBYSHEV_STEP];
  const isLong = mean >= WORTH_CHEBYSHEV.steps && plain * seconds >= WORTH_CHEBYSHEV.seconds;
  if (method === "uniformization" || !isLong || 1.4 * fewest > most) return undefined;
  return {
    headStart: mean > 1.1 * SHORT_PASS ? Math.max(nextForecast(0), Math.min(mean / 50, fewest)) : 0,
    // The first steps say little about a long pass.
    isWorthGoingOn: (steps: number, all: number) => steps < most / 40 || (steps < most && all - steps < most),
  };
}

// The states in play. From the same rows; costs are in steps on one state of the whole chain.

/** Less work than this, in entries times steps, is not worth a search for them. */
export const WORTH_A_REGION = 3e7;
/** What it costs to lay a state out, and to find and admit one. */
export const LAYOUT_COST = 60;
export const ADMISSION_COST = 5000;
/** A step on a region costs this much more a state: its rows are less regular, and it may have to be redone. */
export const IRREGULARITY = 1.5;
/** A round that is unlikely to be the last may cost this share of a pass on the whole chain. */
export const STAKE = 0.03;

// Squaring. From the dense product in `kernels`.

/** Two matrices of this order take 256 MB, and a squaring some seconds. */
export const MOST_DENSE_STATES = 4000;
/** Times that share one sequence of squarings. */
export const SQUARED_TOGETHER = 512;

/** With a state for the leak, and padded for the kernel. */
export const denseOrder = (states: number): number => Math.ceil((states + 1) / 8) * 8;

export function squaringSeconds(states: number, steps: number, times = 1): number {
  if (states > MOST_DENSE_STATES) return Number.POSITIVE_INFINITY;
  const order = denseOrder(states);
  const rows = order * Math.ceil(times / SQUARED_TOGETHER) + 2 * times;
  return 1e-3 + (Math.log2(2 + steps) * 1.2e-10 * rows + 1e-6) * order * order;
}

// Moments. From Table 2 in `methods`.

/** A pass has a layer for each order, and goes on for some steps past its mean. */
export const steppedMomentSeconds = (part: Subchain, rate: number, horizon: number, order: number): number =>
  passSeconds(part, rate, horizon) * (order + 1) * (1 + (20 + order) / (rate * horizon));

/** A squaring is a Cauchy product of the orders' matrices. */
export const squaredMomentSeconds = (states: number, steps: number, order: number): number =>
  (squaringSeconds(states, steps) * (order + 1) * (order + 2)) / 2;

/** Squaring is taken where it is faster, or where it takes minutes at most and a pass would round too much. */
export const prefersSquaredMoments = (squared: number, stepped: number, steps: number, tolerance: number): boolean =>
  squared < stepped || (steps * 100 * UNIT > tolerance && squared < 600);

// Distributions over a finite horizon. From the cdf and tail rows of `methods`.

/** An exact method is not chosen past these predictions. The user can still ask for it. */
export const MOST_SECONDS = 300;
export const MOST_BYTES = 3e9;
/** What the trajectory graph, whose size is hard to predict, is given to show whether it fits. */
export const TRIAL_SECONDS = 15;
/** Past this many steps not even the Poisson weights fit. */
export const MOST_COUNTED_STEPS = 1e10;
/** A run this short is repeated at once down to the floor, where an answer has not shown itself. */
export const CHEAP_RERUN_SECONDS = 0.5;

/** About the work of a distribution, as a measure for its states in play. Their search is itself a pass. */
export const distributionWork = ({ size, rowStart }: Matrix, steps: number): number =>
  steps < 1e6 && size > 2000 ? 100 * rowStart[size] * (steps + 20) : 0;

interface Sized {
  readonly size: number;
  readonly entries: number;
}

/** A pass with a layer for each value of a count, of which `kept` steps are stored. */
export const countingCost = (
  { entries, size }: Sized,
  layers: number,
  steps: number,
  kept: number,
): Required<Cost> => ({
  seconds: steps * (1e-6 + layers * (4e-8 + 4e-10 * (entries + 3 * size))),
  bytes: 8 * layers * (2 * size + kept),
});

/** A sum over two Poisson counts with these means. */
export const doubleSumSeconds = (a: number, b: number): number =>
  5e-9 * (10 + 16 * Math.sqrt(a)) * (10 + 16 * Math.sqrt(b));

/** The steps within reach of one Poisson weight's mean, which are all that one point needs stored. */
export const keptSteps = (steps: number, points: number): number => (points > 1 ? steps : 30 * Math.sqrt(steps));

export function sericolaCost(
  { entries, size }: Sized,
  gaps: number,
  layers: number,
  steps: number,
  points: number,
): Cost {
  const cells = (layers * gaps * (steps + 8) ** 2) / 2;
  const sums = points * layers * Math.min(steps * steps, 100 * steps) * 2e-9;
  return {
    seconds: cells * (1.5e-10 * entries + 1e-9 * size + 2e-9) + sums + 1e-7 * entries * layers,
    bytes: 16 * size * layers * gaps * (steps + 16) + 8 * cells * Math.min(1, keptSteps(steps, points) / steps || 1),
  };
}

/** In the trajectory graph: one transition out of a node, and one conditional distribution after so many steps. */
export const EDGE_SECONDS = 1.2e-7;
export const conditionalSeconds = (steps: number): number => 3e-7 + 1.5e-9 * steps * steps;

/** It has at most as many classes as there are ways to count the likely steps, and no more than there are paths. */
export function trajectorySeconds({ entries, size }: Sized, counts: number, depth: number, points: number): number {
  let classes = 1;
  for (let k = 1; k < counts; k++) classes *= 1 + (Math.sqrt(depth) * 3 + 1) / k;
  return (
    depth * Math.min(classes, (entries / size) ** depth) * (entries * EDGE_SECONDS + points * conditionalSeconds(depth))
  );
}

// Projection, and inversion in the reward. From `horizons`.

/** A projection of transient measures, in steps of uniformization on the same states; and what it costs besides. */
export const PROJECTION_STEPS = 40_000;
export const projectionSeconds = (entries: number): number =>
  0.25 + Math.min(PROJECTION_STEPS * 6e-10 * entries, 1 + 2e-6 * entries);
/** A projection may take this many times as long as is usual, while a pass often settles early. From the long horizons of `processes`. */
export const PROJECTION_RISK = 4;
/** Past this many steps a pass hardly ever ends early, and projection is faster even where the chain drifts. */
export const STIFF_STEPS = 3e4;
/** Past this many, rounding leaves a projection no digits to speak of. */
export const MOST_PROJECTED_STEPS = 2e12;
/** Whether projection is likely to be the planner's choice for a chain. */
export const isStiff = (chain: Matrix, horizon: number): boolean =>
  chain.size > 300 && Number.isFinite(horizon) && fastestExit(chain) * horizon > STIFF_STEPS;
/** One projection serves times down to this share of its horizon. Its certificate is too coarse for earlier ones. */
export const PROJECTED_SPAN = 1 / 32;
/** A chain of moments has a layer for each order, and a basis that grows with them. */
export const projectedMomentSeconds = (entries: number, order: number): number =>
  (order + 1) * projectionSeconds((order + 1) * entries);
export const MOST_LAYERED_ENTRIES = 1e7;
/** Beyond this order its layers differ too much in size. */
export const MOST_PROJECTED_ORDER = 12;
/** A quantile asks for about this many batches of levels, and an exact method starts anew for each. */
export const QUANTILE_BATCHES = 6;
/** A total of constant impulses is listed atom by atom, up to about so many. */
export const MOST_LISTED_TOTALS = 5e4;
/** Outside these, the scales of a generating function pass the range or the precision of a double. */
export const isInvertible = (steps: number, time: number): boolean => steps < 1e20 && time > 1e-100 && time < 1e100;

/** A larger basis takes seconds for each dense exponential. */
export const MOST_VECTORS = 400;
export const MOST_BASIS_BYTES = 6e8;
/** Once an estimate has settled, the basis grows on towards a proof while it has fewer vectors than this. */
export const isProofWorthMore = (vectors: number, { guarantee }: Context): boolean =>
  guarantee === "bounded" || (guarantee !== "estimated" && vectors < 180);
/** A basis of so many vectors that is still held back by the first so many steps leaves those to uniformization. */
export const HEAD_START_VECTORS = 30;
export const HEAD_START_STEPS = 20_000;
/** A smaller chain is projected whole. */
export const WORTH_A_STIFF_REGION = 1500;
/** Exact factors are computed anew for each shift, so they must be cheaper than for one system. */
export const shiftedEliminationWork = (entries: number): number => 3e5 + 100 * entries;
/** Where iteration has stalled, they may take a minute. */
export const MOST_SHIFTED_WORK = 2e10;
/** The dense exponential of a chain this small costs less than finding a basis for it. */
export const MOST_UNPROJECTED_STATES = 24;
/** One node, with some 25 complex products of that order, on two threads. */
export const exponentialSeconds = (order: number): number => 1e-5 + 2e-8 * order ** 3;
export const complexSolveSeconds = (multiplications: number, entries: number): number =>
  1e-5 + 2e-9 * multiplications + 5e-7 * entries;
/** Each distinct impulse is a matrix that every vector of the basis is multiplied by. */
export const isProjectionAffordable = (states: number, impulses: number): boolean =>
  impulses <= 500 && states * impulses <= 3e7;
export const inversionSeconds = (entries: number): number => 0.15 + Math.min(1e-4 * entries, 2 + 3e-6 * entries);
/** The terms on one line: as many as take some seconds. */
export const mostInversionTerms = (nodeSeconds: number): number => Math.min(2e5, Math.max(600, 6 / nodeSeconds));
/** The nodes of a scan for peaks far out on a line: many more once it has met a comb that it can come to the end of. */
export const scannedNodes = (nodeSeconds: number, isThorough: boolean): number =>
  isThorough ? Math.min(20_000, Math.max(200, 3 / nodeSeconds)) : Math.min(300, Math.max(30, 0.08 / nodeSeconds));
/** The terms around the peaks that it finds are computed, if that takes no longer than this. */
export const SUMMED_PEAKS_SECONDS = 1;
/** Once a line has taken this long, it goes on only if its trend leads to the goal within those terms. */
export const hasHadItsChance = (terms: number, nodeSeconds: number): boolean =>
  terms > 150 && terms * nodeSeconds > 0.4;
/** A lattice is coarse if a period of 16 deviations, in its units, has so few points that all can be taken. */
export const isCoarseLattice = (deviation: number, nodeSeconds: number): boolean => 8 * deviation * nodeSeconds < 0.3;
export const MOST_JOINT_SECONDS = 30;

/** Joint counts have a cell for each combination, and need about 14 nodes along each axis, half of them by symmetry. */
export function isJointTableAffordable(lengths: readonly number[], nodeSeconds: number): boolean {
  const product = (of: (length: number) => number) => lengths.reduce((all, length) => all * of(length), 1);
  const nodes = (product((length) => Math.min(length, 14)) + product((length) => Math.ceil(length / 8))) / 2;
  return product((length) => length) <= 1e7 && nodes * nodeSeconds <= MOST_JOINT_SECONDS / 2;
}

// Linear systems. From the long-run rows of `processes`, and the reductions in `methods`.

/** Elimination goes before iteration up to this many multiplications, and after it up to that many: some minutes. */
export const cheapElimination = (entries: number): number => 2e8 + 150 * entries;
export const MOST_ELIMINATION = 3e11;
/** The blocks of a weakly coupled chain are eliminated within this many multiplications, and this many states each. */
export const blockElimination = (entries: number): number => 2e9 + 2000 * entries;
export const MOST_BLOCK_STATES = 200_000;
/** For a larger component, the search for an order costs more than iterating. */
export const MOST_ORDERED_STATES = 20_000;
/** The reduced matrix may have this many entries before the factors of the vanishing states are kept in its place. */
export const reducedEntries = (entries: number): number => 1e6 + 12 * entries;

// Lumping. From its rows in `methods`.

/** It costs as much as some thousands of steps and often gains nothing, so it is tried only before a long pass. */
export const isLongPass = (chain: Matrix, horizon: number): boolean =>
  chain.size >= 300 && Number.isFinite(horizon) && fastestExit(chain) * horizon >= 2e5;
/** The lumped chain is less regular, so it must be this much smaller. */
export const LUMPED_SHARE = 0.8;

// The limits below were chosen to bound memory and patience, and were not fitted to a suite.

// Elimination of vanishing states, and the order of elimination.

/** The most entries that an explicit reduced matrix may have: about a gigabyte. */
export const MOST_REDUCED = 6e7;
/** Multiplications that the solves for the exits may take, for each entry that the reduced matrix may have. */
export const EXIT_WORK_PER_ENTRY = 1000;
/** Up to this many multiplications the states' own order is good enough: a search for a better one would cost more. */
export const narrowElimination = (entries: number): number => 40 * entries + 1e6;

// The trajectory graph.

/** The most levels and impulses that a node counts, nodes of one depth, and depths. Past them it would not fit. */
export const MOST_TRAJECTORY_COUNTS = 256;
export const MOST_TRAJECTORY_NODES = 1.5e7;
export const MOST_TRAJECTORY_DEPTH = 1e5;

// Inversion: the Fourier series, and quadrature.

/** Neither's work can be predicted, so they take turns, each with more: multiplications for one, Gauss rules for the other. */
export const INVERSION_TRIALS = [
  { series: 6e6, quadrature: 6e5 },
  { series: 1e8, quadrature: 8e6 },
  { series: 1e9, quadrature: 5e7 },
];
/** Complex multiplications for one value of the transform, and for all those of one time; and the terms of one series. */
export const MOST_TRANSFORM_WORK = 2e7;
export const MOST_SERIES_WORK = 2e10;
export const MOST_SERIES_TERMS = 2 ** 17;
/** Moments and generating functions over a horizon have simulation behind them, so they give up after some seconds. */
export const MOST_MOMENT_WORK = 1e9;
export const MOST_RENEWAL_WORK = 1.2e9;
export const RENEWAL_WORK_SECONDS = 6e-9;
/** What a value costs beside its elimination: for each state and each delay, and for each corner that is taken out. */
export const TRANSFORM_OVERHEAD = 100;
export const CORNER_WORK = 10;
/** And for each node of a numerical integral. */
export const TABLE_NODE_WORK = 10;
/** Quadrature integrates over every jump, so it is tried early only on few states, and never on this many jumps. */
export const FEW_QUADRATURE_STATES = 30;
export const MOST_QUADRATURE_JUMPS = 2000;
/** Its work grows with the square of the turns of a steady delay in a loop. It is tried early only on few. */
export const FEW_TURNS = 12;
export const MOST_TURNS = 4000;

// Filters.

/** Where no method serves all states at once, each costs a whole solve. No more than this many get one. */
export const MOST_SINGLY = 1000;

// Clocks and profiles. From `time`.

/** No larger chain is held as dense matrices with a layer for each order. */
export const MOST_DENSE_STAGE = 1200;
/** What a product of dense matrices costs beside its multiplications, and what one of those takes. */
export const DENSE_OVERHEAD = 3000;
export const DENSE_SECONDS = 1.2e-10;

export const denseProductSeconds = (states: number, parts: number): number =>
  parts * DENSE_SECONDS * (states ** 3 + 30 * states ** 2 + DENSE_OVERHEAD);

/** One stage of so many steps: by uniformization, and as a dense matrix. */
export function stageSeconds(
  states: number,
  entries: number,
  order: number,
  steps: number,
): { stepped: number; dense: number } {
  const dense = (Math.log2(2 + steps) + 24) * denseProductSeconds(states, ((order + 1) * (order + 2)) / 2);
  return {
    stepped:
      3e-5 + (steps + 9 * Math.sqrt(steps) + 12) * Math.max(order, 1) * (7e-7 + stepSeconds(entries + 2 * states)),
    dense: states <= MOST_DENSE_STAGE ? dense : Number.POSITIVE_INFINITY,
  };
}

/** A period, or the chain that runs under a clock, is made a dense matrix if that takes no longer than this, or than iterating may. */
export const DENSE_CYCLE_SECONDS = 1.5;
export const CYCLE_ITERATIONS = 60;
/** A transform of a model with clocks or lost work has simulation behind it, so it gives up after this much predicted work. */
export const MOST_TIMED_SECONDS = 30;

/** Counted, not timed: the dense products in a complex exponential, and about the values that one inversion takes. */
export const PRODUCTS_PER_EXPONENTIAL = 25;
export const NODES_PER_INVERSION = 100;

/** To raise a period's matrix to a power, from the time to make it, which is about that of twenty squarings. */
export const poweringSeconds = (making: number, count: number): number => making * (1 + Math.log2(count) / 20);

/** What a solve of the renewal equations takes outside the clocks' chains. */
export const renewalSeconds = (entries: number, order: number): number => 1e-7 * entries * (1 + order);

/** For the chains under some clocks: whether dense matrices serve them, unless that is `chosen`, and about what a solve then takes. */
export function regenerationSeconds(
  chains: readonly { states: number; entries: number; octaves: number; steps: number }[],
  order: number,
  isTransient: boolean,
  chosen?: boolean,
): { isDense: boolean; perSolve: number } {
  const over = (of: (chain: (typeof chains)[number]) => number) => chains.reduce((sum, chain) => sum + of(chain), 0);
  const numbers = over(({ states, octaves }) => 16 * (octaves + 1) * (order + 1) * states ** 2);
  const making = over(
    ({ states, octaves }) => 20 * (octaves + 4) * denseProductSeconds(states, (order + 1) * (order + 2)),
  );
  const product = over(
    ({ states, entries, steps }) => (steps + 9 * Math.sqrt(steps) + 30) * (5e-6 + stepSeconds(entries + 5 * states)),
  );
  const [dense, stepped, solves] = [2e-4 + 1.5e-9 * numbers, product * (isTransient ? 30 : 6), isTransient ? 200 : 1];
  const isDense =
    chosen ??
    (8 * numbers < MOST_BASIS_BYTES && making + solves * dense < Math.max(DENSE_CYCLE_SECONDS, solves * stepped));
  return { isDense, perSolve: isDense ? dense : stepped };
}

/** Past this, a derivative over a horizon is a difference quotient, whose solves can go by projection. */
export const MOST_INFLUENCE_SECONDS = 20;

/** The influence of every rate over a horizon of so many steps: by dense products of series, step by step, and by estimates. */
export function influenceSeconds(
  states: number,
  entries: number,
  steps: number,
): Record<"dense" | "stepped" | "chebyshev" | "projection", number> {
  const [products, terms] = [20 + Math.max(0, Math.log2(64 * steps)), 8 * Math.sqrt(steps) + 10];
  return {
    dense: states <= MOST_DENSE_STAGE ? products * denseProductSeconds(states + 1, 6) : Number.POSITIVE_INFINITY,
    stepped: (steps + 15 * Math.sqrt(steps) + 30) * (3 * stepSeconds(entries) + 2e-9 * entries),
    chebyshev: 2 * terms * (stepSeconds(entries) + 6e-9 * states) + 2e-7 * terms ** 2 + 4e-8 * entries,
    projection: 2 * inversionSeconds(entries),
  };
}

/** One node of a transform's influence, with some thirty squarings. */
export const convolutionSeconds = (order: number): number => 30 * denseProductSeconds(order, 16);

/** What all its nodes may take. On a small chain a difference quotient is quick, where a kink makes them many. */
export const mostTransformSeconds = (states: number): number => Math.min(MOST_INFLUENCE_SECONDS, 0.3 + states / 20);

// Regions of a model that is not built.

/** A time-bounded question tries a region first, if the model has more states than this: by states, and in blocks. */
export const WORTH_OPENING = { maxStates: 2e6, maxBlockStates: 1.6e7 };
/** Past this, or this share of the model's states, a region gives way to the whole chain, if that can be built. */
export const SMALL_REGION = 6e4;
export const SMALL_REGION_SHARE = 1 / 300;
/** The most states of a region, and the most words for its transitions and the states that they lead to. */
export const MOST_REGION_STATES = 2e6;
export const MOST_REGION_WORDS = 6e7;
