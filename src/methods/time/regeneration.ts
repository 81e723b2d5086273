// A process with at most one clock in each state starts afresh whenever a clock starts, and at every jump where none
// runs: it is Markov regenerative. With f the transform in time of a mean from each state, and for a reward each order,
//
//   f = ending·(fired·f) + running·(left·f + the values at the end)                     subordinated.ts
//
// where `fired` has the clock's outcomes, and `left` the transitions that stop it. The long run and totals have s = 0.

import { once } from "../../caching.js";
import {
  gather,
  largestMagnitude,
  membersOf,
  placesOf,
  sequence,
  setWhere,
  sumOf,
  vectorOf,
  weightedSum,
} from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain } from "../../chain/chain.js";
import type { Matrix } from "../../chain/matrix.js";
import { accumulate, entryCount } from "../../chain/matrix.js";
import { fastestIn, restrict, wholeOf } from "../../chain/subchain.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, interleaved, over, plus, scale, times } from "../../models/laws/complex.js";
import { ComplexSystem } from "../../models/laws/complex-system.js";
import { SILENT } from "../../models/laws/semi-markov.js";
import { NONE } from "../../models/time/timed.js";
import type { Context } from "../intervals/estimate.js";
import { eliminationOrder } from "../linear/ordering.js";
import {
  complexSolveSeconds,
  MOST_TIMED_SECONDS,
  MOST_TRANSFORM_WORK,
  regenerationSeconds,
  renewalSeconds,
} from "../planner/costs.js";
import { asComplex, partOf, ShiftedSystem } from "../projection/shifted-system.js";
import type { AppliedCycle, Cycle } from "./cycle.js";
import type { LayerTerm } from "./earning.js";
import { addProduct, type Earner, flowOf } from "./earning.js";
import { ConjugateResiduals } from "./krylov.js";
import { reachOf } from "./law-rule.js";
import type { TimedProcess } from "./process.js";
import { NoTimedMethod, runningClocks, survives, totalWeight } from "./process.js";
import { ceilingsOf } from "./stages.js";
import type { Subordinated, UnderClock } from "./subordinated.js";
import { DenseSubordinated, octavesOf } from "./subordinated.js";
import { SteppedSubordinated } from "./subordinated-steps.js";

/** What a law's tail may hold of a moment at a level, with dense matrices and with steps; and what Poisson's tails hold. */
const denseCut = (level: number): number => 1e-16 ** (level + 1);
const steppedCut = (level: number): number => 1e-12 * 1e-6 ** level;
const POISSON_SHARE = 1e-7;
/** The allowance for the error of the quadrature. */
const QUADRATURE_ERROR = 1e-11;
const TRANSFORM_REDUCTION = 1e-12;

const ZERO = complex(0);

/** How finely the delays were mixed over, which the next level improves on. */
export interface Fineness {
  readonly level: number;
  readonly isDense: boolean;
  readonly splits: readonly number[];
}

/** The transitions by what they do to the clock. */
interface Sorted {
  readonly inner: Chain;
  readonly left: Chain;
  readonly fired: Chain;
  /** With each clock exponential. */
  readonly markovApproximation: Chain;
  /** For each state its clock, and the rate of its transitions in `left`. */
  readonly clockIn: Int32Array;
  readonly leaving: Float64Array;
}

function sorted(process: TimedProcess): Sorted {
  const [{ size, rowStart, columns, codes, table, actions }, { clockOf, clocks }] = [process.chain, process.timed];
  const clockIn = Int32Array.from(runningClocks(process), (own) => own[0] ?? NONE);
  const [[inner, left, fired, markovApproximation], leaving] = [
    [0, 1, 2, 3].map(() => new ChainBuilder()),
    new Float64Array(size),
  ];
  const means = clocks.map(({ law }) => law.moment(1));
  for (let i = 0; i < size; i++) {
    const [clock, total] = [clockIn[i], clockIn[i] === NONE ? 0 : totalWeight(process, i, clockIn[i])];
    // A state that is never left starts afresh now and then, so that its cycles end.
    if (rowStart[i] === rowStart[i + 1]) {
      left.add(i, i, 1, SILENT);
      leaving[i] = 1;
    }
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      const [to, code] = [columns[k], codes[k]];
      const into =
        clockOf[code] !== NONE
          ? fired
          : clock !== NONE && clockIn[to] === clock && survives(process, clock, code)
            ? inner
            : left;
      into.add(i, to, into === fired ? table[code] / total : table[code], actions[code]);
      markovApproximation.add(i, to, into === fired ? table[code] / total / means[clock] : table[code]);
      if (into === left) leaving[i] += table[code];
    }
  }
  return {
    inner: inner.finish(size),
    left: left.finish(size),
    fired: fired.finish(size),
    markovApproximation: markovApproximation.finish(size),
    clockIn,
    leaving,
  };
}

