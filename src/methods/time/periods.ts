// What follows the start of a timeline's repetition, as a cycle: its period, or the plain chain if nothing changes any more.

import { multiplied } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain } from "../../chain/chain.js";
import { longestRow } from "../../chain/matrix.js";
import type { Repetition } from "../../models/time/pieces.js";
import { NONE } from "../../models/time/timed.js";
import type { Context } from "../intervals/estimate.js";
import { BY_GRAPH, sumRounding } from "../intervals/estimate.js";
import { CYCLE_ITERATIONS, DENSE_CYCLE_SECONDS, MOST_TIMED_SECONDS } from "../planner/costs.js";
import type { Cycle } from "./cycle.js";
import { tooLargeForMoments } from "./cycle.js";
import type { DenseAlgebra } from "./dense.js";
import type { LayerTerm } from "./earning.js";
import { addProduct, Earner } from "./earning.js";
import type { ForwardPass } from "./forward.js";
import type { TimedProcess } from "./process.js";
import { totalWeight } from "./process.js";
import { Stages, startingLayers, withoutZeros } from "./stages.js";
import type { Stage, Timeline } from "./timeline.js";

/** The probability that each stage's series may leave out. */
const CUT = 1e-16;
/** The preconditioner's weight on b itself: a compromise between 1/2, which suits slow modes, and 1 for fast ones. */
const DIRECT_SHARE = 0.7;

/** Term l times the moment of order (the number of lower moments - l), added up. */
function earnedBy(terms: readonly LayerTerm[], lower: readonly Float64Array[]): Float64Array {
  return lower.reduce(
    (sum, moment, j) => addProduct(terms[lower.length - j - 1], moment, sum),
    new Float64Array(lower[0].length),
  );
}

function lastChain(timeline: Timeline, earner: Earner, size: number): Cycle {
  const { from } = timeline.repetition as Repetition;
  const values = timeline.profiles.map((profile) => profile.pieceAfter(2 * from + 1).value ?? profile.at(2 * from + 1));
  const chain = withoutZeros(timeline.chainAt(values));
  const terms = earner.termsOn(chain, values, true);
  const earned = async (lower: readonly Float64Array[]) => earnedBy(terms, lower);
  return {
    times: new Float64Array(size).fill(1),
    origin: BY_GRAPH,
    rounding: sumRounding(longestRow(chain)),
    lost: 0,
    earned,
    moves: { chain },
  };
}

/** The rows of a dense matrix as a chain. */
function chainOfRows(entries: Float64Array, { size, stride }: DenseAlgebra, factor: number): Chain {
  const builder = new ChainBuilder();
  for (let i = 0; i < size; i++) for (let j = 0; j < size; j++) builder.add(i, j, factor * entries[i * stride + j]);
  return builder.finish(size);
}

async function writtenPeriod(pass: ForwardPass, times: Float64Array): Promise<Cycle> {
  const [passage, algebra] = [await pass.passage(), pass.stages.algebra()];
  const terms = passage.stay.slice(1).map((part) => ({ matrix: chainOfRows(part, algebra, 1) }));
  return {
    times,
    origin: { guarantee: "bounded", method: "squaring", iterations: 1 },
    rounding: algebra.roundingOf(passage),
    lost: 0,
    earned: async (lower) => earnedBy(terms, lower),
    moves: { chain: chainOfRows(passage.stay[0], algebra, 1 / times[0]) },
  };
}

/** The chain with each rate at its mean over the period, and each scheduled event as often as it comes. */
function meanChain(process: TimedProcess, period: readonly Stage[], length: number): Chain {
  const [{ size, rowStart, columns, codes, table }, { clockOf, profileOf, profiles, clocks }] = [
    process.chain,
    process.timed,
  ];
  const [means, counts, builder] = [profiles.map(() => 0), clocks.map(() => 0), new ChainBuilder()];
  for (const stage of period) {
    if ("clock" in stage) counts[stage.clock]++;
    else for (let p = 0; p < means.length; p++) means[p] += stage.values[p] * stage.duration;
  }
  for (let i = 0; i < size; i++) {
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      const [clock, profile] = [clockOf[codes[k]], profileOf[codes[k]]];
      const share =
        clock !== NONE ? counts[clock] / totalWeight(process, i, clock) : profile !== NONE ? means[profile] : length;
      builder.add(i, columns[k], (table[codes[k]] * share) / length);
    }
  }
  return builder.finish(size);
}

async function appliedPeriod(
  process: TimedProcess,
  timeline: Timeline,
  earner: Earner,
  period: readonly Stage[],
  times: Float64Array,
  context: Context,
): Promise<Cycle> {
  const [plain, earning] = [new Earner(undefined, 0), earner].map(
    (each) => new Stages(process, timeline, each, "backward", CUT, context),
  );
  const through = async (stages: Stages, vectors: readonly Float64Array[]) => {
    let layers = startingLayers(vectors, stages.earner.order);
    for (const stage of period.toReversed()) layers = await stages.through(layers, stage, CYCLE_ITERATIONS);
    return layers;
  };
  const first = await through(earning, [times.map(() => 1), new Float64Array(times.length)]);
  return {
    times,
    origin: first.origin,
    rounding: first.relative,
    lost: first.lost,
    earned: async () => first.vectors[1],
    moves: {
      apply: async (values) => (await through(plain, [values])).vectors[0],
      markovApproximation: meanChain(process, period, times[0]),
      direct: DIRECT_SHARE,
      lifted: (b) => multiplied(b, 1 / times[0]),
    },
  };
}

/** It lives in the scope of the pass, which is at the same level. */
export function cycleOf(
  process: TimedProcess,
  timeline: Timeline,
  pass: ForwardPass,
  context: Context,
): Cycle | Promise<Cycle> {
  const [{ period: length }, { earner }, { size }] = [timeline.repetition as Repetition, pass.stages, process.chain];
  if (length === 0) return lastChain(timeline, earner, size);
  const [{ dense, stepped }, times] = [pass.stages.costOf(pass.period()), new Float64Array(size).fill(length)];
  if (dense < Math.max(DENSE_CYCLE_SECONDS, earner.order > 1 ? MOST_TIMED_SECONDS : CYCLE_ITERATIONS * stepped))
    return writtenPeriod(pass, times);
  if (earner.order > 1) throw tooLargeForMoments();
  return appliedPeriod(process, timeline, earner, pass.period(), times, context);
}
