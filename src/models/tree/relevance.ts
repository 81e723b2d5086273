// What of a state can still matter to the observed elements. States that agree on that are one state of the chain.

import { remembered } from "../../caching.js";
import { Layout } from "../generation/layout.js";
import type { Dynamics } from "./dynamics.js";
import { BLOCKED, SPENT } from "./dynamics.js";
import { wears } from "./life.js";
import type { Trigger } from "./tree.js";
import { closureOf } from "./tree.js";

const [UNDECIDED, FAILED_FOR_GOOD, SAFE] = [0, 1, 2];

export class Relevance {
  /** After `look`: which elements matter. */
  readonly matters: Uint8Array;
  /**
   * A number for each element that is followed, and then for each trigger with a chance. It is 0 where that does not matter, and
   * 1 for an element that has failed for good. Otherwise it is its own state plus 1, over three bits: safe, in use and active.
   */
  readonly key: Int32Array;
  readonly layout: Layout;
  private readonly fates: Uint8Array;
  private readonly isInside: Uint8Array;
  private readonly coins: readonly Trigger[];
  /** For each leaf, the members of the restrictions that its failure may break. */
  private readonly rivals = new Map<number, number[]>();
  private readonly sparesOver: readonly number[][];

  constructor(
    private readonly dynamics: Dynamics,
    private readonly observed: readonly number[],
  ) {
    const { size, tree, followed, triggers } = dynamics;
    const { elements } = tree;
    [this.matters, this.fates, this.isInside] = [0, 1, 2].map(() => new Uint8Array(size));
    for (const e of dynamics.focus.elements) this.isInside[e] = 1;
    this.sparesOver = elements.map((_, e) => (this.isInside[e] ? tree.sparesOver(e) : []));
    this.coins = triggers.filter(({ chance }) => chance < 1);
    for (const { children } of tree.restrictions.filter((e) => this.isInside[e]).map((e) => elements[e]))
      for (const e of closureOf(children, (each) => elements[each].children))
        remembered(this.rivals, e, () => []).push(...children);
    const highs = followed.map((e) => {
      const { kind, life, children } = elements[e];
      return 8 * (life?.phases ?? (kind === "spare" ? children.length : 0)) + 15;
    });
    this.layout = new Layout(
      [...highs, ...this.coins.map(() => 3)].map((high) => ({ name: "", type: "int", low: 0, high })),
    );
    this.key = new Int32Array(this.layout.variables.length);
  }

  private decide(state: Int32Array): void {
    const { dynamics, fates } = this;
    const { tree, failed, focus } = dynamics;
    for (const e of dynamics.followed) {
      const { kind, children, threshold, life } = tree.elements[e];
      let [gone, safe] = [0, 0];
      for (const child of children) {
        if (fates[child] === FAILED_FOR_GOOD) gone++;
        else if (fates[child] === SAFE) safe++;
      }
      if (kind === "vote" ? gone >= threshold : failed[e] && !life?.repair) fates[e] = FAILED_FOR_GOOD;
      else if (life) {
        const isSpent = (trigger: Trigger) => state[dynamics.triggerSlot(trigger)] === SPENT;
        fates[e] = !wears(life) && focus.acts(e) && tree.causes[e].every(isSpent) ? SAFE : UNDECIDED;
      } else {
        const isSafe =
          kind === "vote"
            ? children.length - safe < threshold
            : kind === "spare"
              ? fates[children[state[e]]] === SAFE
              : state[e] === BLOCKED || (kind === "pand" ? safe > 0 : fates[children[0]] === SAFE);
        fates[e] = isSafe ? SAFE : UNDECIDED;
      }
    }
  }

  /** Finds what matters in the state that was settled last, and writes its key. */
  look(state: Int32Array): void {
    const { dynamics, fates, matters, key, isInside, sparesOver } = this;
    const { tree, followed } = dynamics;
    this.decide(state);
    matters.fill(0);
    const waiting: number[] = [];
    const mark = (e: number) => {
      if (matters[e] || !isInside[e]) return;
      matters[e] = 1;
      waiting.push(e);
    };
    this.observed.forEach(mark);
    for (const e of waiting) {
      const { kind, children, life } = tree.elements[e];
      if (fates[e] === FAILED_FOR_GOOD) continue;
      // Who claims it, and what wakes it.
      if (sparesOver[e].length > 0 && !dynamics.isUsed(state, e)) sparesOver[e].forEach(mark);
      if (!dynamics.isActive(state, e)) [tree.owners[e], ...sparesOver[tree.owners[e]]].forEach(mark);
      if (fates[e] === SAFE) continue;
      for (let c = kind === "spare" ? state[e] : 0; c < children.length; c++) mark(children[c]);
      if (!life) continue;
      this.rivals.get(e)?.forEach(mark);
      for (const trigger of tree.causes[e])
        if (trigger.cause !== undefined && state[dynamics.triggerSlot(trigger)] !== SPENT) mark(trigger.cause);
    }
    for (let k = 0; k < followed.length; k++) {
      const e = followed[k];
      if (!matters[e] || fates[e] === FAILED_FOR_GOOD) key[k] = matters[e];
      else {
        const { kind, life } = tree.elements[e];
        const own = kind === "spare" || (life && fates[e] === UNDECIDED) ? state[e] : 0;
        const isUsed = sparesOver[e].length > 0 && dynamics.isUsed(state, e);
        key[k] =
          8 * (own + 1) + 4 * Number(fates[e] === SAFE) + 2 * Number(isUsed) + Number(dynamics.isActive(state, e));
      }
    }
    for (const [c, coin] of this.coins.entries()) {
      const isOpen = coin.dependents.some((leaf) => matters[leaf] && fates[leaf] === UNDECIDED);
      key[followed.length + c] = isOpen ? 1 + state[dynamics.triggerSlot(coin)] : 0;
    }
  }
}
