// The time to finish a job whose unsaved work is lost on entering some states (Kulkarni, Nicola and Trivedi, 1987).
//
// With the work as the clock, an attempt at one stretch is an exponential: it succeeds, or fails in some state, from which
// the next attempt starts. States that do no work are passed at once. Attempts are repeated until one succeeds, and the
// stretches between checkpoints follow one another. All of this is done on matrices of moments, or of a transform.
//
// What the job takes at the best speed is left out of the time, so that a small spread keeps its digits.

import { remembered } from "../../caching.js";
import type { StateSet } from "../../chain/arrays.js";
import { sumOf } from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import { exitRates } from "../../chain/chain.js";
import { LimitError } from "../../errors.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, over } from "../../models/laws/complex.js";
import type { Origin } from "../intervals/estimate.js";
import type { Dense, DenseAlgebra, Passage } from "./dense.js";

export interface Job {
  readonly chain: Chain;
  /** None is negative. */
  readonly rates: Float64Array;
  readonly initial: Float64Array;
  readonly repeat: StateSet;
  /** The work between checkpoints, which may be Infinity, and the work that each takes. */
  readonly checkpoint: number;
  readonly cost: number;
}

/** The checkpoints that a job needs, and the work after the last. */
export function stretchesOf({ checkpoint }: Pick<Job, "checkpoint">, work: number): { full: number; last: number } {
  const full = Math.max(0, Math.ceil((work / checkpoint) * (1 - 1e-12)) - 1);
  return { full, last: full > 0 ? work - full * checkpoint : work };
}

/** How the time is counted: by its moments, or by a transform. */
interface Counting {
  readonly algebra: DenseAlgebra;
  /** The parts of a stay that ends at a rate, over that rate. */
  stay(exit: number): readonly number[];
  /** The parts of what a unit of time adds to a generator's diagonal. */
  readonly passing: readonly number[];
}

export const byMoments = (algebra: DenseAlgebra, order: number): Counting => ({
  algebra,
  stay: (exit) => Array.from({ length: order + 1 }, (_, l) => exit ** -(l + 1)),
  passing: [0, 1],
});

export const byTransform = (algebra: DenseAlgebra, s: Complex): Counting => ({
  algebra,
  stay(exit) {
    const { re, im } = exit + s.re > 0 ? over(complex(1), complex(exit + s.re, s.im)) : complex(Number.NaN);
    return [re, im];
  },
  passing: [-s.re, -s.im],
});

/** The transform diverges, or the time is past the range of a double. */
export class Diverges extends LimitError {
  constructor() {
    super("an attempt at this job succeeds with a probability below 1e-150. Save the work more often");
  }
}

export class Attempts {
  /** The start, once the chain is working. */
  readonly start: Passage;
  rounding = 0;
  private readonly generator: Float64Array[];
  private readonly failures: Dense;
  private readonly known = new Map<number, Passage>();

  /** `saved` is the time per unit of work that is left out. */
  constructor(
    private readonly job: Job,
    private readonly counting: Counting,
    private readonly saved: number,
  ) {
    const [{ chain, rates, repeat, initial }, { algebra }] = [job, counting];
    const { size, rowStart, columns, codes, table } = chain;
    const exits = exitRates(chain);
    /** The transitions of the working states or of the others, each row times its factor. */
    const moves = (isWorking: boolean, counts: (from: number, to: number) => boolean) => {
      const matrix = algebra.zeros();
      for (let i = 0; i < size; i++) {
        const factor = rates[i] > 0 !== isWorking ? [] : isWorking ? [1 / rates[i]] : counting.stay(exits[i]);
        for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
          if (columns[k] !== i && counts(i, columns[k]))
            for (const [p, each] of factor.entries())
              matrix[p][i * algebra.stride + columns[k]] += each * table[codes[k]];
      }
      return matrix;
    };
    const loses = (from: number, to: number) => !repeat[from] && repeat[to] === 1;
    const keeps = (from: number, to: number) => !loses(from, to);
    const working = algebra.zeros();
    algebra.addTerm(working[0], { diagonal: rates.map((rate) => Number(rate > 0)) });
    const [resumed] = this.ended(
      moves(false, () => true),
      [working],
    ).exits;
    const [kept, lost] = this.ended(moves(false, keeps), [working, algebra.times(moves(false, loses), resumed)]).exits;
    this.generator = algebra.times(moves(true, keeps), kept);
    algebra.addTerm(this.generator[0], { diagonal: rates.map((rate, i) => (rate > 0 ? -exits[i] / rate : 0)) });
    this.failures = algebra.times(moves(true, keeps), lost, algebra.times(moves(true, loses), resumed));
    const first = algebra.zeros(2);
    first[0].set(initial);
    this.start = algebra.step(algebra.times(first, resumed));
  }

  private ended(stay: Dense, exits: readonly Dense[]): Passage {
    const { algebra } = this.counting;
    const found = algebra.ended(algebra.step(stay, exits));
    if (!found) throw new Diverges();
    this.rounding = Math.max(this.rounding, algebra.roundingOf(found));
    return found;
  }

  /** One attempt, with so much time per unit of work left out. */
  attempt(work: number, saved: number, withFailures: boolean): Passage {
    const [{ algebra, passing }, generator] = [this.counting, this.generator.map((part) => part.slice())];
    for (const [p, each] of passing.entries())
      algebra.addTerm(generator[p], {
        diagonal: this.job.rates.map((rate) => (rate > 0 ? each * Math.max(0, 1 / rate - saved) : 0)),
      });
    return algebra.exponential(generator, withFailures ? [this.failures] : [], work);
  }

  /** From the start of a stretch of work to its end, however many attempts that takes. */
  stretch(work: number): Passage {
    return remembered(this.known, work, () => {
      const [{ algebra }, plain] = [this.counting, this.attempt(work, 0, true)];
      const success = this.saved > 0 ? this.attempt(work, this.saved, !algebra.isComplex) : plain;
      const [done] = this.ended(plain.exits[0], [success.stay]).exits;
      return { ...success, stay: done, exits: [] };
    });
  }

  /** The row vector at the end of a job. */
  finish(work: number): Passage {
    const [{ algebra }, { full, last }] = [this.counting, stretchesOf(this.job, work)];
    const early =
      full > 0 ? algebra.repeated(this.start, this.stretch(this.job.checkpoint + this.job.cost), full) : this.start;
    return algebra.inTurn(early, this.stretch(last));
  }

  /** The sum of each part, over a rule for a random amount of work. Its nodes ascend. */
  mixed(rule: readonly { full: number; last: number; weight: number }[]): number[] {
    const [{ algebra }, { checkpoint, cost }] = [this.counting, this.job];
    const sums = this.start.stay.map(() => 0);
    let [early, done] = [this.start, 0];
    for (const { full, last, weight } of rule) {
      if (full > done) [early, done] = [algebra.repeated(early, this.stretch(checkpoint + cost), full - done), full];
      const { stay, log } = algebra.inTurn(early, this.stretch(last));
      for (const [p, part] of stay.entries()) sums[p] += weight * Math.exp(log) * sumOf(part);
    }
    return sums;
  }
}

export const BY_ATTEMPTS: Origin = { guarantee: "bounded", method: "attempts", iterations: 1 };