const gatherComplex = (values: Float64Array, states: Int32Array): Float64Array =>
  vectorOf(2 * states.length, (k) => values[2 * states[k >> 1] + (k & 1)]);

/** The Markov renewal equations of a process. It lives in the caller's scope. */
export class Regenerations {
  /** About the time of one solve. */
  seconds = 0;
  readonly isDense: boolean;
  private readonly level: number;
  private readonly size: number;
  private readonly mixers: Subordinated[] = [];
  private readonly terms: Record<"inner" | "left" | "fired", LayerTerm[]>;
  private readonly unders: UnderClock[];
  private readonly transitions: Sorted;

  private constructor(
    private readonly process: TimedProcess,
    earner: Earner,
    private readonly horizon: number,
    before: Fineness | undefined,
    private readonly context: Context,
  ) {
    const level = before ? before.level + 1 : 0;
    this.level = level;
    this.transitions = sorted(process);
    const { inner, left, fired, clockIn, leaving } = this.transitions;
    this.size = inner.size;
    this.terms = {
      inner: earner.termsOn(inner, [], true),
      left: [{ matrix: left }, ...earner.termsOn(left, [], false)],
      fired: [{ matrix: fired }, ...earner.termsOn(fired, [], false)],
    };
    const undersAt = (cut: number) =>
      [...new Set(clockIn)]
        .filter((clock) => clock !== NONE)
        .map((clock): UnderClock => {
          const [{ law }, states] = [
            process.timed.clocks[clock],
            membersOf(setWhere(this.size, (i) => clockIn[i] === clock)),
          ];
          const places = placesOf(states, this.size);
          const [{ rates, exits }, leak] = [restrict(inner, states, places), gather(leaving, states)];
          const part = { states, rates, leak, exits: exits.map((exit, row) => exit + leak[row]) };
          return {
            law,
            part,
            places,
            level,
            terms: this.terms.inner,
            reach: Math.min(reachOf(law, Math.max(1, earner.order), cut), 8 * horizon),
          };
        });
    const [dense, stepped] = [undersAt(denseCut(level)), undersAt(steppedCut(level))];
    const costs = regenerationSeconds(
      dense.map((under, u) => ({
        states: under.part.states.length,
        entries: entryCount(under.part.rates),
        octaves: octavesOf(under),
        steps: fastestIn(under.part) * stepped[u].reach,
      })),
      earner.order,
      Number.isFinite(horizon),
      before?.isDense,
    );
    this.isDense = costs.isDense;
    this.seconds = costs.perSolve + renewalSeconds(entryCount(process.chain), earner.order);
    this.unders = this.isDense ? dense : stepped;
    if (!(costs.perSolve < 10 * MOST_TIMED_SECONDS))
      throw new NoTimedMethod("the chain under a clock is both large and stiff");
  }

  /** With the horizon Infinity it serves s = 0. */
  static async of(
    process: TimedProcess,
    earner: Earner,
    horizon: number,
    before: Fineness | undefined,
    context: Context,
  ): Promise<Regenerations> {
    const made = new Regenerations(process, earner, horizon, before, context);
    context.task.begin("mixing over delays");
    for (const [u, under] of made.unders.entries())
      made.mixers.push(
        made.isDense
          ? await DenseSubordinated.of(under, before ? 2 * before.splits[u] : 1, context)
          : new SteppedSubordinated(under, context),
      );
    return made;
  }

  get fineness(): Fineness {
    const splits = this.mixers.map((mixer) => (mixer instanceof DenseSubordinated ? mixer.split : 1));
    return { level: this.level, isDense: this.isDense, splits };
  }

  /** By steps: about the chance that a path has met a delay that was cut short by a time, and the most E[Y^l] / l! can be. */
  lostBy(time: number): { lost: number; ceilings: number[] } {
    const { terms, size, unders } = this;
    const runs = unders.map(({ law, reach }) => 1 + (time + Math.min(time, reach)) / law.moment(1));
    const isCut = ({ law, reach }: UnderClock) => reach < Math.min(law.greatest, this.horizon);
    const most = (term: LayerTerm) => largestMagnitude(flowOf(term, size));
    const strengths = terms.inner.map(
      (term, l) => time * (most(term) + most(terms.left[l + 1])) + sumOf(runs) * most(terms.fired[l + 1]),
    );
    const lost = steppedCut(this.level) * sumOf(unders.map((under, u) => runs[u] * (isCut(under) ? 1 : POISSON_SHARE)));
    return { lost, ceilings: ceilingsOf(strengths) };
  }

