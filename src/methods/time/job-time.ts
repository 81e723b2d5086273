// The moments and the distribution of the time that a job with lost work takes, for fixed and random work.

import { extent, sumOf } from "../../chain/arrays.js";
import { canReach } from "../../chain/reachability.js";
import { LimitError } from "../../errors.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, exp, over, plus, scale, times } from "../../models/laws/complex.js";
import { forEachNode } from "../../models/laws/gauss.js";
import type { Law } from "../../models/laws/law.js";
import { isSameLevel } from "../../models/laws/law.js";
import { factorial } from "../../models/laws/special.js";
import { added, around, asProbability, loosened, notNegative } from "../intervals/derived.js";
import type { Context, Estimate, Origin } from "../intervals/estimate.js";
import { exactly, isAccurate, linear, width } from "../intervals/estimate.js";
import type { LevelStatistic } from "../intervals/levels.js";
import { countsTowards } from "../intervals/levels.js";
import { DENSE_SECONDS, MOST_TIMED_SECONDS } from "../planner/costs.js";
import { DenseAlgebra } from "./dense.js";
import { invertInTime } from "./laplace.js";
import { edgesOf, reachOf } from "./law-rule.js";
import type { Job } from "./lost-work.js";
import { Attempts, byMoments, byTransform, Diverges, stretchesOf } from "./lost-work.js";
import { NoTimedMethod, untimed, valuesOn, withSteadyCopy } from "./process.js";

/** No chain with more states is made dense. */
const MOST_STATES = 600;
/** A rule for random work has at most so many nodes, and is halved at most so often. */
const MOST_NODES = 400_000;
const MOST_HALVINGS = 6;
const NODES_AT_ONCE = 64;

const BY_ATTEMPTS: Origin = { guarantee: "bounded", method: "attempts", iterations: 1 };

/** It lives in the caller's scope. */
export class JobTime {
  private readonly fastest: number;
  /** Whether the chain may stop working for good. */
  readonly mayStall: boolean;
  /** The job on a chain whose copy 1 has the paths that have neither changed their speed nor lost work. */
  private readonly copied: Job & { places: Int32Array };
  private readonly algebra: DenseAlgebra;

  constructor(
    private readonly job: Job,
    private readonly context: Context,
  ) {
    const { chain, rates, initial, repeat } = job;
    if (chain.size > MOST_STATES)
      throw new NoTimedMethod(`lost work is solved on at most ${MOST_STATES} states, after lumping`);
    const mayWork = canReach(chain, (i) => rates[i] > 0);
    this.mayStall = mayWork.includes(0);
    this.fastest = extent(rates)[1];
    const isSteady = (from: number, k: number) =>
      rates[from] > 0 && rates[chain.columns[k]] === rates[from] && repeat[chain.columns[k]] <= repeat[from];
    const copied = withSteadyCopy({ chain, timed: untimed(chain), initial }, isSteady);
    this.copied = {
      ...job,
      ...copied,
      rates: valuesOn(copied, rates),
      repeat: Uint8Array.from(valuesOn(copied, repeat)),
    };
    this.algebra = new DenseAlgebra(copied.chain.size, "complex", context.backend);
  }

  /** All the work that is done on a path that loses none. */
  totalWork(work: number): number {
    return work + stretchesOf(this.job, work).full * this.job.cost;
  }

  leastTime(work: number): number {
    return this.totalWork(work) / this.fastest;
  }

  /** The raw moments from order 0 of the time beyond the least. */
  excessMoments(work: number, order: number): Estimate[] {
    const algebra = new DenseAlgebra(this.job.chain.size, order + 1, this.context.backend);
    const attempts = new Attempts(this.job, byMoments(algebra, order), 1 / this.fastest);
    const end = attempts.finish(work);
    const rounding = 4 * (algebra.roundingOf(end) + attempts.rounding);
    return end.stay.map((part, l) =>
      l === 0 ? exactly(1) : around(factorial(l) * sumOf(part), rounding, 0, BY_ATTEMPTS),
    );
  }

  /** A rule for the density of random work up to an amount, with each of its stretches halved so often. */
  private ruleFor(law: Law, end: number, halvings: number, longest = Number.POSITIVE_INFINITY) {
    const { checkpoint } = this.job;
    const edges = [...new Set([law.least, end, ...edgesOf(law)])]
      .filter((edge) => edge >= law.least && edge <= end)
      .sort((a, b) => a - b);
    const rule = law
      .corners()
      .flatMap(({ at, mass }) => (mass > 0 && at <= end ? { ...stretchesOf(this.job, at), weight: mass } : []));
    for (let e = 1; e < edges.length && !law.isDiscrete; e++) {
      for (let full = Math.floor(edges[e - 1] / checkpoint); (full && full * checkpoint) < edges[e]; full++) {
        const first = full && full * checkpoint;
        const [from, to] = [Math.max(0, edges[e - 1] - first), Math.min(checkpoint, edges[e] - first)];
        const pieces = 2 ** halvings * Math.max(1, Math.ceil((to - from) / longest));
        for (let k = 0; k < pieces && to > from; k++)
          forEachNode(from + ((to - from) * k) / pieces, from + ((to - from) * (k + 1)) / pieces, (last, weight) =>
            rule.push({ full, last, weight: weight * law.density(first + last) }),
          );
        if (rule.length > MOST_NODES) throw new NoTimedMethod("the work is random, and spans too many checkpoints");
      }
    }
    return rule.filter(({ weight }) => weight > 0).sort((a, b) => a.full - b.full);
  }

