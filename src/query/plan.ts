// The one place that maps a statistic, a variable and a model to a family of methods. Within a family, the tables in
// methods/planner choose by cost.

import { canBeNegative, forEachImpulse } from "../chain/chain.js";
import { LimitError } from "../errors.js";
import { errorAt } from "../language/text/source.js";
import { isOneOf } from "../language/text/suggest.js";
import { hasPhaseTypeImpulses } from "../methods/absorption/time-change.js";
import {
  DEFAULT_TOLERANCE,
  type Estimate,
  estimateOf,
  isAccurate,
  jointOrigin,
} from "../methods/intervals/estimate.js";
import { NoConvergence, TooLargeToInvert } from "../methods/inversion/renewal-system.js";
import { ITERATIVE_METHODS } from "../methods/linear/iterative-solver.js";
import { HORIZON_METHODS, NoExactMethod } from "../methods/planner/distribution.js";
import { isLaw } from "../models/laws/law.js";
import { Expansion } from "../models/laws/semi-markov.js";
import { isMoment } from "./query.js";
import {
  completionDistribution,
  completionEver,
  completionMoment,
  completionMomentEverywhere,
} from "./statistics/completion.js";
import {
  horizonDistribution,
  horizonFromMoments,
  horizonMoment,
  horizonMomentEverywhere,
  momentByInversion,
} from "./statistics/horizon.js";
import { meanGivenWorst, worstRate } from "./statistics/minimum.js";
import { type AtStart, type Everywhere, highest, type StatisticProblem } from "./statistics/problem.js";
import {
  meanAccumulated,
  meanAccumulatedEverywhere,
  meanByInversion,
  rateByInversion,
  rateEverywhere,
  rateStatistic,
} from "./statistics/rate.js";
import { simulated } from "./statistics/simulated.js";
import {
  totalByExpansion,
  totalByInversion,
  totalMoment,
  totalMomentEverywhere,
  totalVarianceEverywhere,
} from "./statistics/total.js";

/** What --method may name. */
export const METHODS = [
  "uniformization",
  "chebyshev",
  "squaring",
  "projection",
  "lu",
  ...ITERATIVE_METHODS,
  "inversion",
  ...HORIZON_METHODS,
  "moment-bounds",
  "simulate",
] as const;

/** The reciprocal of a horizon below this nears the largest double. */
const LEAST_HORIZON = 1e-300;

export interface Route {
  readonly atStart: AtStart;
  readonly everywhere?: Everywhere;
  /** The variance from each state, where it has a better way than through the moments. */
  readonly variances?: Everywhere;
  /** It works on a Markov chain: the model's own, or the expansion of its phase-type delays. */
  readonly needsMarkov?: boolean;
  /** An expansion to use in place of the model's own. */
  readonly expansion?: Expansion;
  /** Its cost grows so fast with the states that lumping always comes first. */
  readonly lumps?: boolean;
}

export function refuse({ query }: StatisticProblem, reason: string, instead: string): never {
  throw errorAt(query.at, reason, instead);
}

function everyImpulse(
  { chain, reward, stop }: StatisticProblem,
  holds: (impulse: Parameters<typeof isLaw>[0]) => boolean,
): boolean {
  let all = true;
  forEachImpulse(chain, reward, (impulse) => (all &&= holds(impulse)), stop);
  return all;
}

/** Simulation, where it is not the user's choice: the user is told why. */
function simulatedBecause(reason: string): Route {
  return {
    atStart(problem) {
      if (problem.context.guarantee === "bounded")
        refuse(problem, `${reason}, so there is no proof`, "Leave out the guarantee, and it is simulated.");
      problem.context.task.announce(`${reason}, so this is simulated`);
      return simulated(problem);
    },
  };
}

