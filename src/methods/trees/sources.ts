// The probabilities of what an independent source of failure shows at a time: in closed form, or from its own chain.

import { remembered } from "../../caching.js";
import { extent, gather, vectorOf } from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import { incompleteGamma, normalTail } from "../../models/laws/special.js";
import type { Life } from "../../models/tree/life.js";
import { wears } from "../../models/tree/life.js";
import { focusOn } from "../../models/tree/parts.js";
import { TreeStates } from "../../models/tree/states.js";
import { FaultTree } from "../../models/tree/tree.js";
import type { Task } from "../../task.js";
import type { Context, Interval, Origin } from "../intervals/estimate.js";
import { averageOver, BY_GRAPH, jointOrigin, pointInterval, UNIT, widened } from "../intervals/estimate.js";
import { longRunMean } from "../long-run/long-run.js";
import { transientMeasures } from "../planner/transient.js";
import { partsOf } from "../transient/problem.js";
import type { Source, TreeStructure } from "./structure.js";

/** A part with more states is left to the regions of the whole tree. */
const MOST_PART_STATES = 500_000;
/** Chains up to this size are compared, so that those which are alike share their latest solves. */
const [MOST_COMPARED_STATES, KEPT_SOLVES] = [5000, 16];
/** The allowance for the relative error of a special function, and for each unit of its exponent. */
const SPECIAL_ERROR = 64 * UNIT;

/** For each time, bounds on the probability of each class of outcomes. */
export type Chances = readonly (readonly Interval[])[];

export interface Outcomes {
  /** For each, the values of the source's variables. */
  readonly values: readonly (readonly number[])[];
  readonly chain?: Chain;
  /** `classes` numbers the outcomes that need not be told apart. */
  chances(
    classes: readonly number[],
    times: readonly number[],
    context: Context,
  ): Promise<{ chances: Chances; origin: Origin }>;
}

/** The chances that a leaf works, and that it has failed. */
function leafAt({ rate, restoration, phases, repair, chance, ageing }: Life, time: number): [number, number] {
  if (ageing?.isWeibull) {
    const hazard = (time / ageing.location) ** ageing.spread;
    return [Math.exp(-hazard), -Math.expm1(-hazard)];
  }
  const score = ageing && (Math.log(time) - ageing.location) / ageing.spread;
  if (score !== undefined) return [normalTail(score), normalTail(-score)];
  const failure = rate * (1 - restoration);
  if (failure === 0) return [1 - chance, chance];
  const { above, below } = phases > 1 ? incompleteGamma(phases, failure * time) : { above: 0, below: 0 };
  const both = failure + repair;
  return phases > 1
    ? [above, below]
    : [(repair + failure * Math.exp(-both * time)) / both, (-failure * Math.expm1(-both * time)) / both];
}

const hasClosedForm = (life: Life): boolean =>
  life.phases === 1 || (life.restoration === 0 && life.repair === 0) || !wears(life);

/**
 * The relative error of `leafAt`, in units of `SPECIAL_ERROR`. An exponential life takes a few roundings. The incomplete gamma
 * function sums a term for each phase. An ageing life magnifies the rounding of the time by its shape, or its score's slope.
 */
function sensitivityOf({ ageing, phases }: Life): number {
  if (!ageing) return phases > 1 ? phases + 16 : 1 / 8;
  return ageing.isWeibull ? 1 + ageing.spread : 16 + (Math.abs(ageing.location) + 1) / ageing.spread;
}

function inClosedForm(at: (time: number) => readonly number[], sensitivity: number): Outcomes {
  const bounds = (chance: number) => {
    const { lower, upper } = widened(
      pointInterval(chance),
      chance > 0 ? SPECIAL_ERROR * sensitivity * (1 - Math.log(chance)) : 0,
    );
    return { lower, upper: Math.min(1, upper) };
  };
  return {
    values: [[0], [1]],
    chances: async (_, times) => ({
      chances: times.map((time) => at(time).map(bounds)),
      origin: BY_GRAPH,
    }),
  };
}