  /** Halves the rule until the answers agree. */
  private async byRules(solve: (halvings: number) => Promise<Estimate[]>, law: Law): Promise<Estimate[]> {
    let before = await solve(0);
    for (let halvings = 1; !law.isDiscrete; halvings++) {
      const [now, earlier] = [await solve(halvings), before];
      const found = now.map((each, p) =>
        loosened(each, 1e-10, 2 * Math.abs(each.value - earlier[p].value), { ...each, guarantee: "estimated" }),
      );
      if (
        halvings === MOST_HALVINGS ||
        found.every((each, p) => isAccurate(each, this.context.tolerance) || width(each) < 2 * width(now[p]))
      )
        return found;
      before = now;
    }
    return before;
  }

  /** The rate at which the mean time grows with the work, in the end: that of the worst mode in which retries can be caught. */
  private growthRate(law: Law): number {
    const attempts = new Attempts(
      this.job,
      byMoments(new DenseAlgebra(this.job.chain.size, 2, this.context.backend), 1),
      0,
    );
    const logAt = (work: number) => {
      try {
        return Math.log(sumOf(attempts.finish(work).stay[1]) / law.moment(1));
      } catch (error) {
        if (error instanceof Diverges) return Number.POSITIVE_INFINITY;
        throw error;
      }
    };
    let work = law.moment(1);
    while (logAt(work) < 300 && work < 1e12 * law.moment(1)) work *= 2;
    while (!(logAt(work) < 300)) work /= 1.2;
    const rise = logAt(work) - logAt(0.75 * work);
    return rise > 1 ? rise / (0.25 * work) : 0;
  }

  /** The raw moments from order 0. Without checkpoints they grow exponentially with the work, and may be infinite. */
  async randomMoments(law: Law, order: number): Promise<Estimate[]> {
    const growth = Number.isFinite(this.job.checkpoint) || Number.isFinite(law.greatest) ? 0 : this.growthRate(law);
    let finite = order;
    const diverges = () =>
      law.isHeavy || !Number.isFinite(law.transform(complex(-finite * growth * (1 + 1e-9))).kept.re);
    while (finite > 0 && growth > 0 && diverges()) finite--;
    let end = reachOf(law, finite, 1e-14);
    while (
      end < law.greatest &&
      Math.log(law.survival(end)) + finite * (growth * end + Math.log(end / law.moment(1))) > -32
    )
      end *= 1.1;
    if (growth > 0 && finite > 0 && (law.survival(end) < 1e-190 || growth * Math.min(end, law.greatest) > 320))
      throw new LimitError(
        "this moment rests on jobs that succeed with a probability below 1e-140. Save the work more often, or ask for a quantile",
      );
    const algebra = new DenseAlgebra(this.job.chain.size, Math.max(finite, 1) + 1, this.context.backend);
    const attempts = new Attempts(this.job, byMoments(algebra, Math.max(finite, 1)), 0);
    const solve = async (halvings: number) => {
      const [rule, { task }] = [
        finite > 0 ? this.ruleFor(law, Math.min(end, law.greatest), halvings) : [],
        this.context,
      ];
      let sums = new Array<number>(finite + 1).fill(0);
      for (let from = 0; from < rule.length; from += NODES_AT_ONCE) {
        const more = attempts.mixed(rule.slice(from, from + NODES_AT_ONCE));
        sums = sums.map((sum, l) => sum + more[l]);
        if (algebra.work * DENSE_SECONDS > MOST_TIMED_SECONDS / 3)
          throw new NoTimedMethod("the work is random, and the chain too large");
        if (task.due) await task.pause(from, rule.length);
      }
      return sums
        .slice(1, finite + 1)
        .map((sum, l) => around(factorial(l + 1) * sum, 1e-10 + 8 * attempts.rounding, 0, BY_ATTEMPTS));
    };
    const found = await this.byRules(solve, law);
    return [
      exactly(1),
      ...Array.from(
        { length: order },
        (_, l) => found[l] ?? exactly(Number.POSITIVE_INFINITY, { ...BY_ATTEMPTS, guarantee: "estimated" }),
      ),
    ];
  }

  /** The times that the paths of one speed take, with their probabilities. */
  atomsFor(work: number): { time: number; mass: Estimate }[] {
    const [{ rates, initial, places }, total] = [this.copied, this.totalWork(work)];
    const { algebra } = this;
    const attempts = new Attempts(this.copied, byTransform(algebra, complex(this.mayStall ? 1e-300 : 0)), 0);
    const { stay, log } = algebra.inTurn(attempts.start, attempts.attempt(total, 0, false));
    return [...new Set(rates.filter((rate, i) => initial[i] > 0 && rate > 0))].map((speed) => {
      const mass = Math.exp(log) * sumOf(rates.map((rate, i) => (places[i] === 1 && rate === speed ? stay[0][i] : 0)));
      return { time: total / speed, mass: around(mass, 1e-10, 0, { ...BY_ATTEMPTS, guarantee: "estimated" }) };
    });
  }

