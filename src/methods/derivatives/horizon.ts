// Picks the method for the influence on a mean at a time, or up to it.

import { gather, largestMagnitude } from "../../chain/arrays.js";
import { entryCount } from "../../chain/matrix.js";
import { fastestIn, flowInto } from "../../chain/subchain.js";
import type { Context } from "../intervals/estimate.js";
import { FLOOR } from "../intervals/estimate.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import { influenceSeconds, MOST_INFLUENCE_SECONDS, MOST_SECONDS, proofBudget } from "../planner/costs.js";
import type { StartedProcess } from "../transient/problem.js";
import { livePart } from "../transient/problem.js";
import { byChebyshev } from "./chebyshev.js";
import type { HorizonProblem, Influence } from "./influence.js";
import { isSharp, noInfluence, onAllStates } from "./influence.js";
import { byProjection } from "./projection.js";
import { bySquaring, bySteps } from "./transient.js";

export interface HorizonMean extends StartedProcess, Omit<HorizonProblem, "part"> {
  /** For a cumulative mean: what a path earns once, by the state in which it leaves the live ones. */
  readonly ends?: Float64Array;
}

/** Runs a method in a scope of its own. Undefined if it finds no basis. */
export const unlessStalled = (method: () => Promise<Influence>, { backend }: Context): Promise<Influence | undefined> =>
  backend.scoped(method).catch((error) => {
    if (!(error instanceof NoConvergence)) throw error;
    return undefined;
  });

/** A projection's residuals are looked at only at some times. What they miss has been seen to reach 6e-8 of a term. */
const UNSEEN_BY_PROJECTION = 2e-7;

function doubted(influence: Influence, share: number): Influence {
  const { weights } = influence;
  if (share === 0) return influence;
  return {
    ...influence,
    weights: { ...weights, relative: weights.relative + share },
    ofRate(from, to, out) {
      influence.ofRate(from, to, out);
      out[1] += share * Math.abs(out[0]);
    },
  };
}

async function onPart(problem: HorizonProblem, context: Context): Promise<Influence | undefined> {
  const { part, time, answer } = problem;
  const seconds = influenceSeconds(part.rates.size, entryCount(part.rates), fastestIn(part) * time);
  const [exact, byEstimate] = [
    Math.min(seconds.dense, seconds.stepped),
    Math.min(seconds.chebyshev, seconds.projection),
  ];
  let rough: Influence | undefined;
  if (exact > proofBudget(byEstimate, context) && answer > FLOOR && largestMagnitude(problem.values) > 0) {
    const methods = [
      ...(seconds.chebyshev === byEstimate ? [{ solve: byChebyshev, unseen: 0 }] : []),
      ...(seconds.projection < exact ? [{ solve: byProjection, unseen: UNSEEN_BY_PROJECTION }] : []),
    ];
    for (const { solve, unseen } of methods) {
      const found = await unlessStalled(() => solve(problem, context), context);
      if (!found) continue;
      rough = doubted(found, unseen);
      if (isSharp(found, part.rates, answer, context)) return rough;
    }
  }
  if (exact > (context.guarantee === "bounded" ? MOST_SECONDS : MOST_INFLUENCE_SECONDS)) return rough;
  return context.backend.scoped(async () => (seconds.dense === exact ? bySquaring : bySteps)(problem, context));
}

/** Undefined where no method serves. */
export async function overAHorizon(mean: HorizonMean, context: Context): Promise<Influence | undefined> {
  const [{ chain, live, ends }, part] = [mean, livePart(mean)];
  if (!live) return onPart({ ...mean, part }, context);
  const { states } = part;
  const values = ends ? flowInto(chain, states, ends) : gather(mean.values, states);
  const initial = gather(mean.initial, states);
  const isIdle = largestMagnitude(values) === 0 || largestMagnitude(initial) === 0;
  const found = isIdle ? noInfluence(states.length) : await onPart({ ...mean, part, initial, values }, context);
  const influence = found && onAllStates(found, states, chain.size);
  if (!influence || !ends) return influence;
  const { values: spent, doubts, relative, absolute } = influence.weights;
  return {
    ...influence,
    ofRate(from, to, out) {
      influence.ofRate(from, to, out);
      if (!live[from] || ends[to] === 0) return;
      out[0] += spent[from] * ends[to];
      out[1] += (Math.abs(spent[from]) * relative + (doubts?.[from] ?? 0)) * ends[to];
      out[2] += absolute * ends[to];
    },
  };
}
