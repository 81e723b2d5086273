// The influence of rates and rewards on the cdf or the tail of the reward accumulated by a time, through its transform.
//
// At each node s of a Bromwich line, the generating function is a mean under Q + s·R. So the derivative by the rate from i
// to j is W(i, j) - W(i, i), with W the convolution of its forward and backward solutions, and that by state i's reward is
// s·W(i, i). The nodes' W are summed with the weights of the inversion. Paths that keep one rate are taken apart.

import { extent, gather, sequence, setWhere, sumOf, supportOf, vectorOf } from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import { fastestExit } from "../../chain/chain.js";
import { canReach } from "../../chain/reachability.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, modulus, over, plus, scale, times } from "../../models/laws/complex.js";
import { isSameLevel } from "../../models/laws/law.js";
import { excessOver } from "../distribution/level-model.js";
import type { Context } from "../intervals/estimate.js";
import { FLOOR, width } from "../intervals/estimate.js";
import { countsTowards, distinctLevels } from "../intervals/levels.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import { convolutionSeconds, isInvertible, mostTransformSeconds } from "../planner/costs.js";
import type { Coefficients, ComplexCoordinates } from "../projection/projected-model.js";
import { ProjectedModel } from "../projection/projected-model.js";
import { ProjectedTransform } from "../projection/projected-transform.js";
import { stiffStatesInPlay } from "../projection/stiff-region.js";
import { GROWTH, SAFETY, SHORTER, taperOf } from "../reward-inversion/bromwich.js";
import type { Line } from "../reward-inversion/chernoff.js";
import { Inverter } from "../reward-inversion/inverter.js";
import type { CountedPaths } from "../reward-inversion/paths.js";
import { byImpulse, earnerOn, withSteadyCopies } from "../reward-inversion/paths.js";
import { relativeTo } from "../reward-inversion/transform.js";
import { convolutionOf } from "./convolution.js";
import { fromFactors, productAt } from "./factored.js";
import { overAHorizon, unlessStalled } from "./horizon.js";
import type { Influence } from "./influence.js";
import { LEAST_ELASTICITY, onAllStates } from "./influence.js";
import {
  changeSince,
  ELASTICITY_OF_THE_LOST,
  factorsOn,
  growBothWays,
  inRounds,
  jumpRounding,
  LOST_SHARE,
  meanGrowth,
} from "./two-sided.js";

/** The line has this times the period of the answer's own, and at most so many times its terms. */
const LONGER_PERIOD = 1.3;
const MOST_LENGTHENING = 8;

interface LevelProblem {
  readonly chain: Chain;
  readonly initial: Float64Array;
  readonly rates: Float64Array;
  readonly time: number;
  readonly level: number;
  readonly statistic: "cdf" | "tail";
  /** About the probability, which should be the smaller of the two. */
  readonly answer: number;
}

/** For the rates and then for the rewards: a sum, and the real and imaginary parts of what a shorter taper leaves out. */
type Sums = Float64Array[];

/** It lives in the caller's scope. The level is measured as the model's rates are. */
class DifferentiatedLine {
  /** The sum of the sizes of the latest terms. */
  amplitude = 0;
  private readonly growth: number;

  constructor(
    private readonly model: ProjectedModel,
    private readonly line: Line,
    public count: number,
    private readonly problem: Pick<LevelProblem, "time" | "level" | "statistic" | "answer">,
  ) {
    this.growth = meanGrowth(model, this.nodeAt(0), problem.time);
  }

  private pointAt(k: number): Complex {
    return complex(this.line.tilt, (2 * Math.PI * k) / this.line.period);
  }

  private nodeAt(k: number): Coefficients {
    const [s, { level, time }] = [this.pointAt(k), this.problem];
    return [complex(1), s, scale(s, -level / time)];
  }

