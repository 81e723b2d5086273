// Maps a statistic to its method, where clocks run, rates or rewards vary, or work is lost.

import type { StateSet } from "../../chain/arrays.js";
import { allStates } from "../../chain/arrays.js";
import type { Place } from "../../language/text/source.js";
import { asProbability } from "../../methods/intervals/derived.js";
import type { Context, Estimate } from "../../methods/intervals/estimate.js";
import { exactly, tighter } from "../../methods/intervals/estimate.js";
import { rateAt } from "../../methods/simulation/timed-samples.js";
import { ByTimeline } from "../../methods/time/by-timeline.js";
import { caseOf, isPlain, methodFor } from "../../methods/time/choice.js";
import { Earner, withoutImpulses } from "../../methods/time/earning.js";
import { expandPhases } from "../../methods/time/phases.js";
import type { Derived, TimedProcess } from "../../methods/time/process.js";
import { NoTimedMethod, rewardOn, stoppedIn } from "../../methods/time/process.js";
import { earnsForEver } from "../../methods/time/ways.js";
import type { Profile } from "../../models/time/profile.js";
import { valueAt } from "../../models/time/smooth.js";
import type { TimedReward } from "../../models/time/timed.js";
import { averaging } from "../averaging.js";
import { refuse } from "../plan.js";
import { isMoment } from "../query.js";
import type { AtStart, StatisticProblem } from "../statistics/problem.js";
import { inTurn } from "../statistics/problem.js";
import { rateStatistic } from "../statistics/rate.js";
import { alongTimeline, timeUntil } from "./distributions.js";
import { withLostWork } from "./lost-work.js";
import { timedLongRun, timedMeans, timedMoments } from "./moments.js";
import { asPlainModel, expanded, numericalOrSimulated, processOf, setOn } from "./processes.js";
import { simulatedInTime } from "./simulated.js";
import { timedUntil } from "./until.js";

export const isTimedProblem = ({ mrm, reward, query }: StatisticProblem): boolean =>
  mrm.model.timed !== undefined || reward.varying !== undefined || query.variable.loss !== undefined;

/** What has no meaning, or no method at all. */
function refuseOutright(problem: StatisticProblem): void {
  const { query, reward } = problem;
  const { name, horizon } = query.variable;
  const isEndless = !Number.isFinite(horizon[0]);
  if (reward.varying && (name === "minimum" || query.given))
    refuse(
      problem,
      "there is no method for the worst rate of a reward that varies in time",
      "Ask for a reward without time.",
    );
  if (isEndless && (name === "minimum" || query.given))
    refuse(
      problem,
      "there is no method for the worst rate of all time, where clocks run or rates vary",
      "Use a finite time.",
    );
  const overflows = ({ profile }: { profile: Profile }) =>
    [1e6, 1e9, 1e12].some((time) => Math.abs(valueAt(profile.term, time)) === Number.POSITIVE_INFINITY);
  if (isEndless && name === "accumulated" && reward.varying?.some(overflows))
    refuse(
      problem,
      "this reward grows exponentially, so its total may rest on paths too rare to follow",
      "Ask for a finite time, or cap the growth with min(...).",
    );
  if (isEndless && query.name !== "mean" && (name === "average" || (name === "rate" && reward.varying)))
    refuse(
      problem,
      `there is no method for this statistic of ${name}(inf)`,
      "Its mean works, as does every statistic at a finite time.",
    );
}

async function ofRate(problem: StatisticProblem, process: TimedProcess, reward: TimedReward): Promise<Estimate[]> {
  const { query, context } = problem;
  const { horizon } = query.variable;
  const own = { ...problem, chain: process.chain, initial: process.initial };
  const meanOf = (values: Float64Array, times: readonly number[], inner: Context) =>
    timedMeans(process, () => values, times, inner);
  if (!reward.varying) return rateStatistic({ ...own, reward }, meanOf);
  if (!Number.isFinite(horizon[0])) return [await timedLongRun(process, withoutImpulses(reward), context)];
  const ratesAt = (time: number) => process.initial.map((_, state) => rateAt(reward, state, time));
  if (query.name === "mean") return timedMeans(process, ratesAt, horizon, context);
  return inTurn(horizon, (time) =>
    rateStatistic(
      {
        ...own,
        reward: { rates: ratesAt(time), impulses: [] },
        query: { ...query, variable: { ...query.variable, horizon: [time] } },
      },
      meanOf,
    ),
  );
}

