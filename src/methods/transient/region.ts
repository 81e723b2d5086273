// The states in play. Most of a large chain holds almost no probability within a given horizon. A forward pass runs on
// a region only, with the uniformization rate of that region, and what leaks out of it goes into the error bound.
// How the region is chosen affects only the time taken.

import { membersOf, placesOf, type StateSet, Sum, withSupport } from "../../chain/arrays.js";
import { RowReader } from "../../chain/blocks.js";
import { restrict, type Subchain } from "../../chain/subchain.js";
import { ADMISSION_COST, IRREGULARITY, LAYOUT_COST, STAKE } from "../planner/costs.js";
import { liveExtent, livePart, type StartedProcess } from "./problem.js";

const FIRST_SIZE = 512;
const GROWTH = 3;
const LEAST_GROWTH = 1.3;
/** The rows that the kernels take together. */
const SLICE = 8;
/** Scores are ranked by their logarithm, to this many steps a factor of two. */
const RANKS_PER_BIT = 2;
const RANKS = 1000 * RANKS_PER_BIT;

const rankOf = (score: number): number =>
  Math.min(RANKS - 1, Math.max(0, Math.floor(-RANKS_PER_BIT * Math.log2(score))));

export class Region {
  /** The chain on the region's states. */
  part!: Subchain;
  /** Whether it is all the live states, so that nothing can be lost. */
  whole = false;
  /** The initial probability of live states outside it. */
  missed = 0;
  private readonly inside: StateSet;
  private readonly row: RowReader;
  private readonly wholeCost: number;
  /** The live states with initial probability. */
  private readonly starts: Int32Array;
  // A round touches only what it needs of these: on a large chain, a fresh array would cost more than the round.
  private readonly scores: Float64Array;
  private readonly places: Int32Array;
  private readonly members: number[] = [];
  private fastest = 0;
  /** The steps that the last pass took. */
  private lasted = 0;

  /** With `worthwhile` false the region is the whole chain from the start. `fixedSteps` is the cost of a method that is free of qt. */
  constructor(
    private readonly process: StartedProcess,
    private readonly horizon: number,
    budget: number,
    worthwhile: boolean,
    private readonly fixedSteps?: number,
  ) {
    const { chain, live, initial } = process;
    const room = worthwhile ? chain.size : 0;
    this.inside = new Uint8Array(room);
    this.scores = new Float64Array(room);
    this.places = new Int32Array(room);
    this.starts = worthwhile ? membersOf(initial).filter((state) => !live || live[state]) : new Int32Array(0);
    this.row = new RowReader(chain);
    const { count, fastest } = liveExtent(process);
    this.wholeCost = count * ((fixedSteps ?? fastest * horizon) + LAYOUT_COST);
    this.whole = !worthwhile;
    do this.admit(budget);
    while (this.missed > budget / 4);
    this.restrict();
  }

  /** The rate at which each state of the region leaves for live states outside it. */
  escapeRates(): Float64Array {
    const rates = new Float64Array(this.part.rates.size);
    if (this.whole) return withSupport(rates);
    this.forEachEscape((row, _, rate) => (rates[row] += rate));
    return rates;
  }

  /** Grows where probability escaped, given a pass's steps and the time that it spent in each state of the region. */
  grow({ steps, timeSpent }: { steps: number; timeSpent: Float64Array }, budget: number, growth = GROWTH): void {
    const next = growth * this.members.length;
    // Where probability spreads in many directions, a region several times as large holds it for hardly any longer.
    const spreads = steps + 1 < 2 * this.lasted;
    const isFar = 4 * steps < this.fastest * this.horizon;
    const stake = (next * ADMISSION_COST) / this.wholeCost;
    if (isFar) this.whole ||= spreads ? stake > STAKE : stake > 4 * STAKE && this.isTooLarge(next);
    this.lasted = steps + 1;
    this.admit(budget, timeSpent, growth);
    this.restrict();
  }

  /** It leaves the state's row in the reader. */
  private exitOf(state: number): number {
    const { row } = this;
    const { table } = this.process.chain;
    row.read(state);
    let exit = 0;
    for (let k = row.first; k < row.end; k++) if (row.columns[k] !== state) exit += table[row.codes[k]];
    return exit;
  }