  /** The sums of `count` terms for the rewards converge more slowly than the answer's own. The density shows how slowly. */
  async lengthen(allowed: number): Promise<void> {
    const { model, line, problem } = this;
    const terms: Complex[] = [];
    for (const most = MOST_LENGTHENING * this.count; ; this.count = Math.ceil(GROWTH * this.count)) {
      const seconds = convolutionSeconds(model.basis.order) * this.count;
      if (this.count > most || seconds > mostTransformSeconds(model.model.leak.length)) throw new NoConvergence();
      if (model.context.task.due) await model.context.task.pause(this.count);
      const nodes = Array.from(sequence(this.count).subarray(terms.length), (k) => this.nodeAt(k));
      terms.push(...model.solve(nodes, () => problem.time).map(({ value }) => relativeTo(value, 0)));
      const sumWith = (weightOf: (k: number) => number) =>
        modulus(terms.reduce((sum, term, k) => plus(sum, scale(term, (k > 0 ? 2 : 1) * weightOf(k))), complex(0)));
      const [taper, shorter] = [taperOf(this.count), taperOf(SHORTER * this.count)];
      const density = Math.max(
        sumWith((k) => taper[k]),
        1e-3 * problem.answer * Math.abs(line.tilt) * line.period,
      );
      if (SAFETY * sumWith((k) => taper[k] - (shorter[k] ?? 0)) <= allowed * density) return;
    }
  }

  async sums(accuracy: number, shake: number): Promise<Sums> {
    const { model, line, count, growth, problem } = this;
    const [{ time, statistic, answer }, { backend, task }] = [problem, model.context];
    const still = [complex(1), complex(0), complex(0)];
    const isOwn = line.tilt > 0 === (statistic === "tail");
    const ofMass = Number(!isOwn) + (isOwn ? -1 : 1) / Math.expm1(Math.abs(line.tilt) * line.period);
    const samples = [0, 2, 6, 14, 30, 70, 150, 300].filter((k) => k < 0.6 * count);
    await growBothWays(
      model,
      samples.map((k) => this.nodeAt(k)),
      time,
      accuracy,
    );
    await growBothWays(model, [still], time, Math.max(accuracy, (accuracy * answer) / Math.abs(ofMass)));
    const [taper, shorter, sign] = [taperOf(count), taperOf(SHORTER * count), statistic === "tail" ? 1 : -1];
    const sums = Array.from({ length: 6 }, () => new Float64Array(model.basis.order ** 2));
    const add = (sum: Float64Array, { re, im }: ComplexCoordinates, weight: Complex) => {
      for (let at = 0; at < sum.length; at++) sum[at] += weight.re * re[at] - weight.im * im[at];
    };
    add(sums[0], await convolutionOf(model.systemOf(still, shake), time, backend), complex(ofMass));
    const [{ value: first }] = model.solve([this.nodeAt(0)], () => time);
    this.amplitude = modulus(relativeTo(first, 0)) / Math.abs(line.tilt) / line.period;
    task.begin("derivatives", count);
    // Each exponential is taken less the line's growth, so that it stays near 1.
    for (let k = 0; k < count; k++) {
      const node = this.nodeAt(k).with(2, plus(this.nodeAt(k)[2], complex(-growth)));
      const term = await convolutionOf(model.systemOf(node, shake), time, backend);
      const weight = complex((sign * (k > 0 ? 2 : 1) * Math.exp(growth * time)) / line.period);
      const left = SAFETY * (taper[k] - (shorter[k] ?? 0));
      for (const [w, own] of [over(weight, this.pointAt(k)), weight].entries())
        for (const [f, factor] of [complex(taper[k]), complex(left), complex(0, left)].entries())
          add(sums[3 * w + f], term, times(own, factor));
      if (task.due) await task.pause(k, count);
    }
    return sums;
  }
}

