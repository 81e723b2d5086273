// The distribution of the reward earned for all time, or until a condition (Ciardo et al.). It may have mass at zero,
// and at infinity where a closed class earns.

import { allStates, complement, setWhere, vectorOf } from "../../chain/arrays.js";
import { added, asProbability } from "../intervals/derived.js";
import { averageOver, type Context, exactly, knownExactly, linear } from "../intervals/estimate.js";
import { inBatches } from "../intervals/levels.js";
import { type Distribution, MOST_ATOMS } from "../intervals/quantile.js";
import { renewalOf, stateReward } from "../inversion/renewal.js";
import { Inversion } from "../inversion/renewal-reward.js";
import { earnedOn, type TimedModel, timeBefore } from "../inversion/semi-markov.js";
import { endingRanges } from "../inversion/support.js";
import { untilAtStart } from "../measures/until.js";
import { countedTotal } from "../reward-inversion/total.js";
import { cdfByExpansion } from "./by-expansion.js";
import { type Earning, type Lifetime, lifetimeOf } from "./lifetime.js";
import { totalMoments } from "./moments.js";

type Finite = Distribution["probabilities"];

/** Adds the levels below zero and at infinity, and the size at which a search starts. */
function completed(
  earning: Earning,
  lifetime: Lifetime,
  initial: Float64Array,
  finite: Finite,
  context: Context,
): Pick<Distribution, "probabilities" | "typical"> {
  const { chain } = earning;
  const ends = { chain, left: allStates(chain.size), right: complement(lifetime.earning), strict: false };
  return {
    probabilities: (statistic, levels, goals) =>
      inBatches(
        levels,
        (level) => {
          if (level < 0) return exactly(+(statistic === "tail"));
          if (Number.isFinite(level)) return undefined;
          const until = { ...ends, negated: statistic !== "cdf" };
          return untilAtStart(until, [{ from: 0, to: level }], initial, context).then(([estimate]) => estimate);
        },
        async (rest) => (await finite(statistic, rest, goals)).map(asProbability),
      ),
    async typical() {
      const stop = setWhere(chain.size, (i) => earning.stop?.[i] || lifetime.trapped[i]);
      const [mean] = await totalMoments({ ...earning, stop }, 1, initial, { ...context, tolerance: 0.1 });
      return averageOver(initial, mean).lower;
    },
  };
}

/** For a Markov chain whose impulses are of phase type. The only point masses are at zero and infinity. */
export async function expandedTotal(earning: Earning, initial: Float64Array, context: Context): Promise<Distribution> {
  const lifetime = lifetimeOf(earning);
  const evaluate = await cdfByExpansion(earning, lifetime, initial, context);
  const noMass = (level: number) => (level > 0 ? exactly(0) : undefined);
  const finite: Finite = (statistic, levels) =>
    statistic === "pmf" ? inBatches(levels, noMass, (zeros) => evaluate("cdf", zeros)) : evaluate(statistic, levels);
  return {
    least: 0,
    greatest: Number.POSITIVE_INFINITY,
    isTight: true,
    isUnbounded: true,
    ...completed(earning, lifetime, initial, finite, context),
  };
}

/** For constant impulses alone, where they add up to too many totals to list by `level`; and otherwise undefined. */
export async function totalOfCounts(
  earning: Earning,
  initial: Float64Array,
  level: number | undefined,
  context: Context,
): Promise<Distribution | undefined> {
  const lifetime = lifetimeOf(earning);
  const counted = await countedTotal(earning, lifetime, initial, level, context);
  if (!counted) return undefined;
  const { unit } = counted;
  const finite: Finite = async (statistic, levels, goals) => {
    if (statistic !== "tail" || !lifetime.trapped.includes(1)) return counted.probabilities(statistic, levels, goals);
    const [endless] = await whole.probabilities("tail", [Number.POSITIVE_INFINITY]);
    return (await counted.probabilities(statistic, levels)).map((each) =>
      linear([
        [1, each],
        [1, endless],
      ]),
    );
  };
  const whole = completed(earning, lifetime, initial, finite, context);
  return {
    least: 0,
    greatest: Number.POSITIVE_INFINITY,
    isDiscrete: true,
    atoms: (from, to) =>
      unit && to - from <= MOST_ATOMS * unit
        ? Array.from({ length: Math.floor((to - from) / unit) + 2 }, (_, k) => (Math.floor(from / unit) + k) * unit)
        : [],
    ...whole,
  };
}

/** For any laws. No reward may be negative. */
export function invertedTotal(
  model: TimedModel,
  earning: Earning,
  initial: Float64Array,
  context: Context,
): Distribution {
  const lifetime = lifetimeOf(earning);
  const { chain, reward } = earning;
  const frozen = setWhere(chain.size, (i) => !lifetime.earning[i] || lifetime.trapped[i]);
  const renewal = renewalOf(chain, initial, frozen, (entry, state, total) =>
    earnedOn(model, reward, entry, state, timeBefore(model, entry, total)),
  );
  const { states } = renewal;
  const going = vectorOf(states.length, (i) => lifetime.earning[states[i]]);
  const isEndless = states.some((state) => lifetime.trapped[state]);
  const over = going.map((value) => 1 - value);
  const ended = new Inversion(renewal, stateReward(renewal, over), {}, context);
  const lasting = new Inversion(renewal, stateReward(renewal, going), { decays: !isEndless }, context);
  const finite: Finite = async (statistic, levels, goals) => {
    if (statistic === "tail") return lasting.values(levels, goals);
    const pastTheEnd = (level: number) => (level >= ended.latest && !isEndless ? exactly(1) : undefined);
    if (statistic === "cdf") return inBatches(levels, pastTheEnd, (rest) => ended.values(rest, goals));
    const jumpsAt = await ended.jumps(levels);
    const atStart = averageOver(renewal.initial, knownExactly(over));
    return jumpsAt.map((jump, l) => (levels[l] === 0 ? added(jump, atStart) : jump));
  };
  return {
    least: states.some((state) => initial[state] > 0 && !lifetime.earning[state]) ? 0 : ended.earliest,
    greatest: isEndless ? Number.POSITIVE_INFINITY : ended.latest,
    isTight: true,
    isUnbounded: !Number.isFinite(ended.latest),
    isDiscrete: ended.isDiscrete,
    isCostly: !ended.isDiscrete,
    support: (limit) => endingRanges(renewal, over, limit),
    async atoms(from, to) {
      const atoms = (await ended.corners(to)).corners.filter(
        ({ at, mass }) => mass > 0 && at >= from && at <= to * (1 + 1e-12),
      );
      return atoms.length <= MOST_ATOMS ? atoms.map(({ at }) => at) : [];
    },
    ...completed(earning, lifetime, initial, finite, context),
  };
}
