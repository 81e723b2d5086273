// The states of a tree, or of a part of it. Of those that agree on all that matters, the first that is found stands for all.

import type { StateSet } from "../../chain/arrays.js";
import { withRoom } from "../../chain/arrays.js";
import { KeyTable } from "../../chain/key-table.js";
import { errorAt } from "../../language/text/source.js";
import type { SearchContext } from "../generation/context.js";
import { tooManyStates } from "../generation/context.js";
import type { Exploration, Explored } from "../generation/exploration.js";
import type { StateVariable } from "../generation/layout.js";
import { Layout } from "../generation/layout.js";
import { generateInOnePass } from "../generation/one-pass.js";
import type { StateSpace } from "../generation/state-space.js";
import type { Successors } from "../generation/successors.js";
import type { Focus } from "./dynamics.js";
import { BLOCKED, Dynamics, SPENT } from "./dynamics.js";
import type { Life } from "./life.js";
import { wears } from "./life.js";
import { Relevance } from "./relevance.js";
import type { Twins } from "./symmetry.js";
import { sortTwins, twinsIn } from "./symmetry.js";
import type { FaultTree, Trigger } from "./tree.js";
import { isDynamic } from "./tree.js";

/** The outcomes of one failure, or of the start. */
const MOST_OUTCOMES = 100_000;

/** The numbers of a state that can change, each with its variable. */
function slotsOf(dynamics: Dynamics): { slot: number; variable: StateVariable }[] {
  const { tree, followed, focus, triggers } = dynamics;
  const entry = (slot: number, name: string, high: number) => ({
    slot,
    variable: { name, type: high === 1 ? "bool" : "int", low: 0, high } as const,
  });
  return [
    ...followed.flatMap((e) => {
      const { name, kind, life, children } = tree.elements[e];
      const mayFail = life && ((focus.acts(e) && wears(life)) || tree.causes[e].length > 0);
      const high = life
        ? mayFail
          ? life.phases
          : 0
        : kind === "spare"
          ? children.length
          : kind === "vote"
            ? 0
            : BLOCKED;
      return [
        ...(high > 0 ? [entry(e, name, high)] : []),
        ...(tree.owners[e] === e ? [entry(dynamics.activeSlot(e), `${name} active`, 1)] : []),
      ];
    }),
    ...triggers
      .filter(({ chance }) => chance < 1)
      .map((trigger) => entry(dynamics.triggerSlot(trigger), `${tree.elements[trigger.element].name} drawn`, SPENT)),
  ];
}

export class TreeStates {
  readonly exploration: Exploration;
  /** The probability of each start. */
  readonly shares: number[] = [];
  private readonly dynamics: Dynamics;
  private readonly slots: readonly number[];
  private readonly variables: ReadonlyMap<number, number>;
  private readonly layout: Layout;
  private readonly relevance: Relevance;
  private readonly twins: readonly Twins[];
  private readonly leaves: readonly number[];
  /** The keys so far, and the packed state that stands for each. */
  private readonly keys: KeyTable;
  private readonly key: Int32Array;
  private standing: Int32Array = new Int32Array(0);
  private readonly merges: boolean;
  /** The triggers with all in the opposite order, until that has been seen to matter. */
  private reversed?: readonly Trigger[];

  /** With `isWhole` no states are merged. */
  constructor(
    private readonly tree: FaultTree,
    focus: Focus,
    observed: readonly number[],
    isWhole: boolean,
    private readonly context: SearchContext,
  ) {
    const { elements } = tree;
    const dynamics = new Dynamics(tree, focus);
    const slots = slotsOf(dynamics);
    [this.dynamics, this.slots, this.layout] = [
      dynamics,
      slots.map(({ slot }) => slot),
      new Layout(slots.map(({ variable }) => variable)),
    ];
    this.variables = new Map(slots.map(({ slot }, v) => [slot, v]));
    this.relevance = new Relevance(dynamics, observed);
    this.twins = isWhole ? [] : twinsIn(dynamics, observed);
    this.leaves = focus.elements.filter((e) => elements[e].life && focus.acts(e) && wears(elements[e].life));
    const ageing = this.leaves.map((e) => elements[e]).find(({ life }) => life?.ageing);
    if (ageing)
      throw errorAt(
        ageing.at,
        `"${ageing.name}" has a Weibull or lognormal life, so this tree has no chain`,
        'These work: P=? [ F=t "failed" ], S, and the mean of "down"; without repair also F<=t, and time(until "failed").',
      );
    this.merges =
      !isWhole &&
      (this.twins.length > 0 ||
        dynamics.triggers.length > 0 ||
        this.leaves.some((e) => !elements[e].life?.repair) ||
        focus.elements.some((e) => isDynamic(elements[e])));
    [this.keys, this.key] = [new KeyTable(this.relevance.layout.width), new Int32Array(this.relevance.layout.width)];
    if (focus.elements.some((e) => !["leaf", "vote", "dependency"].includes(elements[e].kind)))
      this.reversed = dynamics.triggers
        .map((each) => ({ ...each, dependents: each.dependents.toReversed() }))
        .reverse();
    const [first, start] = [new Int32Array(3 * dynamics.size), [] as number[]];
    dynamics.settle(first);
    this.follow(first, (state, chance) => {
      const packed = new Int32Array(this.layout.width);
      this.write(state, packed, 0);
      start.push(...packed);
      this.shares.push(chance);
    });
    this.exploration = {
      layout: this.layout,
      start: Int32Array.from(start),
      isFinite: true,
      expander: (out) => (keys, at) => this.expand(keys, at, out),
    };
  }

