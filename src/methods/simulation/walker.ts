// Draws the paths of a model that is not built. A state is expanded when a path comes to it, and is kept for a while.

import type { StateSet } from "../../chain/arrays.js";
import { sequence, sumOf } from "../../chain/arrays.js";
import type { Amount, Reward } from "../../chain/chain.js";
import { impulseAt } from "../../chain/chain.js";
import { KeyTable } from "../../chain/key-table.js";
import { LimitError } from "../../errors.js";
import type { Explored } from "../../models/generation/exploration.js";
import type { OpenModel } from "../../models/generation/model.js";
import { StateSpace } from "../../models/generation/state-space.js";
import type { Expand } from "../../models/generation/successors.js";
import { Successors } from "../../models/generation/successors.js";
import type { Law } from "../../models/laws/law.js";
import { Random } from "../../models/laws/random.js";
import type { Sampler } from "./path-sampler.js";
import { DEFAULT_SEED } from "./path-sampler.js";

/** The states that are kept: two sets of so many, of which the older gives way. */
const KEPT = 2 ** 16;
/** Expanding a state counts as this many jumps. */
const EXPANSION_WORK = 150;
const MOST_INSTANT_STEPS = 1e6;

interface Visited {
  readonly keys: Int32Array;
  readonly rates: Float64Array;
  readonly impulses: readonly (number | Amount)[];
  readonly total: number;
  readonly isInstant: boolean;
  /** The places of the targets that have been visited from it, plus one. */
  readonly next: Int32Array;
}

export class Walker implements Sampler {
  duration = 0;
  target = 0;
  impulse = 0;
  jumps = 0;
  /** By the place of a state, which holds until the draw after that from it: its reward rate, and whether each condition holds. */
  readonly rates = new Float64Array(2 * KEPT);
  readonly sets = [0, 1].map(() => new Uint8Array(2 * KEPT));
  private readonly visited: Visited[] = [];
  private table: KeyTable;
  private first = 0;
  private readonly random: Random;
  private readonly out: Successors;
  private readonly expand: Expand;

  /** `describe` gives the reward and the conditions on one state. */
  constructor(
    private readonly model: OpenModel,
    private readonly describe: (state: Explored) => { reward: Reward; sets: readonly StateSet[] },
    seed = DEFAULT_SEED,
  ) {
    const { width } = model.exploration.layout;
    [this.table, this.out, this.random] = [new KeyTable(width), new Successors(width), new Random(seed)];
    this.expand = model.exploration.expander(this.out);
  }

  private placeOf(keys: Int32Array, at: number): number {
    const { out, model } = this;
    if (this.table.count === KEPT) [this.table, this.first] = [new KeyTable(out.width), KEPT - this.first];
    const { count } = this.table;
    const place = this.first + this.table.intern(keys, at);
    if (this.table.count === count) return place;
    this.jumps += EXPANSION_WORK;
    out.count = 0;
    this.expand(keys, at);
    const [kinds, codes] = [out.kinds.soFar(), out.codes.subarray(0, out.count)];
    const [rates, actions] = [
      Float64Array.from(codes, (code) => kinds.rates[2 * code]),
      codes.map((code) => kinds.actions[4 * code + 2]),
    ];
    const chain = {
      size: 1,
      rowStart: Int32Array.of(0, out.count),
      columns: new Int32Array(out.count),
      codes: sequence(out.count),
      table: rates,
      actions,
    };
    const { reward, sets } = this.describe({
      chain,
      space: new StateSpace(model.exploration.layout, keys.slice(at, at + out.width), 1),
    });
    this.rates[place] = reward.rates[0] ?? 0;
    for (const [s, [holds]] of sets.entries()) this.sets[s][place] = holds;
    this.visited[place] = {
      keys: out.keys.slice(0, out.count * out.width),
      rates,
      impulses:
        reward.impulses.length > 0
          ? Array.from(actions, (action) => impulseAt(reward, model.actionOf?.(action) ?? action, 0))
          : [],
      total: sumOf(rates),
      isInstant: out.count > 0 && model.isInstant?.(actions[0]) === true,
      next: new Int32Array(out.count),
    };
    return place;
  }

  /** One transition, and then on through the states in which no time passes. */
  private jump(state: number): number {
    let place = state;
    for (let steps = 0; steps === 0 || this.visited[place].isInstant; steps++) {
      const { keys, rates, impulses, total, next } = this.visited[place];
      let k = 0;
      for (let rest = this.random.uniform() * total - rates[0]; rest > 0 && k + 1 < rates.length; ) rest -= rates[++k];
      const impulse = impulses[k] ?? 0;
      this.impulse += typeof impulse === "number" ? impulse : (impulse as Law).sample(this.random);
      const isCurrent = (own: number) => own >= this.first && own < this.first + KEPT;
      const target = next[k] > 0 && isCurrent(place) ? next[k] - 1 : this.placeOf(keys, k * this.out.width);
      if (isCurrent(place)) next[k] = target + 1;
      place = target;
      if (steps > MOST_INSTANT_STEPS)
        throw new LimitError(
          `a simulated path takes more than ${MOST_INSTANT_STEPS} instantaneous activities in a row`,
        );
    }
    return place;
  }

  start(): number {
    const { exploration, shares } = this.model;
    const place = this.placeOf(exploration.start, this.random.pick(shares) * this.out.width);
    return this.visited[place].isInstant ? this.jump(place) : place;
  }

  draw(state: number): void {
    const { total } = this.visited[state];
    this.jumps++;
    [this.duration, this.impulse] = [this.random.exponential() / total, 0];
    this.target = total > 0 ? this.jump(state) : state;
  }
}