async function numerically(problem: StatisticProblem, process: Derived, reward: TimedReward): Promise<Estimate[]> {
  const { query, stop, repeat } = problem;
  const [{ name, horizon, work }, context] = [query.variable, tighter(problem.context, 1.05)];
  if (repeat) {
    if (!isPlain(process) || reward.varying) throw new NoTimedMethod("work is lost while clocks run or rates vary");
    return withLostWork({ ...problem, context }, process, reward, setOn(process, repeat));
  }
  if (name === "rate") return ofRate({ ...problem, context }, process, reward);
  if (name === "minimum" || query.given)
    throw new NoTimedMethod("the worst rate has no method where clocks run or rates vary");
  if (name === "completion" && (isMoment(query) || work))
    throw new NoTimedMethod(
      work ? "the work is random" : "the moments of a completion time have no method where clocks run or rates vary",
    );
  if (name === "average" && !Number.isFinite(horizon[0])) return [await timedLongRun(process, reward, context)];
  const stopped = stop ? stoppedIn(process, setOn(process, stop)) : process;
  if (isMoment(query)) return timedMoments(stopped, stop ? rewardOn(stopped, reward) : reward, query, context);
  if (name === "time" && stop) return timeUntil({ ...problem, context }, process, setOn(process, stop));
  if (!Number.isFinite(horizon[0]))
    throw new NoTimedMethod("the distribution of a total has no method where clocks run or rates vary");
  return alongTimeline({ ...problem, context }, process, reward);
}

/** Whether the graph has a path that never comes to the last state, which is the sink. */
function isSeenToGoOn(stopped: TimedProcess, context: Context): boolean {
  if (caseOf(stopped) instanceof NoTimedMethod) return false;
  const rates = new Float64Array(stopped.chain.size).fill(1, 0, -1);
  const method = methodFor(stopped, undefined, context);
  const ways = method.ways(new Earner({ rates, impulses: [] }, 1));
  return ways ? earnsForEver(ways) : method instanceof ByTimeline && method.isCaughtIn(Uint8Array.from(rates));
}

/** `onChain` serves where nothing is left once phase-type delays are expanded. */
export async function timedStatistic(problem: StatisticProblem, onChain: AtStart): Promise<Estimate[]> {
  const { query, mrm, initial, stop, context } = problem;
  const given = processOf(mrm.model, initial);
  const process = context.method === "simulate" ? undefined : expandPhases(given);
  if (process && isPlain(process) && !problem.reward.varying && !problem.repeat) {
    const [reward, plain] = [rewardOn(process, problem.reward), asPlainModel(mrm, process)];
    return onChain({ ...problem, ...process, mrm: plain, reward, stop: stop && setOn(process, stop) });
  }
  refuseOutright(problem);
  if (query.mustStop && stop) {
    if (process && isSeenToGoOn(stoppedIn(process, setOn(process, stop)), context))
      return [exactly(Number.POSITIVE_INFINITY)];
    const never = { chain: given.chain, left: allStates(stop.length), right: stop, negated: true, strict: false };
    const [{ lower }] = await timedUntil(
      mrm,
      never,
      [{ from: 0, to: Number.POSITIVE_INFINITY }],
      initial,
      context,
      query.at,
    );
    if (lower > 0) return [exactly(Number.POSITIVE_INFINITY)];
  }
  const numerical = async () => {
    const own = process ?? expanded(given);
    return numerically(problem, own, rewardOn(own, problem.reward));
  };
  // What makes the interval of a total or a long run wide is a rare path, which simulation would not see.
  const isEndless = isMoment(query) && !Number.isFinite(query.variable.horizon[0]);
  const found = await numericalOrSimulated(
    numerical,
    () => simulatedInTime(problem, given),
    context,
    query.at,
    isEndless,
  );
  if (found.some(({ lower }) => Number.isNaN(lower)))
    refuse(
      problem,
      "this total has no mean: it gains and loses without end",
      "Ask for mean(average(inf)), or for a finite time.",
    );
  return found.map((each, point) => averaging(query, point, 1)?.(each) ?? each);
}

/** The long-run probability of some states. */
export async function timedSteady(
  problem: Pick<StatisticProblem, "mrm" | "initial" | "context">,
  set: StateSet,
  at: Place | undefined,
  onChain: AtStart,
): Promise<Estimate> {
  const variable = { name: "average", horizon: [Number.POSITIVE_INFINITY] } as const;
  const query = { kind: "statistic", name: "mean", variable, argument: [1], type: "double", at } as const;
  const reward = { rates: Float64Array.from(set), impulses: [] };
  return asProbability((await timedStatistic({ ...problem, query, chain: problem.mrm.chain, reward }, onChain))[0]);
}
