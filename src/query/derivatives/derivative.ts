// derivative(QUERY, NAME) and elasticity(QUERY, NAME): by one pair of solves where the query is made of means or
// distributions, and else by difference quotients.

import { remembered } from "../../caching.js";
import { weightedSum } from "../../chain/arrays.js";
import { faultOf } from "../../errors.js";
import { errorAt } from "../../language/text/source.js";
import { byAllRates, derivativeOf, LEAST_ELASTICITY } from "../../methods/derivatives/influence.js";
import { differenceQuotients } from "../../methods/derivatives/quotient.js";
import { added } from "../../methods/intervals/derived.js";
import type { Estimate } from "../../methods/intervals/estimate.js";
import {
  exactly,
  isAccurate,
  jointOrigin,
  leastSize,
  linear,
  narrower,
  widened,
} from "../../methods/intervals/estimate.js";
import { combine } from "../arithmetic.js";
import type { DerivativeQuery, Query } from "../query.js";
import { keyOfQuery, pointOf } from "../query.js";
import type { RewardModel } from "../reward-model.js";
import { steadyStart } from "../start.js";
import { distributionOf } from "./distributions.js";
import { meanOf } from "./means.js";
import type { ModelAtStart } from "./slopes.js";
import { isSameShape, rebuilt, STEP, slopesOf } from "./slopes.js";

const VALUE_TIGHTENING = 4;
const MORE_EFFORT = 50;
/** The least elasticity for a difference quotient, and how much tighter its solves are. */
const LEAST_QUOTIENT = 0.1;
const QUOTIENT_TIGHTENING = 3e4;

type Solve = (query: Query, base: ModelAtStart) => Promise<Estimate[]>;

/** What the derivatives of the latest query share. */
const shared = new WeakMap<RewardModel, { key: string; initial: Float64Array; known: Map<string, Promise<unknown>> }>();

function knownOf(operand: Query, { mrm, start, context }: ModelAtStart): Map<string, Promise<unknown>> {
  const [key, last] = [
    JSON.stringify([keyOfQuery(operand), context.tolerance, context.method, context.guarantee]),
    shared.get(mrm),
  ];
  const known = last?.key === key && last.initial === start.initial ? last.known : new Map();
  shared.set(mrm, { key, initial: start.initial, known });
  return known;
}

/** Lets the derivatives of a query use its answers, if those are sharp enough. */
export function offerAnswers(operand: Query, base: ModelAtStart, answers: readonly Estimate[]): void {
  if (answers.every((each) => isAccurate(each, base.context.tolerance / 2.1)))
    knownOf(operand, base).set(`${VALUE_TIGHTENING} ${keyOfQuery(operand)}`, Promise.resolve(answers));
}

class Differentiation {
  private readonly known: Map<string, Promise<unknown>>;

  constructor(
    private readonly query: DerivativeQuery,
    private readonly base: ModelAtStart,
    private readonly solve: Solve,
  ) {
    this.known = knownOf(query.operand, base);
  }

  private once<Value>(key: string, work: () => Promise<Value>): Promise<Value> {
    return remembered(this.known, key, () =>
      work().catch((error) => {
        this.known.delete(key);
        throw error;
      }),
    ) as Promise<Value>;
  }

  private refuse(reason: string, suggestion: string): never {
    throw errorAt(this.query.at, reason, suggestion);
  }

  valuesOf(operand: Query, tightening = VALUE_TIGHTENING): Promise<Estimate[]> {
    const { base } = this;
    return this.once(`${tightening} ${keyOfQuery(operand)}`, () =>
      this.solve(operand, this.tightened(base, tightening)),
    );
  }

  private tightened(base: ModelAtStart, factor: number): ModelAtStart {
    const tolerance = Math.max(base.context.tolerance / factor, 1e-13);
    return { ...base, context: { ...base.context, tolerance, quantileTolerance: undefined } };
  }

  /** Of a mean, or of sums, products and quotients of means. */
  private async byInfluence(operand: Query, point: number, effort: number): Promise<Estimate | undefined> {
    const [{ query }, base] = [this, this.tightened(this.base, effort)];
    if (operand.kind === "term") return exactly(0);
    if (operand.kind === "apply") return this.byChainRule(operand, point, effort);
    const { mrm, start, context } = base;
    const { timed, semiMarkov, unbuilt } = mrm.model;
    if (timed || semiMarkov || unbuilt || start.computed || context.method === "simulate") return undefined;
    const sharply = async (tightening: number) => pointOf(await this.valuesOf(operand, tightening), point);
    const mean = await this.once(`${point} ${effort} as a mean ${keyOfQuery(operand)}`, async () =>
      operand.kind === "statistic" && ["cdf", "tail", "quantile"].includes(operand.name)
        ? distributionOf(operand, point, base, sharply)
        : meanOf(operand, point, base),
    );
    const slopes = mean && (await slopesOf(query, base, mean.valuesOf));
    if (!slopes) return undefined;
    const [terms, { value }] = [[] as [number, Estimate][], pointOf(await this.valuesOf(operand), point)];
    for (const [factor, influence, doubt] of await this.once(`${point} ${effort} of ${keyOfQuery(operand)}`, () =>
      mean.influences(value),
    )) {
      if (!influence) return undefined;
      const [slope, { sizes }] = [derivativeOf(influence, slopes, terms.length === 0), mean];
      const earned = sizes
        ? await this.once(`${point} size of ${keyOfQuery(operand)}`, async () =>
            weightedSum(influence.weights.values.map(Math.abs), sizes()),
          )
        : 0;
      const hidden = slopes.rounding && slopes.rounding * (byAllRates(influence, base.mrm.chain).scale + earned);
      const error = hidden + (influence.unseen ?? 0) / Math.abs(query.value) + (doubt ?? 0) * slope.scale;
      terms.push([factor, { ...slope, ...widened(slope, 0, error), guarantee: doubt ? "estimated" : slope.guarantee }]);
    }
    const own = { guarantee: slopes.isExact ? "bounded" : "estimated", method: "adjoint", iterations: 0 } as const;
    return linear(terms, jointOrigin([own, ...terms.map(([, each]) => each)]));
  }

