// Chooses among the transient methods for means from one initial distribution.
import { extent, gather, setWhere, weightedSum } from "../../chain/arrays.js";
import { departuresOf } from "../../chain/chain.js";
import { canReach } from "../../chain/reachability.js";
import { flowInto, restrict, type Subchain, spread } from "../../chain/subchain.js";
import { InputError } from "../../errors.js";
import {
  BY_GRAPH,
  type Context,
  type Estimate,
  estimateOf,
  isAccurate,
  linear,
  UNIT,
  widened,
  width,
} from "../estimate.js";
import { stepSeconds } from "./pass.js";
import { assemble, liveExtent, liveStates, type Measure, partsOf, type StartedProcess } from "./problem.js";
import { MOST_DENSE_STATES, square, squaringSeconds } from "./squaring.js";
import { backwardMeasures, forwardMeasures } from "./uniformization.js";
import { uniformizationRate } from "./walk.js";

/** From this many steps on, the graph is searched for states that can no longer matter. */
const WORTH_PRUNING = 1000;
/** Squaring that takes no longer than this is not worth avoiding. */
const QUICK_SECONDS = 0.05;

/**
 * How many predicted seconds to give uniformization, which may stop early, before turning to squaring: 0 to square at
 * once, and Infinity never to.
 */
export function patienceFor(states: number, entries: number, mean: number, times: number, method?: string): number {
  if (method === "uniformization") return Number.POSITIVE_INFINITY;
  const dense = squaringSeconds(states, mean, times);
  if (method === "squaring") {
    if (states <= MOST_DENSE_STATES) return 0;
    throw new InputError(
      `squaring serves at most ${MOST_DENSE_STATES} states, and this needs ${states}`,
      "Use uniformization.",
    );
  }
  const sparse = (mean + 20) * stepSeconds(entries + states);
  if (sparse <= dense) return Number.POSITIVE_INFINITY;
  return dense <= QUICK_SECONDS ? 0 : dense / 2;
}

function squaredMeasures(
  part: Subchain,
  initial: Float64Array,
  measures: readonly Measure[],
  times: readonly number[],
  context: Context,
) {
  const parts = measures.flat().map((each) => ({ ...each, values: gather(each.values, part.states) }));
  return square(part, gather(initial, part.states), "forward", times, context, ({ final, integral }, time) => {
    const sums = parts.map(({ values, cumulative, greatest }) => {
      const { values: weights, relative, absolute } = cumulative ? integral : final;
      const sum = weightedSum(weights, values);
      return {
        lower: Math.max(0, sum * (1 - relative) - absolute * greatest),
        upper: sum * (1 + relative) + absolute * greatest,
      };
    });
    return assemble(measures, sums, time, 0, final);
  });
}

/**
 * Takes out the states from which nothing more can be earned, and turns the value of an absorbing state at the horizon
 * into the flow that enters it. What is left is more often a chain that drains at one pace, which a forecast can follow.
 */
function pruned(process: StartedProcess, measures: readonly Measure[], exits: Float64Array) {
  const { chain, live, initial } = process;
  const parts = measures.flat();
  const isLive = (i: number) => !live || live[i] === 1;
  const earning = setWhere(chain.size, (i) => isLive(i) && parts.some(({ values }) => values[i] > 0));
  const kept = canReach(chain, earning, live);
  const stopped = setWhere(
    chain.size,
    (i) => kept[i] && exits[i] === 0 && !parts.some((p) => p.cumulative && p.values[i] > 0),
  );
  const moving = { ...process, live: setWhere(chain.size, (i) => kept[i] && !stopped[i]) };
  if (!stopped.includes(1)) return { process: moving, measures };
  const states = liveStates(moving);
  const split = measures.map((measure) => {
    const settled: [number, Estimate][] = [];
    const flows = measure.flatMap(({ values, sign, greatest }) => {
      const final = values.map((value, i) => value * stopped[i]);
      const atStart = weightedSum(initial, final);
      settled.push([sign, estimateOf(widened({ lower: atStart, upper: atStart }, 4 * UNIT), BY_GRAPH)]);
      return partsOf(
        spread(flowInto(chain, states, final), states, new Float64Array(chain.size)),
        true,
        sign,
        greatest,
      );
    });
    return { parts: [...measure, ...flows], settled };
  });
  return { process: moving, measures: split.map((each) => each.parts), settled: split.map((each) => each.settled) };
}

/** For each time, an estimate of each measure. All times share one pass. */
export async function transientMeasures(
  process: StartedProcess,
  measures: readonly Measure[],
  times: readonly number[],
  context: Context,
): Promise<Estimate[][]> {
  const { exits, fastest } = departuresOf(process.chain);
  const horizon = extent(times)[1];
  if (fastest * horizon < WORTH_PRUNING) return solve(process, measures, times, context);
  const smaller = pruned(process, measures, exits);
  const results = await solve(smaller.process, smaller.measures, times, context);
  const { settled } = smaller;
  return settled ? results.map((row) => row.map((each, m) => linear([[1, each], ...settled[m]], each))) : results;
}

async function solve(
  process: StartedProcess,
  measures: readonly Measure[],
  times: readonly number[],
  context: Context,
): Promise<Estimate[][]> {
  const { chain, initial } = process;
  const { count: size, fastest } = liveExtent(process);
  if (size === 0 || measures.every((parts) => parts.length === 0))
    return times.map(() => measures.map(() => linear([], BY_GRAPH)));
  const horizon = extent(times)[1];
  const mean = uniformizationRate([fastest], horizon) * horizon;
  const entries = (chain.rowStart[chain.size] * size) / chain.size;
  const mostSeconds = patienceFor(size, entries, mean, times.length, context.method);
  const whole = () => restrict(chain, liveStates(process));
  const canSquare = size <= MOST_DENSE_STATES && context.method !== "uniformization";

  let best: Estimate[][] | undefined;
  const isDone = (results: Estimate[][] | undefined): boolean => {
    if (!results) return false;
    best = results.map((row, t) => row.map((each, m) => (best && width(best[t][m]) < width(each) ? best[t][m] : each)));
    return best.every((row) => row.every((each) => isAccurate(each, context.tolerance)));
  };
  let done = false;
  if (mostSeconds > 0) {
    const forward = await forwardMeasures(process, measures, times, { work: entries * mean, mostSeconds }, context);
    done = isDone(forward);
    // Over a short horizon a backward pass rounds no less than a forward one, unless some state is entered from very many.
    if (!done && !(forward && canSquare))
      done = isDone(await backwardMeasures(whole(), initial, measures, times, mostSeconds, context));
  }
  if (!done && canSquare) isDone(await squaredMeasures(whole(), initial, measures, times, context));
  return best as Estimate[][];
}