  private isTooLarge(size: number): boolean {
    return size * (IRREGULARITY * (this.fixedSteps ?? this.fastest * this.horizon) + ADMISSION_COST) > this.wholeCost;
  }

  /** Whole slices keep the chain's regular layout, so fill them up where that does not raise the rate. */
  private fillSlices(): void {
    const { inside, fastest } = this;
    const { live } = this.process;
    for (const first of new Set(this.members.map((state) => state - (state % SLICE)))) {
      const end = Math.min(first + SLICE, inside.length);
      let count = 0;
      for (let i = first; i < end; i++) count += inside[i];
      for (let i = first; i < end && count >= 3; i++) {
        if (inside[i] || (live && !live[i]) || this.exitOf(i) > fastest) continue;
        inside[i] = 1;
        this.members.push(i);
      }
    }
  }

  private restrict(): void {
    const { chain } = this.process;
    if (this.whole) {
      this.part = livePart(this.process);
      return;
    }
    const states = Int32Array.from(this.members).sort();
    this.part = restrict(chain, states, placesOf(states, chain.size, this.places));
  }

  private forEachEscape(visit: (row: number, target: number, rate: number) => void): void {
    const { chain, live } = this.process;
    const { states, leak } = this.part;
    for (let row = 0; row < states.length; row++) {
      if (leak[row] === 0) continue;
      this.row.read(states[row]);
      for (let { first: k, end, columns, codes } = this.row; k < end; k++) {
        const target = columns[k];
        if (!this.inside[target] && (!live || live[target])) visit(row, target, chain.table[codes[k]]);
      }
    }
  }

  /** Admits states best first. A state's score estimates the probability that reaches it from those admitted before. */
  private admit(budget: number, timeSpent?: Float64Array, growth = GROWTH): void {
    const { inside, row, horizon, scores, members, starts } = this;
    const { chain, live, initial } = this.process;
    this.whole ||= this.isTooLarge(LEAST_GROWTH * members.length);
    this.missed = 0;
    if (this.whole) return;
    const queues = new Array<number[]>(RANKS);
    let best = 0;
    const offer = (state: number, score: number) => {
      if (inside[state] || (live && !live[state])) return;
      const before = scores[state];
      // Even a state that seems to get nothing is queued, last, so that the region can always grow.
      scores[state] += Math.max(score, 1e-300);
      if (scores[state] < 1.2 * before) return;
      const rank = rankOf(scores[state]);
      queues[rank] ??= [];
      queues[rank].push(state);
      best = Math.min(best, rank);
    };
    const negligible = members.length > 0 ? (budget * 1e-12) / starts.length : 0;
    for (const state of starts) if (initial[state] >= negligible) offer(state, initial[state]);
    if (timeSpent) this.forEachEscape((row, target, rate) => offer(target, timeSpent[row] * rate));

    const [least, most] = [LEAST_GROWTH * members.length + 16, Math.max(FIRST_SIZE, growth * members.length)];
    const hopeless = rankOf(budget * 1e-12);
    const heads = new Int32Array(RANKS);
    while (!this.whole && best < RANKS && members.length < (best > hopeless ? least : most)) {
      if (heads[best] >= (queues[best]?.length ?? 0)) {
        best++;
        continue;
      }
      const state = queues[best][heads[best]++];
      if (inside[state]) continue;
      inside[state] = 1;
      const exit = this.exitOf(state);
      this.fastest = Math.max(this.fastest, exit);
      this.whole = this.isTooLarge(members.push(state));
      const stay = Math.min(1, scores[state]) / (exit + 1 / horizon);
      for (let k = row.first; k < row.end; k++) offer(row.columns[k], stay * chain.table[row.codes[k]]);
    }

    if (this.whole) return;
    for (const queue of queues) for (const state of queue ?? []) scores[state] = 0;
    if (!this.fixedSteps) this.fillSlices();

    const missed = new Sum();
    for (const state of starts) if (!inside[state]) missed.add(initial[state]);
    this.missed = missed.value;
  }
}
