// The distribution of the time that a job with lost work takes, for fixed and random work.

import { extent, sumOf } from "../../chain/arrays.js";
import { canReach } from "../../chain/reachability.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, exp, over, plus, scale, times } from "../../models/laws/complex.js";
import type { Law } from "../../models/laws/law.js";
import { isSameLevel } from "../../models/laws/law.js";
import { added, around, asProbability, loosened, notNegative } from "../intervals/derived.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import { exactly, linear } from "../intervals/estimate.js";
import type { LevelStatistic } from "../intervals/levels.js";
import { countsTowards } from "../intervals/levels.js";
import { DENSE_SECONDS, MOST_TIMED_SECONDS, NODES_PER_INVERSION } from "../planner/costs.js";
import { DenseAlgebra } from "./dense.js";
import { invertInTime } from "./laplace.js";
import { reachOf } from "./law-rule.js";
import type { Job } from "./lost-work.js";
import { Attempts, BY_ATTEMPTS, byTransform, Diverges, stretchesOf } from "./lost-work.js";
import { NoTimedMethod, untimed, valuesOn, withSteadyCopy } from "./process.js";
import { byRules, ruleFor } from "./work-rule.js";

/** No chain with more states is made dense. */
const MOST_STATES = 600;
/** By inversion of its transform. It lives in the caller's scope. */
export class JobTime {
  private readonly fastest: number;
  /** Whether the chain may stop working for good. */
  readonly mayStall: boolean;
  /** The job on a chain whose copy 1 has the paths that have neither changed their speed nor lost work. */
  private readonly copied: Job & { places: Int32Array };
  private readonly algebra: DenseAlgebra;

  constructor(
    readonly job: Job,
    readonly context: Context,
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
    if (NODES_PER_INVERSION * seconds > MOST_TIMED_SECONDS)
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
    if (atoms.length > 0) throw new NoTimedMethod("the work is random, with both atoms and a density");
    if (this.mayStall && !Number.isFinite(time))
      throw new NoTimedMethod("the work is random, and the job may never end");
    if (statistic === "pmf" || !Number.isFinite(time) || time <= this.leastTime(law.least))
      return exactly(Number(statistic !== "pmf" && (statistic === "cdf") === (time === Number.POSITIVE_INFINITY)));
    // More work than this cannot be done in the time. It is cut off well after, where the cut makes no kink.
    const end = Math.min(reachOf(law, 0, 1e-16), 2 * this.fastest * time);
    const [beyond, isTail] = [law.survival(end), statistic === "tail"];
    const solve = async (halvings: number) => {
      const rule = ruleFor(this.job, law, end, halvings, (this.fastest * time) / 8);
      const transform = (s: Complex) => {
        const [re, im] = new Attempts(this.copied, byTransform(this.algebra, s), 0).mixed(rule);
        return { value: complex(re, im), log: 0 };
      };
      const found = await this.invert(isTail, time, sumOf(rule.map(({ weight }) => weight)), transform);
      return [
        asProbability(loosened(added(found, exactly(isTail ? beyond : 0)), 0, end < this.fastest * time ? beyond : 0)),
      ];
    };
    return (await byRules(solve, law, this.context))[0];
  }
}