/** Of the paths that count, whose reward has no atom. */
async function ofChangingPaths(paths: CountedPaths, problem: LevelProblem, context: Context) {
  const { time, statistic, answer } = problem;
  const [lowest, highest] = extent(paths.rates);
  const base = problem.level / time - lowest <= highest - problem.level / time ? lowest : highest;
  const level = excessOver(problem, base);
  const live = canReach(paths.chain, supportOf(paths.terminal), paths.live);
  const budget = LOST_SHARE * context.tolerance * answer;
  const { part, lost } = await stiffStatesInPlay({ ...paths, live }, time, budget, context);
  if (!part.states.some((state) => paths.terminal[state] > 0)) throw new NoConvergence();
  const model = await ProjectedModel.of(earnerOn(paths, part, base), time, context);
  const inverter = new Inverter(new ProjectedTransform(model, time), context);
  const allowed = Math.max(context.tolerance, 1e-9) * answer;
  const [bounds] = await inverter.bounds(statistic, [level], {
    allowed: () => allowed,
    isMet: (_, bounds) => width(bounds) <= allowed,
  });
  const [series] = inverter.lines;
  if (!series || !(width(bounds) <= allowed)) throw new NoConvergence();
  const longer = { ...series.line, period: LONGER_PERIOD * series.line.period };
  const line = new DifferentiatedLine(model, longer, Math.ceil(LONGER_PERIOD * series.count), { ...problem, level });
  await line.lengthen(Math.max((LEAST_ELASTICITY * context.tolerance) / 8, 1e-9));
  const compare = async (now: Sums, before: Sums, size: number): Promise<Influence> => {
    const of = (w: number) => factorsOn(model, [...now.slice(w, w + 3), changeSince(now[w], before[w], size)]);
    const [values, ...errors] = (await of(3)).map((each) => vectorOf(part.states.length, (i) => productAt(each, i, i)));
    const [factors, ...doubts] = await of(0);
    const weights = {
      guarantee: "estimated",
      method: "inversion",
      iterations: line.count,
      values,
      doubts: values.map((_, i) => sumOf(errors.map((error) => Math.abs(error[i])))),
      relative: 1e-9,
      absolute: 0,
    } as const;
    const unseen = ELASTICITY_OF_THE_LOST * (lost + inverter.cumulants.aliasing(longer, level));
    return { ...fromFactors(factors, doubts, weights), unseen: unseen + jumpRounding(model, time, line.amplitude) };
  };
  const influence = await inRounds(model, answer, (accuracy, shake) => line.sums(accuracy, shake), compare);
  return onAllStates(influence, part.states, paths.chain.size);
}

/** The terms of the influence. Undefined at a level where the distribution is not smooth, or where no basis serves. */
export async function onDistribution(problem: LevelProblem, context: Context): Promise<Influence[] | undefined> {
  const { chain, initial, rates, time, statistic, answer } = problem;
  if (!isInvertible(fastestExit(chain) * time, time) || !(answer > FLOOR)) return undefined;
  if (distinctLevels(rates).some((rate) => excessOver(problem, rate) === 0)) return undefined;
  const paths = withSteadyCopies(byImpulse({ chain }, { rates, impulses: [] }, initial));
  const changing = await unlessStalled(() => ofChangingPaths(paths, problem, context), context);
  if (!changing) return undefined;
  const copies = new Int32Array(chain.size).fill(-1);
  for (let copy = chain.size; copy < paths.origins.length; copy++) copies[paths.origins[copy]] = copy;
  const own = new Float64Array(3);
  const folded = (values: Float64Array) => vectorOf(chain.size, (i) => values[i] + (values[copies[i]] ?? 0));
  const { values, doubts = values } = changing.weights;
  const terms: Influence[] = [
    {
      ...changing,
      weights: { ...changing.weights, values: folded(values), doubts: folded(doubts) },
      ofRate(from, to, out) {
        changing.ofRate(from, to, out);
        if (copies[from] < 0) return;
        changing.ofRate(copies[from], isSameLevel(rates[from], rates[to]) ? copies[to] : to, own);
        for (let k = 0; k < 3; k++) out[k] += own[k];
      },
    },
  ];
  const counted = sequence(chain.size).filter(
    (i) => copies[i] >= 0 && countsTowards(statistic, 0, excessOver(problem, rates[i])),
  );
  for (const rate of distinctLevels(gather(rates, counted))) {
    const live = setWhere(chain.size, (i) => copies[i] >= 0 && isSameLevel(rates[i], rate));
    const staying = { chain, initial, live, values: new Float64Array(live), time, cumulative: false, answer };
    const atom = await overAHorizon(staying, context);
    if (!atom) return undefined;
    terms.push(atom);
  }
  return terms;
}
