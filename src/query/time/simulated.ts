// Any statistic by simulation, where clocks run, rates or rewards vary, or work is lost.

import { extent, largestMagnitude, sumOf } from "../../chain/arrays.js";
import type { Impulse } from "../../chain/chain.js";
import { canBeNegative } from "../../chain/chain.js";
import type { Estimate } from "../../methods/intervals/estimate.js";
import {
  longestStay,
  sampleAtTimes,
  sampleCompletions,
  sampleLongRun,
  sampleTotals,
} from "../../methods/simulation/timed-samples.js";
import { withoutImpulses } from "../../methods/time/earning.js";
import { restOfReward } from "../../methods/time/fading.js";
import type { TimedProcess } from "../../methods/time/process.js";
import { rewardOn, stoppedIn } from "../../methods/time/process.js";
import { partsOfReward } from "../../models/time/timed.js";
import type { StatisticProblem } from "../statistics/problem.js";
import { inTurn } from "../statistics/problem.js";
import { rateStatistic } from "../statistics/rate.js";
import type { Reach } from "../statistics/simulated.js";
import { inBatches, statisticsOf } from "../statistics/simulated.js";
import { lossesOf } from "./lost-work.js";

/** Paths too rare to be drawn are taken to lie within so many times the spread of the others, and of the longest stay. */
const BEYOND = 3;

/** The model's own moments are not at hand here, so what the samples cannot bound is judged from them. */
function reachOf(
  { query, reward }: StatisticProblem,
  process: TimedProcess,
  values: Float64Array,
  time: number,
): Reach {
  const { name } = query.variable;
  const [slowest, fastest] = extent(reward.rates);
  const isFixed = !reward.varying && !reward.impulses.some(Boolean) && name !== "completion";
  if (!reward.varying && (name === "rate" || name === "minimum")) return () => ({ lower: slowest, upper: fastest });
  if (isFixed && Number.isFinite(time)) return () => ({ lower: slowest * time, upper: fastest * time });
  const [least, greatest] = extent(values);
  const parts = partsOfReward(reward);
  const sizeOf = (impulse: Impulse | undefined) =>
    impulse instanceof Float64Array
      ? largestMagnitude(impulse)
      : typeof impulse === "object"
        ? Math.sqrt(impulse.moment(2))
        : Math.abs(impulse ?? 0);
  const stay = Math.min(longestStay(process), name === "completion" ? Number.POSITIVE_INFINITY : time);
  const step =
    name === "completion"
      ? stay
      : sumOf(
          parts.map(
            ({ rates, impulses }) =>
              largestMagnitude(rates) * (name === "rate" ? 1 : stay) + largestMagnitude(Array.from(impulses, sizeOf)),
          ),
        );
  const [beyond, isSigned] = [
    BEYOND * (greatest - least + step),
    name !== "completion" && (least < 0 || canBeNegative(process.chain, reward)),
  ];
  // A rate that dies away, a reward that grows, and a job of any length that is never saved, may leave a moment infinite.
  const { work, loss } = query.variable;
  const fades = Number.isFinite(restOfReward(process.chain, reward)(0));
  const isOpen =
    (process.timed.profiles.some(({ repetition }) => !repetition) &&
      (name === "completion" || !Number.isFinite(time))) ||
    (!Number.isFinite(time) && reward.varying?.some(({ profile }) => !profile.repetition) && !fades) ||
    (work?.greatest === Number.POSITIVE_INFINITY && loss?.checkpoint.includes(Number.POSITIVE_INFINITY));
  return (order) => ({
    lower: isSigned ? (order > 0 ? least - beyond : Number.NEGATIVE_INFINITY) : 0,
    upper: order > 0 && !isOpen ? greatest + beyond : Number.POSITIVE_INFINITY,
  });
}

export async function simulatedInTime(problem: StatisticProblem, process: TimedProcess): Promise<Estimate[]> {
  const { query, reward, stop, repeat, context } = problem;
  const { name, horizon, work } = query.variable;
  const model = { process, reward };
  const statistics = (values: Float64Array, time: number, worst?: Float64Array) =>
    statisticsOf(problem, values, worst, reachOf(problem, process, values, time), time);
  if (name === "completion")
    return inTurn(lossesOf(query), (loss) =>
      inTurn(horizon, async (amount) =>
        statistics(await sampleCompletions(model, work ?? amount, { ...loss, repeat }, context), amount),
      ),
    );
  if (!Number.isFinite(horizon[0])) {
    if (name === "average") return [await sampleLongRun(model, context)];
    if (name === "rate" && reward.varying)
      return [await sampleLongRun({ process, reward: withoutImpulses(reward) }, context)];
    if (name === "rate")
      return rateStatistic(problem, async (rates) => [
        await sampleLongRun({ process, reward: { rates, impulses: [] } }, context),
      ]);
    const stopped = stop ? stoppedIn(process, stop) : process;
    return statistics(await sampleTotals({ process: stopped, reward: rewardOn(stopped, reward) }, context), horizon[0]);
  }
  const variable = name === "rate" || name === "minimum" ? name : "accumulated";
  return inBatches(horizon, context, (times) => sampleAtTimes(model, variable, times, context), statistics);
}
