// Ranks the leaves of a fault tree by what their failure does to a probability.

import type { Term } from "../../language/expression/term.js";
import { applyTerm } from "../../language/expression/term.js";
import { added } from "../../methods/intervals/derived.js";
import type { Context, Estimate } from "../../methods/intervals/estimate.js";
import { estimateOf, exactly, jointOrigin, pointInterval, tighter } from "../../methods/intervals/estimate.js";
import type { JoinedSource } from "../../methods/trees/joined.js";
import { JoinedTree } from "../../methods/trees/joined.js";
import { dynamicPartsOf } from "../../models/tree/parts.js";
import type { FaultTree } from "../../models/tree/tree.js";
import type { Outcome, Question } from "../answer.js";
import { judge } from "../answer.js";
import { applyToIntervals } from "../intervals.js";
import type { Instant } from "./modular.js";
import { instantOf, joinedFor } from "./modular.js";

/** The differences and quotients need sharper probabilities than the answer. */
const TIGHTENING = 16;
/** Probabilities are known to an absolute floor, so that given a rarer event has few digits. */
const RAREST_CONDITION = 1e-20;

type Measure = "Birnbaum importance" | "criticality" | "risk achievement worth" | "risk reduction worth";

/** The chances of the event if a leaf has failed and if it has not, and that of the leaf. */
type Conditioned = readonly [ifFailed: Estimate, ifWorking: Estimate, own: Estimate];

/** For each time. Undefined for a leaf in a dynamic part that is sure to have failed, or not to. */
async function conditionedOn(
  tree: FaultTree,
  leaf: number,
  { term, holds, times }: Instant,
  context: Context,
): Promise<(Conditioned | undefined)[]> {
  const own: Term = { kind: "set", type: "bool", name: tree.elements[leaf].name };
  const [event, working] = [holds ? term : applyTerm("!", [term]), applyTerm("!", [own])];
  const chances: Estimate[][] = [];
  for (const each of [applyTerm("&", [event, own]), applyTerm("&", [event, working]), own, working])
    chances.push(await (await JoinedTree.of(tree, each, context.task)).probabilities(true, times, context));
  return times.map((_, t) => {
    const [withFailed, withWorking, failed, works] = chances.map((row) => row[t]);
    return Math.min(failed.lower, works.lower) > RAREST_CONDITION
      ? [quotient(withFailed, failed), quotient(withWorking, works), failed]
      : undefined;
  });
}

const quotient = (a: Estimate, b: Estimate): Estimate =>
  b.upper === 0 ? exactly(Number.POSITIVE_INFINITY, b) : estimateOf(applyToIntervals("/", [a, b]), jointOrigin([a, b]));

function measuresOf([ifFailed, ifWorking, own]: Conditioned, whole: Estimate): [Measure, Estimate][] {
  const birnbaum = added(ifFailed, ifWorking, -1);
  const criticality = quotient(estimateOf(applyToIntervals("*", [birnbaum, own]), birnbaum), whole);
  return [
    ["Birnbaum importance", birnbaum],
    ["criticality", { ...criticality, scale: (birnbaum.scale * own.lower) / whole.upper }],
    ["risk achievement worth", quotient(ifFailed, whole)],
    ["risk reduction worth", quotient(whole, ifWorking)],
  ];
}

/** The name of a result. */
export const importanceName = (measure: Measure, leaf: string): string => `${measure} of ${JSON.stringify(leaf)}`;

/** Four rows for each leaf and point, the greatest Birnbaum importance first. */
export async function importances(
  { property, resolved }: Question,
  tree: FaultTree,
  given: Context,
): Promise<Outcome[]> {
  const [[root], context, began] = [resolved.roots(), tighter(given, TIGHTENING), performance.now()];
  const instant = resolved.shared ? instantOf(tree, root) : undefined;
  if (!instant) {
    context.task.announce(
      `${property.text} has no importances. Those are for a probability at a time: F=t, S, or without repair F<=t`,
    );
    return [];
  }
  const { term, holds, times } = instant;
  const [joined, parts] = [await joinedFor(tree, term, context), dynamicPartsOf(tree, [])];
  const wholes = await joined.probabilities(holds, times, context);
  const isTold = (t: number) => wholes[t].lower > 0;
  if (!times.every((_, t) => isTold(t))) context.task.announce("a probability of 0 has no importances");
  const singles: Awaited<ReturnType<JoinedTree["chancesAt"]>>[] = [];
  for (const time of times) singles.push(await joined.chancesAt([time], context));
  const ranked: { size: number; outcomes: Outcome[] }[] = [];
  const nameOf = ({ elements, part }: JoinedSource) => (part ? undefined : joined.tree.elements[elements[0]].name);
  const sources = new Map(joined.sources.map((source, s) => [nameOf(source), s]));
  context.task.begin("ranking the leaves");
  for (const [leaf, { name, life }] of tree.elements.entries()) {
    if (!life) continue;
    const s = sources.get(name);
    const found =
      s === undefined && parts[leaf]
        ? await conditionedOn(tree, leaf, instant, context)
        : singles.map(({ chances, origin }, t): Conditioned => {
            if (s === undefined) return [wholes[t], wholes[t], exactly(0)];
            const { classes, outcomes } = joined.sources[s];
            const classOf = (value: number) => classes[outcomes.values.findIndex(([own]) => own === value)];
            const ifIt = (value: number) => {
              const sure = chances[s][0].map((_, c) => pointInterval(Number(c === classOf(value))));
              return estimateOf(
                joined.probability(holds, (other) => (other === s ? sure : chances[other][0])),
                origin,
              );
            };
            return [ifIt(1), ifIt(0), estimateOf(chances[s][0][classOf(1)], origin)];
          });
    if (found.some((each, t) => !each && isTold(t)))
      context.task.announce(`left out where it is all but sure to have failed, or not to: "${name}"`);
    const rows = found.flatMap((each, t) =>
      each && isTold(t) ? measuresOf(each, wholes[t]).map((measure) => [t, ...measure] as const) : [],
    );
    ranked.push({
      size: Math.max(
        0,
        ...rows.filter(([, measure]) => measure === "Birnbaum importance").map(([, , { value }]) => Math.abs(value)),
      ),
      outcomes: rows.map(([t, measure, estimate]) => ({
        query: property.text,
        name: importanceName(measure, name),
        ...(resolved.points && { at: resolved.points[t] }),
        ...judge(root, estimate, undefined, given),
        seconds: (performance.now() - began) / 1000,
      })),
    });
    if (context.task.due) await context.task.pause(leaf, tree.elements.length);
  }
  return ranked.sort((a, b) => b.size - a.size).flatMap(({ outcomes }) => outcomes);
}
