// A region of a model that is not built. It grows from the start, into the states that most probability flows to.

import { withRoom } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain } from "../../chain/chain.js";
import { KeyTable } from "../../chain/key-table.js";
import type { Task } from "../../task.js";
import type { Explored } from "./exploration.js";
import type { OpenModel } from "./model.js";
import { StateSpace } from "./state-space.js";
import type { Expand } from "./successors.js";
import { Successors } from "./successors.js";

/** For some states, the class of each that ends a question, from 1 up, and 0 for the others. */
export type Ending = (space: StateSpace) => Uint8Array;

/** A round takes the states with up to this factor less inflow than the most, and at least this share of the frontier. */
const ROUND_SPAN = 2;
const ROUND_SHARE = 1 / 48;
const LEAST_INFLOW = 1e-290;

export class GrowingChain {
  /** The states that have been expanded. They are the first of every chain that this gives. */
  rows = 0;
  private entries = 0;
  private readonly found: KeyTable;
  /** For each state found: 0 on the frontier, its row plus one, or minus its class. */
  private places: Int32Array = new Int32Array(0);
  private inflows: Float64Array = new Float64Array(0);
  /** For each state the row that found it. */
  private finders: Int32Array = new Int32Array(0);
  private frontier: Int32Array = new Int32Array(0);
  private waiting = 0;
  private stateOf: Int32Array = new Int32Array(0);
  private rowStart: Int32Array = new Int32Array(1);
  private targets: Int32Array = new Int32Array(0);
  private codes: Int32Array = new Int32Array(0);
  private kinds = { table: new Float64Array(0), actions: new Int32Array(0) } as Pick<Chain, "table" | "actions">;
  /** The first state of each class. */
  private readonly endings = new Map<number, number>();
  private readonly starts: Int32Array;
  private readonly out: Successors;
  private readonly expand: Expand;

  constructor(
    private readonly model: OpenModel,
    private readonly ending: Ending | undefined,
  ) {
    const { layout, start, expander } = model.exploration;
    [this.found, this.out] = [new KeyTable(layout.width), new Successors(layout.width)];
    this.expand = expander(this.out);
    this.starts = new Int32Array(model.shares.length);
    this.discover(start, this.starts.length, this.starts, 0);
    for (const [s, state] of this.starts.entries()) this.inflows[state] += model.shares[s];
  }

  get isClosed(): boolean {
    return this.waiting === 0;
  }

  /** About its memory. */
  get words(): number {
    return this.found.count * (this.found.width + 7) + 2 * this.entries;
  }

  /** What the weights so far say flows out of it. */
  get outflow(): number {
    let sum = 0;
    for (let f = 0; f < this.waiting; f++) sum += this.inflows[this.frontier[f]];
    return sum;
  }

  private discover(keys: Int32Array, count: number, numbers: Int32Array, first: number): void {
    const before = this.found.count;
    this.found.internAll(keys, count, numbers, first);
    const now = this.found.count;
    [this.places, this.inflows, this.finders] = [
      withRoom(this.places, now),
      withRoom(this.inflows, now),
      withRoom(this.finders, now),
    ];
    this.frontier = withRoom(this.frontier, this.waiting + now - before);
    for (let state = before; state < now; state++) {
      this.frontier[this.waiting++] = state;
      this.finders[state] = this.rows;
    }
  }

  private spaceOf(states: ArrayLike<number>): StateSpace {
    const { keys, width } = this.found;
    const own = new Int32Array(states.length * width);
    for (let s = 0; s < states.length; s++)
      for (let w = 0; w < width; w++) own[s * width + w] = keys[states[s] * width + w];
    return new StateSpace(this.model.exploration.layout, own, states.length);
  }

  /** Takes the next states off the frontier: at most so many. */
  private nextRound(most: number): number[] {
    const { frontier, inflows, waiting } = this;
    let least = LEAST_INFLOW;
    for (let f = 0; f < waiting; f++) least = Math.max(least, inflows[frontier[f]]);
    for (let count = 0, span = ROUND_SPAN; count < Math.min(most, ROUND_SHARE * waiting); span *= 1.25) {
      [least, count] = [least > LEAST_INFLOW ? least / span : 0, 0];
      for (let f = 0; f < waiting; f++) if (inflows[frontier[f]] >= least) count++;
    }
    const taken: number[] = [];
    this.waiting = 0;
    for (let f = 0; f < waiting; f++) {
      if (inflows[frontier[f]] >= least && taken.length < most) taken.push(frontier[f]);
      else frontier[this.waiting++] = frontier[f];
    }
    return taken;
  }