  /** The last layer of the right side, for complex layers f. One that is undefined is zero. */
  async rightSide(
    s: Complex,
    f: readonly (Float64Array | undefined)[],
    terminal?: Float64Array,
    isRough = false,
  ): Promise<Float64Array> {
    const [{ size, terms }, { clockIn, leaving }] = [this, this.transitions];
    const through = (own: readonly LayerTerm[]) =>
      f.map((_, l) =>
        f
          .slice(0, l + 1)
          .reduce<Float64Array>(
            (sum, x, j) => (x ? addProduct(own[l - j], x, sum, 2) : sum),
            new Float64Array(2 * size),
          ),
      );
    const [fired, left, out] = [through(terms.fired), through(terms.left), new Float64Array(2 * size)];
    for (let i = 0; terminal && i < size; i++) left[0][2 * i] += terminal[i];
    for (let i = 0; i < size; i++) {
      if (clockIn[i] !== NONE) continue;
      const [stay, rate] = [complex(leaving[i] + s.re, s.im), terms.inner[0]?.diagonal?.[i] ?? 0];
      const sum = left.reduce(
        (lower, x) => over(plus(scale(lower, rate), complex(x[2 * i], x[2 * i + 1])), stay),
        ZERO,
      );
      [out[2 * i], out[2 * i + 1]] = [sum.re, sum.im];
    }
    for (const [u, { part }] of this.unders.entries()) {
      const own = (layers: readonly Float64Array[]) => layers.map((x) => gatherComplex(x, part.states));
      const mixed = await this.mixers[u].mix(s, own(fired), own(left), isRough);
      for (let k = 0; k < mixed.length; k++) out[2 * part.states[k >> 1] + (k & 1)] = mixed[k];
    }
    return out;
  }

  /** The states that a cycle from each may end in. */
  private readonly pattern = once((): Matrix => {
    const [{ left, fired, clockIn }, { size }] = [this.transitions, this];
    const targetsOf = (states: Iterable<number>) =>
      Int32Array.from(
        new Set(
          [...states].flatMap((i) =>
            [left, fired].flatMap(({ rowStart, columns }) => [...columns.subarray(rowStart[i], rowStart[i + 1])]),
          ),
        ),
      ).sort();
    const shared = new Map(this.unders.map(({ part }) => [clockIn[part.states[0]], targetsOf(part.states)]));
    const rows = Array.from(clockIn, (clock, i) => shared.get(clock) ?? targetsOf([i]));
    const rowStart = accumulate(Int32Array.from([0, ...rows.map(({ length }) => length)]));
    const columns = new Int32Array(rowStart[size]);
    for (const [i, row] of rows.entries()) columns.set(row, rowStart[i]);
    return {
      size,
      rowStart,
      columns,
      codes: sequence(columns.length),
      table: new Float64Array(columns.length).fill(1),
    };
  });

  /** The complex entries of ending·fired + running·left, in that pattern. */
  private entriesAt(s: Complex): Float64Array {
    const [{ rowStart, columns }, { left, fired, clockIn, leaving }] = [this.pattern(), this.transitions];
    const [entries, slots] = [new Float64Array(2 * columns.length), new Int32Array(this.size)];
    const add = (
      row: number,
      { rowStart: starts, columns: targets, codes, table }: Chain,
      from: number,
      re: number,
      im: number,
    ) => {
      for (let k = starts[from]; k < starts[from + 1]; k++) {
        entries[2 * (rowStart[row] + slots[targets[k]])] += re * table[codes[k]];
        entries[2 * (rowStart[row] + slots[targets[k]]) + 1] += im * table[codes[k]];
      }
    };
    const look = (row: number) => {
      for (let k = rowStart[row]; k < rowStart[row + 1]; k++) slots[columns[k]] = k - rowStart[row];
    };
    for (let i = 0; i < this.size; i++) {
      if (clockIn[i] !== NONE) continue;
      const { re, im } = over(complex(1), complex(leaving[i] + s.re, s.im));
      look(i);
      add(i, left, i, re, im);
    }
    for (const [
      u,
      {
        part: { states },
      },
    ] of this.unders.entries()) {
      const [endRe, endIm, runRe, runIm] = (this.mixers[u] as DenseSubordinated).matricesAt(s);
      look(states[0]);
      for (let row = 0, at = 0; row < states.length; row++)
        for (let j = 0; j < states.length; j++, at++) {
          add(states[row], fired, states[j], endRe[at], endIm[at]);
          add(states[row], left, states[j], runRe[at], runIm[at]);
        }
    }
    return entries;
  }