  /** Inverts the cdf or the tail of a measure, from its transform with the logarithm of a factor. */
  private invert(
    isTail: boolean,
    time: number,
    mass: number,
    of: (s: Complex) => { value: Complex; log: number },
  ): Promise<Estimate> {
    const [algebra, before] = [this.algebra, this.algebra.work];
    of(complex(1 / time));
    const at = async (s: Complex) => {
      try {
        const { value, log } = of(s);
        const moved = times(value, exp(complex(log + s.re * time, s.im * time)));
        return over(isTail ? plus(scale(exp(scale(s, time)), mass), scale(moved, -1)) : moved, s);
      } catch (error) {
        if (error instanceof Diverges) return undefined;
        throw error;
      }
    };
    const seconds = (algebra.work - before) * DENSE_SECONDS;
    if (100 * seconds > MOST_TIMED_SECONDS)
      throw new NoTimedMethod("the chain is too large for the distribution of a job with lost work");
    return invertInTime({ time, at, seconds, noise: 1e-13, decays: isTail && !this.mayStall }, this.context);
  }

  private restAt(work: number, s: Complex): { value: Complex; log: number } {
    const { stay, log } = new Attempts(this.copied, byTransform(this.algebra, s), 1 / this.fastest).finish(work);
    const sum = (part: Float64Array) =>
      sumOf(this.copied.rates.map((_, i) => (this.copied.places[i] === 0 ? part[i] : 0)));
    return { value: complex(sum(stay[0]), sum(stay[1])), log };
  }

  async probability(statistic: LevelStatistic, work: number, time: number): Promise<Estimate> {
    const atoms = this.atomsFor(work);
    const sure = linear(atoms.map((atom) => [Number(countsTowards(statistic, atom.time, time)), atom.mass]));
    const [excess, isTail] = [time - this.leastTime(work), statistic === "tail"];
    const { value, log } = this.restAt(work, complex(this.mayStall ? 1e-300 : 0));
    const finished = value.re * Math.exp(log);
    const stalled = this.mayStall ? Math.max(0, 1 - finished - sumOf(atoms.map(({ mass }) => mass.value))) : 0;
    const known = (mass: number) => asProbability(added(sure, around(mass, 1e-10, this.mayStall ? 1e-14 : 0, sure)));
    if (time === Number.POSITIVE_INFINITY)
      return statistic === "cdf" && !this.mayStall ? exactly(1) : known(statistic === "cdf" ? finished : stalled);
    if (statistic === "pmf") return asProbability(sure);
    if (excess <= 0 || isSameLevel(time, this.leastTime(work)))
      return excess < -1e-14 * time ? exactly(Number(isTail)) : known(isTail ? finished + stalled : 0);
    const found = await this.invert(isTail, excess, finished + stalled, (s) => this.restAt(work, s));
    return asProbability(added(sure, notNegative(found)));
  }

  async randomProbability(statistic: LevelStatistic, law: Law, time: number): Promise<Estimate> {
    const atoms = law.corners().filter(({ mass }) => mass > 0);
    if (law.isDiscrete) {
      const terms: [number, Estimate][] = [];
      for (const { at, mass } of atoms)
        terms.push([
          mass,
          at > 0 ? await this.probability(statistic, at, time) : exactly(Number(countsTowards(statistic, 0, time))),
        ]);
      return asProbability(linear(terms));
    }
    if (atoms.length > 0 || (this.mayStall && !Number.isFinite(time)))
      throw new NoTimedMethod("the work is random, with both atoms and a density");
    if (statistic === "pmf" || !Number.isFinite(time) || time <= this.leastTime(law.least))
      return exactly(Number(statistic !== "pmf" && (statistic === "cdf") === (time === Number.POSITIVE_INFINITY)));
    // More work than this cannot be done in the time. It is cut off well after, where the cut makes no kink.
    const end = Math.min(reachOf(law, 0, 1e-16), 2 * this.fastest * time);
    const [beyond, isTail] = [law.survival(end), statistic === "tail"];
    const solve = async (halvings: number) => {
      const rule = this.ruleFor(law, end, halvings, (this.fastest * time) / 8);
      const transform = (s: Complex) => {
        const [re, im] = new Attempts(this.copied, byTransform(this.algebra, s), 0).mixed(rule);
        return { value: complex(re, im), log: 0 };
      };
      const found = await this.invert(isTail, time, sumOf(rule.map(({ weight }) => weight)), transform);
      return [
        asProbability(loosened(added(found, exactly(isTail ? beyond : 0)), 0, end < this.fastest * time ? beyond : 0)),
      ];
    };
    return (await this.byRules(solve, law))[0];
  }
}