  /** Expands a state, unless it ends the question, and passes on what flows into it. */
  private take(state: number, ending: number, shift: number): void {
    const { out, model, entries } = this;
    out.count = 0;
    if (!ending || model.isInstant) this.expand(this.found.keys, state * out.width);
    const { rates, actions } = out.kinds.soFar();
    const isInstant = out.count > 0 && model.isInstant?.(actions[4 * out.codes[0] + 2]);
    if (ending && !isInstant) {
      this.places[state] = -ending;
      if (!this.endings.has(ending)) this.endings.set(ending, state);
      return;
    }
    [this.targets, this.codes] = [
      withRoom(this.targets, entries + out.count),
      withRoom(this.codes, entries + out.count),
    ];
    this.discover(out.keys, out.count, this.targets, entries);
    const { targets, codes, inflows } = this;
    let exit = isInstant ? 0 : shift;
    for (let n = 0; n < out.count; n++) if (targets[entries + n] !== state) exit += rates[2 * out.codes[n]];
    const spent = Math.max(inflows[state], LEAST_INFLOW) / exit;
    for (let n = 0; n < out.count; n++) {
      codes[entries + n] = out.codes[n];
      inflows[targets[entries + n]] += spent * rates[2 * out.codes[n]];
    }
    [this.stateOf, this.rowStart] = [withRoom(this.stateOf, this.rows + 1), withRoom(this.rowStart, this.rows + 2)];
    this.stateOf[this.rows++] = state;
    this.places[state] = this.rows;
    this.entries += out.count;
    this.rowStart[this.rows] = this.entries;
  }

  /** Grows to at least `least` rows, and on to `most` while the outflow is above `enough` and the words below their limit. */
  async grow(aim: Record<"least" | "most" | "enough" | "words" | "horizon", number>, task: Task): Promise<void> {
    task.begin("generating states");
    const isStarted = () => this.starts.every((state) => this.places[state] !== 0);
    while (!this.isClosed && this.words < aim.words) {
      if ((this.rows >= aim.most || (this.rows >= aim.least && this.outflow <= aim.enough)) && isStarted()) break;
      const taken = this.nextRound(Math.max(aim.most - this.rows, this.starts.length));
      const endings = this.ending?.(this.spaceOf(taken));
      for (const [t, state] of taken.entries()) {
        if (this.words < aim.words) this.take(state, endings?.[t] ?? 0, 1 / aim.horizon);
        else this.frontier[this.waiting++] = state;
        if ((this.rows & 255) === 0 && task.due) await task.pause(this.rows);
      }
    }
    this.kinds = this.out.kinds.finish();
  }

  /** Sets the inflows from the time spent in each row, per unit of the rates in `table`. */
  weigh(spent: Float64Array, factorOf: (action: number) => number): void {
    const { inflows, rowStart, targets, codes, kinds } = this;
    const table = kinds.table.map((rate, code) => rate * factorOf(kinds.actions[code]));
    inflows.fill(0);
    for (let row = 0; row < this.rows; row++)
      for (let k = rowStart[row]; k < rowStart[row + 1]; k++) inflows[targets[k]] += spent[row] * table[codes[k]];
  }

  /**
   * The rows; then a state for each class of ending; and last, unless it is closed, one that stands for the whole frontier.
   * What leaves a row that `turnsBack` goes to the row that found it instead.
   */
  explored(turnsBack?: (row: number) => boolean): Explored & { initial: Float64Array } {
    const { rows, places, rowStart, targets, codes, stateOf } = this;
    const [{ table, actions }, classes, builder] = [this.kinds, [...this.endings.keys()], new ChainBuilder()];
    const states = [
      ...stateOf.subarray(0, rows),
      ...this.endings.values(),
      ...(this.isClosed ? [] : [this.frontier[0]]),
    ];
    const columnOf = (state: number) =>
      places[state] > 0
        ? places[state] - 1
        : places[state] < 0
          ? rows + classes.indexOf(-places[state])
          : states.length - 1;
    for (let row = 0; row < rows; row++) {
      const outside = turnsBack?.(row) ? this.finders[stateOf[row]] : states.length - 1;
      // What leaves with one action to one place is one transition.
      let [column, action, rate] = [0, 0, 0];
      for (let k = rowStart[row]; k < rowStart[row + 1]; k++) {
        const [place, code] = [places[targets[k]], codes[k]];
        const to = place === 0 ? outside : columnOf(targets[k]);
        if (place > 0) builder.add(row, to, table[code], actions[code]);
        else if (to === column && actions[code] === action) rate += table[code];
        else {
          builder.add(row, column, rate, action);
          [column, action, rate] = [to, actions[code], table[code]];
        }
      }
      builder.add(row, column, rate, action);
    }
    const initial = new Float64Array(states.length);
    for (const [s, state] of this.starts.entries()) initial[columnOf(state)] += this.model.shares[s];
    return { chain: builder.finish(states.length), space: this.spaceOf(states), initial };
  }
}