  private async byChainRule(
    { operator, operands }: Query & { kind: "apply" },
    point: number,
    effort: number,
  ): Promise<Estimate | undefined> {
    if (!["+", "negate", "*", "/"].includes(operator)) return undefined;
    const apply = (name: string, ...parts: Estimate[]) => combine(this.query, name, parts, this.base.context);
    const [values, slopes] = [[] as Estimate[], [] as Estimate[]];
    for (const operand of operands) {
      const slope = await this.byInfluence(operand, point, effort);
      if (!slope) return undefined;
      slopes.push(slope);
      values.push(pointOf(await this.valuesOf(operand), point));
    }
    if (operator === "+" || operator === "negate") return apply(operator, ...slopes);
    if (operator === "*") return apply("+", ...slopes.map((slope, o) => apply("*", ...values.with(o, slope))));
    const [a, b] = values;
    return added(apply("/", slopes[0], b), apply("/", apply("*", a, slopes[1]), apply("*", b, b)), -1);
  }

  /** A fast rate has a small elasticity and the largest share of an estimate's error, so it may need sharper solves than the rest. */
  private async withEffort(point: number, floor: number): Promise<Estimate | undefined> {
    const attempt = async (effort: number) => {
      const slope = await this.byInfluence(this.query.operand, point, effort);
      return slope && { ...slope, scale: Math.max(slope.scale, floor) };
    };
    const first = await attempt(1);
    if (first?.guarantee !== "estimated" || isAccurate(first, this.base.context.tolerance / 2)) return first;
    return narrower([first], [(await attempt(MORE_EFFORT)) ?? first])[0];
  }

  private async byQuotients(floors: readonly number[]): Promise<Estimate[]> {
    const { query, base } = this;
    const { name, value } = query;
    const at = async (changed: number) => {
      const varied = await query.varied(changed).catch((error) => void faultOf(error));
      const mrm = varied?.description ? await rebuilt(Promise.resolve(varied.description), base) : base.mrm;
      if (!varied || !mrm || !isSameShape(mrm.chain, base.mrm.chain)) return undefined;
      const { start, context } = this.tightened(base, QUOTIENT_TIGHTENING);
      const own = start.computed
        ? await steadyStart(mrm, context)
        : start.initial === base.mrm.model.initial
          ? mrm.model
          : start;
      const found = await this.solve(varied.operand, { mrm, start: own, context });
      return found.length === floors.length ? found : undefined;
    };
    const centres = await this.valuesOf(query.operand, QUOTIENT_TIGHTENING);
    const found = await differenceQuotients(at, value, centres, floors, base.context.tolerance);
    if (found === "changes")
      this.refuse(
        `the states or transitions change with "${name}" at ${value}, or it is at the end of its range, so there is no derivative`,
        "Compare some of its values with --const.",
      );
    if (found === "kink")
      this.refuse(
        `the answer has a kink or a jump at ${name}=${value}, so there is no derivative`,
        "Ask at a value a little to one side.",
      );
    return found;
  }

  async derivatives(): Promise<Estimate[]> {
    const { query, base } = this;
    const { operand, value } = query;
    // Two queries that are the same here may differ in how they read the constant.
    const moved = await query.varied(value + (value || 1) * STEP).catch((error) => void faultOf(error));
    return this.once(`by ${query.name} ${moved ? keyOfQuery(moved.operand) : query.at?.source.text}`, async () => {
      const values = await this.valuesOf(operand);
      if (values.some(({ guarantee }) => guarantee === "statistical"))
        this.refuse("a simulated answer has no derivative", "Compare some values of the constant with --const.");
      if (values.some((each) => !Number.isFinite(each.value)))
        this.refuse("this answer is infinite, so it has no derivative", "Ask about a finite time.");
      const floors = (least: number) => values.map(({ scale }) => (least * scale) / (Math.abs(value) || 1));
      const found: Estimate[] = [];
      const isInModel = value !== 0 && moved && keyOfQuery(moved.operand) === keyOfQuery(operand);
      for (let point = 0; isInModel && point < values.length; point++) {
        const slope = moved.description ? await this.withEffort(point, floors(LEAST_ELASTICITY)[point]) : exactly(0);
        if (!slope) break;
        found.push(slope);
      }
      if (found.length < values.length) return this.byQuotients(floors(LEAST_QUOTIENT));
      if (found.every((each) => isAccurate(each, base.context.tolerance / 2))) return found;
      return narrower(found, await this.byQuotients(floors(LEAST_QUOTIENT)));
    });
  }
}

export async function derivativeAtStart(query: DerivativeQuery, base: ModelAtStart, solve: Solve): Promise<Estimate[]> {
  const work = new Differentiation(query, base, solve);
  const slopes = await work.derivatives();
  if (!query.isElasticity) return slopes;
  return (await work.valuesOf(query.operand)).map((answer, p) => {
    if (leastSize(answer) === 0)
      throw errorAt(query.at, "this answer is zero, so it has no elasticity", "Ask for its derivative.");
    const elasticity = combine(query, "/", [linear([[query.value, slopes[p]]], slopes[p]), answer], base.context);
    // Where terms cancel in the answer, it is known only beside their size.
    return {
      ...elasticity,
      scale: Math.max(elasticity.scale, (Math.abs(elasticity.value) * answer.scale) / leastSize(answer)),
    };
  });
}
