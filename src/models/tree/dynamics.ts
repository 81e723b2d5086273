// What happens in a tree when a leaf fails: gates fail, spares are claimed and wake, and dependents follow in their order.
//
// A state has a number for each element: a leaf's phase, a priority gate's latch, the child that a spare gate uses. A second
// set says which spares are active, and a third how far each trigger with a chance has come.

import type { TreeElement, Trigger } from "./tree.js";
import { ALWAYS, type FaultTree, hasOutput } from "./tree.js";

/** The part of a tree that is followed. The others in it never fail of themselves, and all outside it may yet fail. */
export interface Focus {
  /** Ascending. */
  readonly elements: readonly number[];
  readonly acts: (element: number) => boolean;
}

/** A priority gate that is blocked can fail no more. */
export const [OPEN, FAILED, BLOCKED] = [0, 1, 2];
export const [WAITING, ACTING, SPENT] = [0, 1, 2];

export class Dynamics {
  /** After `settle`: which elements have failed. */
  readonly failed: Uint8Array;
  readonly size: number;
  readonly triggers: readonly Trigger[];
  /** The gates and leaves that are followed, and the spare gates among them. */
  readonly followed: readonly number[];
  readonly spares: readonly number[];
  /** Whether the latest `follow` had a choice of dependent failures. */
  hadChoice = false;
  private readonly restrictions: readonly TreeElement[];

  constructor(
    readonly tree: FaultTree,
    readonly focus: Focus,
  ) {
    const [{ elements }, inside] = [tree, new Set(focus.elements)];
    this.size = elements.length;
    this.failed = new Uint8Array(this.size);
    this.followed = focus.elements.filter((e) => hasOutput(elements[e]));
    this.spares = focus.elements.filter((e) => elements[e].kind === "spare");
    this.restrictions = tree.restrictions.filter((e) => inside.has(e)).map((e) => elements[e]);
    this.triggers = tree.triggers.filter(
      ({ element, cause, chance }) =>
        focus.acts(element) || (chance === 1 && cause !== undefined && inside.has(cause) && inside.has(element)),
    );
  }

  activeSlot(spare: number): number {
    return this.size + spare;
  }

  triggerSlot({ element }: Trigger): number {
    return 2 * this.size + element;
  }

  isActive(state: Int32Array, element: number): boolean {
    const owner = this.tree.owners[element];
    return owner === ALWAYS || state[this.size + owner] === 1;
  }

  isUsed(state: Int32Array, child: number): boolean {
    const { elements } = this.tree;
    return elements[child].parents.some(
      (gate) => elements[gate].kind === "spare" && elements[gate].children[state[gate]] === child,
    );
  }

  /** Lets the gates follow the leaves. Gives whether the restrictions allow the result. */
  settle(state: Int32Array): boolean {
    const { failed, tree } = this;
    for (const e of this.followed) {
      const { kind, children, threshold, life } = tree.elements[e];
      if (life) failed[e] = Number(state[e] === life.phases);
      else if (kind === "spare") {
        let used = state[e];
        if (used < children.length && failed[children[used]])
          for (used++; used < children.length && (failed[children[used]] || this.isUsed(state, children[used])); )
            used++;
        state[e] = used;
        failed[e] = Number(used === children.length);
      } else {
        let [count, leading] = [0, 0];
        for (let c = 0; c < children.length; c++) {
          count += failed[children[c]];
          if (count === c + 1) leading++;
        }
        if (kind !== "vote" && state[e] === OPEN && leading >= (kind === "por" ? 1 : children.length))
          state[e] = FAILED;
        else if (kind !== "vote" && state[e] === OPEN && count > leading) state[e] = BLOCKED;
        failed[e] = Number(kind === "vote" ? count >= threshold : state[e] === FAILED);
      }
    }
    for (let hasWoken = true; hasWoken; ) {
      hasWoken = false;
      for (const gate of this.spares) {
        const used = tree.elements[gate].children[state[gate]];
        if (used === undefined || this.isActive(state, used) || !this.isActive(state, gate)) continue;
        state[this.activeSlot(used)] = 1;
        hasWoken = true;
      }
    }
    return this.restrictions.every(({ kind, children }) =>
      kind === "mutex"
        ? children.reduce((count, child) => count + failed[child], 0) <= 1
        : children.every((child, c) => c === 0 || failed[child] <= failed[children[c - 1]]),
    );
  }

  /** The state with a leaf failed, unless a restriction forbids that. */
  withFailed(state: Int32Array, leaf: number): Int32Array | undefined {
    const next = state.slice();
    next[leaf] = this.tree.elements[leaf].life?.phases ?? 1;
    return this.settle(next) ? next : undefined;
  }

  /** From a state that has just been settled, the outcomes of the dependent failures that are due. Each is settled as it is given. */
  follow(first: Int32Array, arrive: (state: Int32Array, chance: number) => void, triggers = this.triggers): void {
    const { failed } = this;
    const isDue = (state: Int32Array, trigger: Trigger) =>
      (trigger.cause === undefined || failed[trigger.cause] === 1) && state[this.triggerSlot(trigger)] !== SPENT;
    this.hadChoice = false;
    for (const branches = [{ state: first, chance: 1 }]; branches.length > 0; ) {
      let { state, chance } = branches.pop() as (typeof branches)[number];
      if (state !== first) this.settle(state);
      for (let hasMoved = true; hasMoved; ) {
        hasMoved = false;
        const due: [Trigger, number][] = [];
        for (const trigger of triggers)
          if (isDue(state, trigger))
            for (const leaf of trigger.dependents) if (!failed[leaf]) due.push([trigger, leaf]);
        this.hadChoice ||= due.length > 1;
        for (const [trigger, leaf] of due) {
          const slot = this.triggerSlot(trigger);
          if (trigger.chance < 1 && state[slot] === WAITING) {
            if (trigger.chance > 0)
              branches.push({ state: state.with(slot, SPENT), chance: chance * (1 - trigger.chance) });
            state[slot] = trigger.chance > 0 ? ACTING : SPENT;
            chance *= trigger.chance || 1;
          }
          const next = state[slot] === SPENT ? undefined : this.withFailed(state, leaf);
          if (next) [state, hasMoved] = [next, true];
          if (next) break;
          this.settle(state);
        }
      }
      arrive(state, chance);
    }
  }
}
