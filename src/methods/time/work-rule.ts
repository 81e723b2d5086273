// Quadrature over a random amount of work, with panels that end at the checkpoints.

import { forEachNode } from "../../models/laws/gauss.js";
import type { Law } from "../../models/laws/law.js";
import { loosened } from "../intervals/derived.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import { isAccurate, width } from "../intervals/estimate.js";
import { edgesOf, massCorrection } from "./law-rule.js";
import type { Job } from "./lost-work.js";
import { stretchesOf } from "./lost-work.js";
import { NoTimedMethod } from "./process.js";

/** A rule for random work has at most so many nodes, and is halved at most so often. */
const MOST_NODES = 400_000;
const MOST_HALVINGS = 6;

/** A rule for the density of random work up to an amount, with each of its stretches halved so often. */
export function ruleFor(job: Job, law: Law, end: number, halvings: number, longest = Number.POSITIVE_INFINITY) {
  const { checkpoint } = job;
  const edges = [...new Set([law.least, end, ...edgesOf(law)])]
    .filter((edge) => edge >= law.least && edge <= end)
    .sort((a, b) => a - b);
  const rule = law
    .corners()
    .flatMap(({ at, mass }) => (mass > 0 && at <= end ? { ...stretchesOf(job, at), weight: mass } : []));
  for (let e = 1; e < edges.length && !law.isDiscrete; e++) {
    const start = rule.length;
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
    const own = rule.slice(start);
    const factor = massCorrection(
      law,
      edges[e - 1],
      edges[e],
      own.map(({ weight }) => weight),
    );
    for (const node of own) node.weight *= factor;
  }
  return rule.filter(({ weight }) => weight > 0).sort((a, b) => a.full - b.full);
}

/** Halves the rule until the answers agree. */
export async function byRules(
  solve: (halvings: number) => Promise<Estimate[]>,
  law: Law,
  { tolerance }: Context,
): Promise<Estimate[]> {
  let before = await solve(0);
  for (let halvings = 1; !law.isDiscrete; halvings++) {
    const [now, earlier] = [await solve(halvings), before];
    const found = now.map((each, p) =>
      loosened(each, 1e-10, 2 * Math.abs(each.value - earlier[p].value), { ...each, guarantee: "estimated" }),
    );
    if (
      halvings === MOST_HALVINGS ||
      found.every((each, p) => isAccurate(each, tolerance) || width(each) < 2 * width(now[p]))
    )
      return found;
    before = now;
  }
  return before;
}
