// Generates the markings of a net, vanishing ones included.

import { setWhere } from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import { closedClasses } from "../../chain/components.js";
import { ImpulseTuples } from "../../chain/impulse-tuples.js";
import { InputError } from "../../errors.js";
import { listOf, suggest } from "../../language/text/suggest.js";
import type { BuildContext } from "../generation/context.js";
import type { Exploration, Explored } from "../generation/exploration.js";
import { explore, reused } from "../generation/explore.js";
import { entriesOf } from "../generation/inputs.js";
import { GREATEST_INT, Layout } from "../generation/layout.js";
import { startingIn } from "../generation/model.js";
import type { StateSpace } from "../generation/state-space.js";
import type { Successors } from "../generation/successors.js";
import { type BoundActivity, Firing, figure } from "./firing.js";
import type { Multisets } from "./multisets.js";
import type { NetReward } from "./net.js";
import type { Node, Structure } from "./structure.js";
import { TokenGame } from "./token-game.js";

/** A place starts with a byte. One that outgrows it gets a word, and the search starts again. */
const NARROW = 255;

class Outgrown extends InputError {}

export interface Markings {
  readonly game: TokenGame;
  readonly chain: Chain;
  /** The slots of the whole net's frame. */
  readonly space: StateSpace;
  /** The probability of starting in each. */
  readonly initial: Float64Array;
  readonly vanishing: Uint8Array;
  /** For each of the chain's actions: its impulses, whether it is instant, and its place in `timed` plus one. */
  readonly tuples: ImpulseTuples;
  /** The activities that have a delay or a profile. */
  readonly timed: readonly BoundActivity[];
  /** Makes a marking the current one. */
  load(state: number): void;
}

const isTimed = ({ delay, profile }: BoundActivity): boolean => delay !== undefined || profile !== undefined;

/** The rewards of one name are kept apart by their profiles. */
export const partName = (name: string, { profile }: NetReward<string>): string => JSON.stringify([name, profile]);

const isInside = (inner: Node, outer: Node): boolean =>
  inner === outer || outer.parts.some((part) => isInside(inner, part));

/** A reward's impulses go to the activities of that name in its own net and in the nets that it is made of. */
function attachImpulses(game: TokenGame, activities: readonly BoundActivity[], rewardNames: readonly string[]): void {
  for (const node of game.structure.nodes) {
    const below = activities.filter((activity) => isInside(activity.node, node));
    for (const [reward, part] of node.definition.rewards) {
      const { impulses } = part;
      for (const [name, amount] of entriesOf(impulses, `the impulses of the reward "${reward}"`, "activity")) {
        const named = below.filter((activity) => activity.name === name);
        if (named.length === 0)
          throw new InputError(
            `the reward "${reward}" names "${name}", which is not an activity`,
            suggest(name, below, "activities"),
          );
        for (const activity of named)
          activity.impulses.push({
            reward: rewardNames.indexOf(partName(reward, part)),
            amount,
            view: game.view(node),
          });
      }
    }
  }
}

/** The last chain of a sweep is reused where it fits. Its keys need the multisets that it was generated with. */
export async function generateMarkings(
  structure: Structure,
  rewardNames: readonly string[],
  context: BuildContext,
): Promise<Markings> {
  const earlier = context.memo?.last?.keyTables as readonly Multisets[] | undefined;
  const reused = earlier && (await markingsOf(new TokenGame(structure, earlier), rewardNames, context, true));
  return reused || ((await markingsOf(new TokenGame(structure), rewardNames, context, false)) as Markings);
}

async function markingsOf(
  game: TokenGame,
  rewardNames: readonly string[],
  context: BuildContext,
  mustReuse: boolean,
): Promise<Markings | undefined> {
  const generator = markingGenerator(game, rewardNames, false);
  for (;;) {
    const exploration = generator.exploration();
    const found = await (mustReuse ? reused : explore)(exploration, context).catch((error) => {
      if (error instanceof Outgrown) return undefined;
      throw error;
    });
    if (found)
      return generator.checked(
        generator.markings(found, startingIn(found.space.indexOf(exploration.start), found.chain.size)),
      );
    if (mustReuse) return undefined;
  }
}