  /** (the mean rate of the clock - the generator under it)·b: what the Markov approximation takes in place of b. */
  private lifted(s: Complex, b: Float64Array): Float64Array {
    const [{ inner, clockIn, leaving }, { clocks }] = [this.transitions, this.process.timed];
    const { rowStart, columns, codes, table } = inner;
    const paces = clocks.map(({ law }) => 1 / law.moment(1));
    return b.map((value, at) => {
      const [i, part] = [at >> 1, at & 1];
      let sum = (leaving[i] + s.re + (paces[clockIn[i]] ?? 0)) * value + (part ? 1 : -1) * s.im * b[at ^ 1];
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) sum += table[codes[k]] * (value - b[2 * columns[k] + part]);
      return sum;
    });
  }

  private timesAt(s: Complex): Promise<Float64Array> {
    return this.rightSide(s, [undefined], new Float64Array(this.size).fill(1));
  }

  async cycle(): Promise<Cycle> {
    const [times, { size, mixers }] = [partOf(await this.timesAt(ZERO)), this];
    const earned = async (lower: readonly Float64Array[]) =>
      partOf(await this.rightSide(ZERO, [...lower.map((x) => asComplex(x)), undefined])).map((amount) =>
        Math.abs(amount),
      );
    const common = {
      times,
      earned,
      origin: { guarantee: "estimated", method: "regeneration", iterations: 1 } as const,
    };
    if (this.isDense) {
      const [{ rowStart, columns }, entries, builder] = [this.pattern(), this.entriesAt(ZERO), new ChainBuilder()];
      // An entry that is lost in its error keeps that size, so that it differs from level to level.
      for (let i = 0; i < size; i++)
        for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
          builder.add(i, columns[k], Math.abs(entries[2 * k]) / times[i]);
      return {
        ...common,
        rounding: QUADRATURE_ERROR * (10 + Math.sqrt(size)),
        lost: 0,
        moves: { chain: builder.finish(size) },
      };
    }
    const rounding = Math.max(
      ...(mixers as SteppedSubordinated[]).map(
        ({ stepError, rate }, u) => stepError * (10 + rate * this.unders[u].law.moment(1)),
      ),
    );
    const moves: AppliedCycle = {
      apply: async (values, isRough) => partOf(await this.rightSide(ZERO, [asComplex(values)], undefined, isRough)),
      markovApproximation: this.transitions.markovApproximation,
      direct: 0,
      lifted: (b) => partOf(this.lifted(ZERO, asComplex(b))),
    };
    return { ...common, rounding, lost: steppedCut(this.level), isMoved: true, moves };
  }

  /** A function that solves f = b + (ending·fired + running·left)·f. It and all that it uses live in the caller's scope. */
  async solver(): Promise<(s: Complex, b: Float64Array) => Promise<Float64Array | undefined>> {
    const { context, size } = this;
    if (this.isDense) {
      const plan = await eliminationOrder(
        wholeOf(this.pattern()).rates,
        MOST_TRANSFORM_WORK,
        Number.POSITIVE_INFINITY,
        context.task,
      );
      if (!plan) throw new NoTimedMethod("the chain is too large for inversion");
      const system = new ComplexSystem(context.backend, this.pattern(), plan.order, plan.blockStart);
      this.seconds += complexSolveSeconds(plan.work, entryCount(this.pattern()) / 10);
      return async (s, b) => {
        const [spent, entries] = [await this.timesAt(s), this.entriesAt(s)];
        const of = (values: Float64Array) => (k: number) => complex(values[2 * k], values[2 * k + 1]);
        // What a cycle's transform lacks of 1 is s times that of its time, which no subtraction spoils.
        const x = system.solve(of(entries), (i) => times(s, of(spent)(i)), of(b), 1);
        return x && interleaved(size, (i) => x[i]);
      };
    }
    const part = wholeOf(this.transitions.markovApproximation);
    const [shifted, krylov] = [await ShiftedSystem.of(part, context), new ConjugateResiduals(2 * size, context)];
    const rates = asComplex(part.rates.table);
    return async (s, b) => {
      shifted.shiftTo(
        rates,
        interleaved(size, () => s),
      );
      let scales: Float64Array = new Float64Array(size).fill(1);
      const precondition = (r: Float64Array, reduction: number) =>
        shifted.solve(this.lifted(s, r), false, scales, reduction);
      // Each state's residual counts beside its own value, so that a rare event keeps its digits.
      const first = await precondition(b, 1e-10);
      const sizes = scales.map((_, i) => Math.hypot(first[2 * i], first[2 * i + 1]));
      const least = Math.max(weightedSum(this.process.initial, sizes), 1e-14 * largestMagnitude(sizes));
      scales = sizes.map((each) => 1 / (each + least) || 1);
      const apply = async (x: Float64Array) => (await this.rightSide(s, [x])).map((value, k) => x[k] - value);
      const { x, left } = await krylov.solve(
        { apply, precondition, weights: asComplex(scales, scales) },
        b,
        TRANSFORM_REDUCTION,
      );
      return left < 1e3 * TRANSFORM_REDUCTION ? x : undefined;
    };
  }
}