/** A numerical method with simulation behind it. That is narrowed by what the method did find, or by bounds from moments. */
function orSimulated(numerical: AtStart, fromMoments?: AtStart): AtStart {
  return async (problem) => {
    const { method, tolerance } = problem.context;
    const isNamed = method === "inversion" || isOneOf(method, HORIZON_METHODS);
    const found = await numerical(problem).catch((error) => {
      if (error instanceof NoExactMethod && !isNamed) return error.reason;
      if (error instanceof NoConvergence && !isNamed) return "inversion does not converge";
      if (error instanceof TooLargeToInvert && !isNamed) return "the model is too large for inversion";
      throw error;
    });
    const fallsShort = (each: Estimate) =>
      each.guarantee === "estimated" &&
      !isAccurate(each, problem.query.name === "quantile" ? 1e-3 : Math.max(tolerance, DEFAULT_TOLERANCE));
    if (typeof found !== "string" && (isNamed || !found.some(fallsShort))) return found;
    const sampled = await simulatedBecause(typeof found === "string" ? found : "inversion does not converge").atStart(
      problem,
    );
    const others =
      typeof found !== "string"
        ? found
        : await fromMoments?.(problem).catch((failure) => {
            if (failure instanceof LimitError) return undefined;
            throw failure;
          });
    return sampled.map((each, p) => {
      const other = others?.[p];
      if (!other) return each;
      const [lower, upper] = [Math.max(each.lower, other.lower), Math.min(each.upper, other.upper)];
      if (isAccurate(other, tolerance) || lower > upper) return other;
      return estimateOf({ lower, upper }, jointOrigin([each, { ...other, iterations: 0 }]), each.value);
    });
  };
}

function forTotal(problem: StatisticProblem): Route {
  const { query, mrm, chain, reward, stop, context } = problem;
  if (isMoment(query))
    return { atStart: totalMoment, everywhere: totalMomentEverywhere, variances: totalVarianceEverywhere };
  if (canBeNegative(chain, reward, stop)) {
    refuse(
      problem,
      "there is no method for the distribution of a total with negative rewards",
      "Its moments work, and so does --method simulate.",
    );
  }
  const { semiMarkov } = mrm.model;
  const expansion = semiMarkov && Expansion.forTotal(chain, semiMarkov, reward);
  const canExpand =
    (!semiMarkov || expansion) && hasPhaseTypeImpulses(chain, reward, stop ?? new Uint8Array(chain.size));
  return canExpand && context.method !== "inversion"
    ? { atStart: totalByExpansion, needsMarkov: true, expansion, lumps: true }
    : { atStart: totalByInversion };
}

function forCompletion(problem: StatisticProblem, isMarkov: boolean): Route {
  const { query, chain, reward } = problem;
  if (canBeNegative(chain, reward))
    refuse(
      problem,
      "there is no numerical method for a completion time with negative rewards",
      "Use --method simulate.",
    );
  if (!isMoment(query) && query.variable.work) return simulatedBecause("the work is random");
  if (query.name !== "quantile" && query.argument.every((level) => level === Number.POSITIVE_INFINITY))
    return { atStart: completionEver, needsMarkov: isMarkov };
  if (!isMoment(query)) return { atStart: orSimulated(completionDistribution), needsMarkov: isMarkov, lumps: isMarkov };
  if (!isMarkov) return simulatedBecause("the delays are not of phase type");
  if (!hasPhaseTypeImpulses(chain, reward, new Uint8Array(chain.size))) {
    const what = everyImpulse(problem, isLaw) ? "one of these impulses" : "a constant impulse";
    const ways =
      "These work: cdf, tail and quantile of the completion time; an Erlang impulse of many stages in its place; --method simulate.";
    refuse(
      problem,
      `the moments of a completion time need phase-type impulses, and ${what} has no exact phase-type form`,
      ways,
    );
  }
  return {
    atStart: completionMoment,
    everywhere: query.variable.work ? undefined : completionMomentEverywhere,
    needsMarkov: true,
  };
}