async function onChain(
  { chain, initial }: { chain: Chain; initial: Float64Array },
  classOf: readonly number[],
  count: number,
  times: readonly number[],
  context: Context,
): ReturnType<Outcomes["chances"]> {
  const values = Array.from({ length: count }, (_, c) => vectorOf(chain.size, (i) => Number(classOf[i] === c)));
  const chances = Number.isFinite(times[0])
    ? await transientMeasures(
        { chain, initial },
        values.map((each) => partsOf(each, false)),
        times,
        context,
      )
    : [[]];
  for (const each of Number.isFinite(times[0]) ? [] : values)
    chances[0].push(averageOver(initial, await longRunMean(chain, each, initial, context)));
  return { chances, origin: jointOrigin(chances.map((row) => ({ ...jointOrigin(row), iterations: 0 }))) };
}

/** What the sources of one tree share: the chains of their parts, and the solves of those that are alike. */
export class SourceCache {
  private readonly parts = new Map<string, Outcomes>();
  private readonly shapes = new Map<string, Map<string, Awaited<ReturnType<Outcomes["chances"]>>>>();

  private async ofChain({ tree, observed }: TreeStructure, { elements, part }: Source, task: Task): Promise<Outcomes> {
    const focus = part ? focusOn(tree, part.members) : { elements, acts: () => true };
    const seen = part ? observed.filter((e) => focus.elements.includes(e)) : elements;
    const key = JSON.stringify([
      tree.elements.length,
      ...[elements, seen].map((list) => list.map((e) => tree.elements[e].name)),
    ]);
    if (this.parts.has(key)) return this.parts.get(key) as Outcomes;
    // A leaf alone stands for its own failure, without its dependencies.
    const [own, outputs] = part
      ? [tree, elements]
      : [new FaultTree([{ ...tree.elements[elements[0]], children: [] }], tree.elements[elements[0]].name), [0]];
    const states = new TreeStates(own, part ? focus : { ...focus, elements: [0] }, part ? seen : [0], false, {
      task,
      maxStates: MOST_PART_STATES,
    });
    const { chain, space, initial } = await states.generate();
    const [sets, numbers] = [states.failuresIn(space, outputs), new Map<string, number>()];
    const outcomeOf = Int32Array.from(initial, (_, i) =>
      remembered(numbers, sets.map((set) => set[i]).join(""), () => numbers.size),
    );
    const shape =
      chain.size > MOST_COMPARED_STATES
        ? key
        : [chain.rowStart, chain.columns, gather(chain.table, chain.codes), initial, outcomeOf].join(" ");
    const solved = remembered(this.shapes, shape, () => new Map());
    const outcomes: Outcomes = {
      values: Array.from(numbers.keys(), (text) => Array.from(text, Number)),
      chain,
      async chances(classes, times, context) {
        const asked = JSON.stringify([
          classes,
          times.map(String),
          context.tolerance,
          context.method,
          context.guarantee,
        ]);
        if (solved.has(asked)) return solved.get(asked);
        const found = await onChain(
          { chain, initial },
          Array.from(outcomeOf, (outcome) => classes[outcome]),
          extent(classes)[1] + 1,
          times,
          context,
        );
        if (solved.size > KEPT_SOLVES) solved.clear();
        solved.set(asked, found);
        return found;
      },
    };
    this.parts.set(key, outcomes);
    return outcomes;
  }

  async outcomesOf(structure: TreeStructure, source: Source, task: Task): Promise<Outcomes> {
    const { life, chance } = structure.tree.elements[source.elements[0]];
    if (source.part || (life && !hasClosedForm(life))) return this.ofChain(structure, source, task);
    if (!life) return inClosedForm(() => [1 - chance, chance], 1 / 16);
    return inClosedForm((time) => leafAt(life, time), sensitivityOf(life));
  }
}