/** Each exploration has room for the places that outgrew the last. With `isAllWide` the first has room for all. */
export function markingGenerator(game: TokenGame, rewardNames: readonly string[], isAllWide: boolean) {
  const { root, placeNames } = game.structure;
  const { slots } = root;
  const first = game.tokens.slice();
  const isWide = slots.map((slot) => isAllWide || placeNames[slot] === undefined || first[slot] > NARROW);
  const rewards = rewardNames.length;
  const tuples = new ImpulseTuples(rewards + 2);
  let [layout, out, action] = [new Layout([]), undefined as Successors | undefined, 0];
  let fired: string[] | undefined;
  // The marking that is being left: packed, and by variable.
  let [source, sourceAt]: [Int32Array, number] = [new Int32Array(0), 0];
  const left = new Int32Array(slots.length);

  const complete = (activity: BoundActivity) => {
    const { name, impulses, isInstant } = activity;
    fired?.push(name);
    action = 0;
    if (impulses.length === 0 && !isInstant && !isTimed(activity)) return;
    // Reading a total brings other replicas into view.
    const before = impulses.length > 0 ? game.tokens.slice() : undefined;
    tuples.next.fill(0)[rewards] = Number(isInstant);
    if (isTimed(activity)) tuples.next[rewards + 1] = timed.indexOf(activity) + 1;
    for (const { reward, amount, view } of impulses) {
      tuples.next[reward] += figure(amount, view, "impulse", Number.NEGATIVE_INFINITY);
      if (before) game.tokens.set(before);
    }
    action = tuples.action();
  };
  const arrive = (rate: number, tokens: Int32Array) => {
    if (!out || fired) return;
    const at = out.add(rate, action);
    out.copy(source, sourceAt, out.count - 1);
    for (let v = 0; v < slots.length; v++) {
      if (tokens[slots[v]] === left[v]) continue;
      if (tokens[slots[v]] > layout.variables[v].high) {
        isWide[v] = true;
        throw new Outgrown("");
      }
      layout.store(out.keys, at, v, tokens[slots[v]]);
    }
  };
  const firing = new Firing(game, complete, arrive);
  const timed = firing.activities.filter(isTimed);
  attachImpulses(game, firing.activities, rewardNames);
  const put = (keys: Int32Array, at: number) => {
    for (let v = 0; v < slots.length; v++) game.tokens[slots[v]] = left[v] = layout.load(keys, at, v);
    source = keys;
    sourceAt = at;
  };
  const expander = (collector: Successors) => {
    out = collector;
    return (keys: Int32Array, at: number) => {
      put(keys, at);
      firing.fireAll();
    };
  };

  const { names } = game.structure.top;
  const values = (keys: Int32Array, at: number) => {
    put(keys, at);
    return Array.from(names.values(), (binding) => game.read(binding));
  };
  const growth = { noun: "places", names: [...names.keys()], values };
  const keyTables = root.replicates.length > 0 ? game.keyTables : undefined;

  const isInstant = (own: number) => tuples.amount(own, rewards) !== 0;
  return {
    isInstant,
    isTimed: timed.length > 0,
    exploration(): Exploration {
      layout = new Layout(
        slots.map((slot, v) => ({
          name: placeNames[slot] ?? "(the replicas' markings)",
          type: "int",
          low: 0,
          high: isWide[v] ? GREATEST_INT : NARROW,
        })),
      );
      return { layout, start: layout.pack(slots.map((slot) => first[slot])), expander, keyTables, growth };
    },
    markings({ chain, space }: Explored, initial: Float64Array): Markings {
      const { size, rowStart, actions, codes } = chain;
      const vanishing = setWhere(size, (i) => rowStart[i] < rowStart[i + 1] && isInstant(actions[codes[rowStart[i]]]));
      return {
        game,
        chain,
        space,
        initial,
        vanishing,
        tuples,
        timed,
        load: (state) => put(space.keys, state * layout.width),
      };
    },
    /** Refuses markings among which no time can pass. */
    checked(markings: Markings): Markings {
      const { chain, vanishing, load } = markings;
      for (const states of vanishing.includes(1) ? closedClasses(chain) : []) {
        if (!states.every((state) => vanishing[state])) continue;
        fired = [];
        for (const state of states.slice(0, 100).reverse()) {
          load(state);
          firing.fireAll();
        }
        const loop = `${listOf([...new Set(fired)])} complete without end, in a loop through marking ${game.describe(game.structure.top)}`;
        throw new InputError(
          `the instantaneous activities ${loop}`,
          "Make one of them timed, or give the loop a way out.",
        );
      }
      return markings;
    },
  };
}