function forHorizon(problem: StatisticProblem, isMarkov: boolean): Route {
  const { query, context } = problem;
  const isMean = query.name === "mean" && !query.given;
  if (isMean && (!isMarkov || context.method === "inversion")) return { atStart: meanByInversion };
  if (!isMarkov)
    return query.given
      ? simulatedBecause("the delays are not of phase type")
      : { atStart: orSimulated(isMoment(query) ? momentByInversion : horizonDistribution) };
  if (isMean) return { atStart: meanAccumulated, everywhere: meanAccumulatedEverywhere, needsMarkov: true };
  if (query.given) return { atStart: meanGivenWorst, needsMarkov: true };
  if (isMoment(query)) return { atStart: horizonMoment, everywhere: horizonMomentEverywhere, needsMarkov: true };
  const fromMoments = query.name === "quantile" ? undefined : horizonFromMoments;
  if (context.method === "moment-bounds" && fromMoments) return { atStart: fromMoments, needsMarkov: true };
  return { atStart: orSimulated(horizonDistribution, fromMoments), needsMarkov: true, lumps: true };
}

/** An impulse that is earned in a loop of instantaneous activities is known only by some of its moments. */
function refuseUnknownImpulses(problem: StatisticProblem): void {
  const { query, reward, context } = problem;
  const known = reward.impulses.reduce<number>(
    (least, impulse) =>
      Math.min(least, (typeof impulse === "object" && "moment" in impulse && impulse.highestOrder) || least),
    Number.POSITIVE_INFINITY,
  );
  const { name } = query.variable;
  if (!Number.isFinite(known) || name === "rate" || name === "minimum") return;
  if (isMoment(query) && name !== "completion" && context.method !== "simulate" && highest(query.argument) <= known)
    return;
  const reason =
    "this reward has an impulse that is earned in a loop of instantaneous activities, whose distribution cannot be represented";
  refuse(
    problem,
    reason,
    `The moments of the accumulated reward work, up to order ${known}. For more, make one activity of the loop timed.`,
  );
}

export function choose(problem: StatisticProblem): Route {
  const { query, mrm, context } = problem;
  const { name, horizon, until } = query.variable;
  const isEndless = !Number.isFinite(horizon[0]);
  const isMarkov = !mrm.model.semiMarkov || mrm.expansion !== undefined;
  if (isEndless && name === "average" && (query.name !== "mean" || query.given)) {
    refuse(
      problem,
      `there is no method for this statistic of average(inf)`,
      "Its mean works, as does every statistic of rate(inf), and of the average at a finite time.",
    );
  }
  if (isEndless && query.given)
    refuse(problem, "there is no method for a mean given the worst rate of all time", "Use a finite time.");
  const isScaled =
    name === "average" ||
    (name === "completion" && isMoment(query)) ||
    (name === "accumulated" && isMoment(query) && query.name !== "mean");
  if (isScaled && horizon.some((each) => each > 0 && each < LEAST_HORIZON))
    refuse(problem, `this needs a time or an amount of work of at least ${LEAST_HORIZON}`, "Use a smaller unit.");
  refuseUnknownImpulses(problem);
  if (context.method === "simulate" && !query.mustStop) return { atStart: simulated };
  if (until || (isEndless && name === "accumulated")) return forTotal(problem);
  if (name === "completion") return forCompletion(problem, isMarkov);
  if (name === "minimum")
    return isEndless || isMarkov
      ? { atStart: worstRate, needsMarkov: !isEndless }
      : simulatedBecause("the delays are not of phase type");
  if (name === "rate") {
    if (!isEndless && (!isMarkov || context.method === "inversion")) return { atStart: rateByInversion };
    return {
      atStart: rateStatistic,
      everywhere: query.name === "quantile" ? undefined : rateEverywhere,
      needsMarkov: !isEndless,
    };
  }
  return isEndless
    ? { atStart: meanAccumulated, everywhere: meanAccumulatedEverywhere }
    : forHorizon(problem, isMarkov);
}
