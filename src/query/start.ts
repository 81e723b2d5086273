// Where the chain starts, and what it costs an answer when that is itself computed.

import { largestMagnitude, membersOf, supportOf } from "../chain/arrays.js";
import { closedClasses } from "../chain/components.js";
import { reachableFrom } from "../chain/reachability.js";
import { InputError } from "../errors.js";
import type { Scope } from "../language/expression/scope.js";
import { parseQuery } from "../language/text/query-parser.js";
import { errorAt, sourceOf } from "../language/text/source.js";
import { nearest } from "../language/text/suggest.js";
import { asProbability, loosenedAtScale } from "../methods/intervals/derived.js";
import { type Context, type Estimate, jointOrigin, type VectorEstimate } from "../methods/intervals/estimate.js";
import { longRunDistribution } from "../methods/long-run/long-run.js";
import { momentCeilings, strengthsOf } from "../methods/moments/racz-telek.js";
import { checkedDistribution } from "../models/generation/inputs.js";
import { startingIn } from "../models/generation/model.js";
import { isPerState } from "./filters.js";
import { pointOf, type Query } from "./query.js";
import type { RewardModel } from "./reward-model.js";
import { accumulationOf } from "./statistics/horizon.js";

export interface Start {
  readonly initial: Float64Array;
  /** Present where `initial` is the long-run distribution, and so has an error of its own. */
  readonly computed?: VectorEstimate;
  /** Set where the model has several initial states and no distribution over them. `initial` then only marks them. */
  readonly hasSeveralStarts?: boolean;
}

function dependsOnState(query: Query): boolean {
  if (query.kind === "apply") return query.operands.some(dependsOnState);
  if (query.kind === "term") return query.term.kind !== "constant";
  return query.kind !== "filter" || isPerState(query);
}

/** As in PRISM, a condition must hold in all initial states, and a number has its range over them. */
export function overStarts(query: Query, hasRange: boolean): Query {
  if (!dependsOnState(query)) return query;
  const { type, at } = query;
  const states: Query = { kind: "term", type: "bool", at, term: { kind: "set", type: "bool", name: "init" } };
  return { kind: "filter", type, at, operator: type === "bool" ? "forall" : "range", operand: query, states, hasRange };
}

/** The start, for what has no meaning over several. */
export function singleStart(start: Start): Start {
  if (!start.hasSeveralStarts) return start;
  throw new InputError(
    "the model has several initial states, and this needs one start",
    'Give "initial" (--initial) a condition that picks one.',
  );
}

/** Where an answer has no known ceiling, an absolute error this small is taken not to show. */
const NEGLIGIBLE = 1e-60;
const LEAST_PROBABILITY = 1e-300;

/** Checks a choice of start, and gives a function that works it out. */
export function checkStart(
  wanted: string | ArrayLike<number> | undefined,
  scope: Scope,
): (mrm: RewardModel, context: Context) => Promise<Start> {
  if (wanted === undefined) return async ({ model }) => model;
  if (typeof wanted !== "string") {
    const copy = Float64Array.from(wanted);
    return async ({ chain }) => ({ initial: checkedDistribution(copy, chain.size, "the initial distribution") });
  }
  if (wanted === "steady" && !scope.hasName(wanted)) return steadyStart;
  if (!scope.hasName(wanted) && !scope.hasLabel(wanted) && nearest(wanted, ["steady"]))
    throw new InputError(`there is no start "${wanted}"`, 'Did you mean "steady"?');
  const { expression } = parseQuery(
    sourceOf(scope.hasLabel(wanted) && !scope.hasName(wanted) ? JSON.stringify(wanted) : wanted, "initial"),
  );
  const condition = scope.check(expression, "bool", "the initial condition");
  return async (mrm) => {
    const states = membersOf(mrm.states(condition));
    if (states.length === 1) return { initial: startingIn(states[0], mrm.chain.size) };
    throw errorAt(expression.at, `${states.length} states meet the initial condition`, "It must pick exactly one.");
  };
}

const steadyStarts = new WeakMap<RewardModel, { tolerance: number; start: Start }>();

export async function steadyStart(mrm: RewardModel, context: Context): Promise<Start> {
  if (mrm.model.semiMarkov || mrm.model.timed) {
    throw new InputError(
      `a ${mrm.model.timed ? "model with delays or rates that vary" : "semi-Markov model"} cannot start in steady state, because its clocks would be part-way through`,
      "Give its phases states of their own.",
    );
  }
  if (closedClasses(mrm.chain).count > 1) {
    // The long run then depends on the start. The label throws if the model names none.
    mrm.set("init");
    singleStart(mrm.model);
  }
  const known = steadyStarts.get(mrm);
  if (known && known.tolerance <= context.tolerance) return known.start;
  const computed = await longRunDistribution(mrm.chain, mrm.model.initial, {
    ...context,
    tolerance: Math.max(1e-4 * context.tolerance, 1e-12),
  });
  // Graph analysis reads which states are possible from the start, so none may underflow to zero.
  const { recurrent } = closedClasses(mrm.chain);
  const reached = reachableFrom(mrm.chain, supportOf(mrm.model.initial));
  const initial = computed.values.map((value, i) =>
    recurrent[i] && reached[i] ? Math.max(value, LEAST_PROBABILITY) : value,
  );
  const start = {
    initial,
    computed: { ...computed, absolute: computed.absolute + initial.length * LEAST_PROBABILITY },
  };
  steadyStarts.set(mrm, { tolerance: context.tolerance, start });
  return start;
}

/** The most that an answer can be from any one state, where that is easy to bound. */
function ceilingOf(query: Query, mrm: RewardModel, point: number): number | undefined {
  if (query.kind !== "statistic" || query.name === "cdf" || query.name === "tail" || query.name === "pmf") return 1;
  const { name, variable, given } = query;
  const [time, order] = [pointOf(variable.horizon, point), pointOf(query.argument, point)];
  const reward = mrm.reward(variable.reward);
  if (reward.varying || name === "quantile" || name === "stddev" || given || variable.name === "completion")
    return undefined;
  if (variable.name === "rate" || variable.name === "minimum") return (2 * largestMagnitude(reward.rates)) ** order;
  const { strengths } = strengthsOf(accumulationOf({ chain: mrm.chain, reward }), order);
  if (!Number.isFinite(time)) return variable.name === "average" ? strengths[1] : undefined;
  return (2 / (variable.name === "average" ? time : 1)) ** order * momentCeilings(strengths, time)[order];
}

/** Widens the answers of a method by the error of the start that it was given. */
export function allowForStart({ computed }: Start, query: Query, mrm: RewardModel, estimates: Estimate[]): Estimate[] {
  if (!computed) return estimates;
  const { relative, absolute } = computed;
  return estimates.map((each, point) => {
    if (!Number.isFinite(each.value)) return each;
    const ceiling = ceilingOf(query, mrm, point) ?? (absolute > NEGLIGIBLE ? undefined : 0);
    const isQuantile = query.kind === "statistic" && query.name === "quantile";
    const isWeakened = each.guarantee === "bounded" && (ceiling === undefined || isQuantile);
    const origin = jointOrigin([computed, isWeakened ? { ...each, guarantee: "estimated" } : each]);
    const wider = loosenedAtScale(each, 0, relative * each.scale + absolute * (ceiling ?? 100 * each.scale), origin);
    return ceiling === 1 ? asProbability(wider) : wider;
  });
}