  /** The state, settled. */
  private read(keys: Int32Array, at: number): Int32Array {
    const state = new Int32Array(3 * this.dynamics.size);
    for (let v = 0; v < this.slots.length; v++) state[this.slots[v]] = this.layout.load(keys, at, v);
    this.dynamics.settle(state);
    return state;
  }

  /** For each of some elements, the states in which it has failed. */
  failuresIn({ keys, size }: StateSpace, elements: readonly number[]): StateSet[] {
    const sets = elements.map(() => new Uint8Array(size));
    for (let i = 0; i < size; i++) {
      this.read(keys, i * this.layout.width);
      for (const [k, e] of elements.entries()) sets[k][i] = this.dynamics.failed[e];
    }
    return sets;
  }

  /** Of the state that was settled last. */
  private keyOf(state: Int32Array): Int32Array {
    const { relevance } = this;
    relevance.look(state);
    sortTwins(relevance.key, this.twins);
    return relevance.layout.pack(relevance.key, this.key);
  }

  private write(state: Int32Array, into: Int32Array, at: number): void {
    const { layout, slots, keys } = this;
    const { count } = keys;
    const number = this.merges ? keys.intern(this.keyOf(state), 0) : 0;
    if (number === count) {
      this.standing = withRoom(this.standing, (number + 1) * layout.width);
      for (let v = 0; v < slots.length; v++) layout.store(this.standing, number * layout.width, v, state[slots[v]]);
    }
    for (let w = 0; w < layout.width; w++) into[at + w] = this.standing[number * layout.width + w];
  }

  private follow(state: Int32Array, arrive: (state: Int32Array, chance: number) => void): void {
    const [{ dynamics, reversed, context }, before] = [this, this.reversed && state.slice()];
    const most = Math.min(MOST_OUTCOMES, context.maxStates);
    let outcomes = 0;
    dynamics.follow(state, (next, chance) => {
      if (++outcomes > most) throw tooManyStates(most, " that its leaves' chances lead to at one time");
      arrive(next, chance);
    });
    if (!before || !reversed || !dynamics.hadChoice) return;
    const [listed, opposite] = [dynamics.triggers, reversed].map((triggers) => {
      const [own, found] = [before.slice(), new Map<string, number>()];
      const add = (key: string, chance: number) => found.set(key, (found.get(key) ?? 0) + chance);
      dynamics.settle(own);
      dynamics.follow(own, (next, chance) => add(this.keyOf(next).join(), chance), triggers);
      return found;
    });
    if ([...listed].every(([key, chance]) => Math.abs(chance - (opposite.get(key) ?? 0)) <= 1e-9 * chance)) return;
    this.reversed = undefined;
    context.task.announce(
      "some dependent failures fall at one instant. They are taken in the order listed, and another order could change the answer",
    );
  }

  private expand(keys: Int32Array, at: number, out: Successors): void {
    const { dynamics, layout, tree, merges } = this;
    const state = this.read(keys, at);
    if (merges) this.relevance.look(state);
    const arrive = (next: Int32Array, rate: number) => {
      const target = rate > 0 ? out.add(rate, 0) : -1;
      if (target >= 0) this.write(next, out.keys, target);
    };
    /** A change of phase that no gate remembers. */
    const move = (leaf: number, phase: number, rate: number) => {
      if (rate === 0 || phase === state[leaf]) return;
      if (merges) {
        const next = state.with(leaf, phase);
        dynamics.settle(next);
        return arrive(next, rate);
      }
      const target = out.add(rate, 0);
      out.copy(keys, at, out.count - 1);
      layout.store(out.keys, target, this.variables.get(leaf) as number, phase);
    };
    for (const leaf of merges ? this.leaves.filter((e) => this.relevance.matters[e]) : this.leaves) {
      const { rate, dormancy, phases, restoration, repair } = tree.elements[leaf].life as Life;
      const own = dynamics.isActive(state, leaf) ? rate : rate * dormancy;
      if (state[leaf] === phases) move(leaf, 0, repair);
      else if (own > 0) {
        move(leaf, 0, own * restoration);
        if (state[leaf] + 1 < phases || repair > 0) move(leaf, state[leaf] + 1, own * (1 - restoration));
        else {
          const next = dynamics.withFailed(state, leaf);
          if (next) this.follow(next, (last, chance) => arrive(last, own * (1 - restoration) * chance));
        }
      }
    }
  }

  /** The whole chain. */
  async generate(): Promise<Explored & { initial: Float64Array }> {
    const { start, layout } = this.exploration;
    const { chain, space } = await generateInOnePass(this.exploration, this.context);
    const initial = new Float64Array(chain.size);
    for (const [s, share] of this.shares.entries()) initial[space.indexOf(start, s * layout.width)] += share;
    return { chain, space, initial };
  }
}
