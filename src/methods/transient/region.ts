// The states in play. Most of a large chain holds almost no probability within a given horizon. A forward pass runs on
// a region only, with the uniformization rate of that region, and what leaks out of it goes into the error bound.
// How the region is chosen affects only the time taken.
import { extent, gather, membersOf, type StateSet, Sum } from "../../chain/arrays.js";
import { exitRates } from "../../chain/chain.js";
import { restrict, type Subchain } from "../../chain/subchain.js";
import { liveStates, type StartedProcess } from "./problem.js";

const FIRST_SIZE = 512;
const GROWTH = 3;
/** In steps on one state of the whole chain: what it costs to lay a state out, and to find and admit one. */
const LAYOUT_COST = 60;
const ADMISSION_COST = 5000;
/** A step on a region costs this much more a state: its rows are less regular, and it may have to be redone. */
const IRREGULARITY = 1.5;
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
  private readonly exits: Float64Array;
  private readonly wholeCost: number;
  private size = 0;
  private fastest = 0;

  /** With `worthwhile` false the region is the whole chain from the start. */
  constructor(
    private readonly process: StartedProcess,
    private readonly horizon: number,
    budget: number,
    worthwhile: boolean,
  ) {
    const { chain, live } = process;
    this.inside = new Uint8Array(chain.size);
    this.exits = exitRates(chain);
    const liveExits = live ? gather(this.exits, liveStates(process)) : this.exits;
    this.wholeCost = liveExits.length * (extent(liveExits)[1] * horizon + LAYOUT_COST);
    this.whole = !worthwhile;
    do this.admit(budget);
    while (this.missed > budget / 4);
    this.restrict();
  }

  /** The rate at which each state of the region leaves for live states outside it. */
  escapeRates(): Float64Array {
    const rates = new Float64Array(this.part.states.length);
    if (!this.whole) this.forEachEscape((row, _, rate) => (rates[row] += rate));
    return rates;
  }

  /** Grows where probability escaped, given the time that a pass spent in each state of the region. */
  grow(timeSpent: Float64Array, budget: number): void {
    this.admit(budget, timeSpent);
    this.restrict();
  }

  private isTooLarge(size: number): boolean {
    return size * (IRREGULARITY * this.fastest * this.horizon + ADMISSION_COST) > this.wholeCost;
  }

  /** Whole slices keep the chain's regular layout, so fill them up where that does not raise the rate. */
  private fillSlices(): void {
    const { inside, exits, fastest } = this;
    const { live } = this.process;
    for (let first = 0; first < inside.length; first += SLICE) {
      const end = Math.min(first + SLICE, inside.length);
      let count = 0;
      for (let i = first; i < end; i++) count += inside[i];
      for (let i = first; i < end && count >= 3; i++) {
        if (inside[i] || exits[i] > fastest || (live && !live[i])) continue;
        inside[i] = 1;
        this.size++;
      }
    }
  }

  private restrict(): void {
    this.part = restrict(this.process.chain, this.whole ? liveStates(this.process) : membersOf(this.inside));
  }

  private forEachEscape(visit: (row: number, target: number, rate: number) => void): void {
    const { chain, live } = this.process;
    const { states, leak } = this.part;
    for (let row = 0; row < states.length; row++) {
      if (leak[row] === 0) continue;
      for (let k = chain.rowStart[states[row]]; k < chain.rowStart[states[row] + 1]; k++) {
        const target = chain.columns[k];
        if (!this.inside[target] && (!live || live[target])) visit(row, target, chain.table[chain.codes[k]]);
      }
    }
  }

  /** Admits states best first. A state's score estimates the probability that reaches it from those admitted before. */
  private admit(budget: number, timeSpent?: Float64Array): void {
    const { inside, exits, horizon } = this;
    const { chain, live, initial } = this.process;
    this.whole ||= this.isTooLarge(2 * this.size);
    const scores = new Float64Array(this.whole ? 0 : chain.size);
    const queues: number[][] = [];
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
    for (let i = 0; i < scores.length; i++) if (initial[i] > 0) offer(i, initial[i]);
    if (timeSpent && !this.whole) this.forEachEscape((row, target, rate) => offer(target, timeSpent[row] * rate));

    const [least, most] = [1.3 * this.size + 16, Math.max(FIRST_SIZE, GROWTH * this.size)];
    const hopeless = rankOf(budget * 1e-12);
    const heads = new Int32Array(RANKS);
    while (!this.whole && best < RANKS && this.size < (best > hopeless ? least : most)) {
      if (heads[best] >= (queues[best]?.length ?? 0)) {
        best++;
        continue;
      }
      const state = queues[best][heads[best]++];
      if (inside[state]) continue;
      inside[state] = 1;
      this.fastest = Math.max(this.fastest, exits[state]);
      this.whole = this.isTooLarge(++this.size);
      const stay = Math.min(1, scores[state]) / (exits[state] + 1 / horizon);
      for (let k = chain.rowStart[state]; k < chain.rowStart[state + 1]; k++) {
        offer(chain.columns[k], stay * chain.table[chain.codes[k]]);
      }
    }

    if (!this.whole) this.fillSlices();

    const missed = new Sum();
    for (let i = 0; i < scores.length && !this.whole; i++) {
      if (initial[i] > 0 && !inside[i] && (!live || live[i])) missed.add(initial[i]);
    }
    this.missed = missed.value;
  }
}
