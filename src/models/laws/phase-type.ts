// Phase-type forms: the time to absorption of a small chain.

import { once } from "../../caching.js";
import { ChainBuilder } from "../../chain/builder.js";
import { JsBackend } from "../../kernels/js/backend.js";
import { type Complex, complex, plus, scale } from "./complex.js";
import { ComplexSystem } from "./complex-system.js";
import { aroundMean, DIVERGENT, type Law } from "./law.js";
import { onePart } from "./parts.js";
import { factorial } from "./special.js";

export interface PhaseType {
  /** The probability of starting in each phase. */
  readonly initial: readonly number[];
  /** From, to and rate. */
  readonly moves: readonly (readonly [number, number, number])[];
  /** The rate of ending in each phase. */
  readonly exits: readonly number[];
}

/** A larger form is not built. The law is then treated like one that has none. */
export const MOST_PHASES = 200_000;

export function erlangPhases(stages: number, rate: number): PhaseType | undefined {
  if (!Number.isInteger(stages) || stages > MOST_PHASES) return undefined;
  const phases = Array.from({ length: stages }, (_, p) => p);
  return {
    initial: phases.map((p) => +(p === 0)),
    moves: phases.slice(1).map((p) => [p - 1, p, rate]),
    exits: phases.map((p) => (p === stages - 1 ? rate : 0)),
  };
}

const shiftedMoves = ({ moves }: PhaseType, by: number) =>
  moves.map(([from, to, rate]) => [from + by, to + by, rate] as const);

/** The phases that can be the first, with their probabilities. */
export const entrances = ({ initial }: Pick<PhaseType, "initial">): [number, number][] =>
  initial.flatMap((p, phase) => (p > 0 ? [[phase, p]] : []));

export function phasesInSeries(a: PhaseType, b: PhaseType): PhaseType {
  const offset = a.exits.length;
  const starts = entrances(b);
  const links = a.exits.flatMap((exit, from) =>
    exit > 0 ? starts.map(([to, p]) => [from, to + offset, exit * p] as const) : [],
  );
  return {
    initial: [...a.initial, ...b.initial.map(() => 0)],
    moves: [...a.moves, ...links, ...shiftedMoves(b, offset)],
    exits: [...a.exits.map(() => 0), ...b.exits],
  };
}

export function phasesSideBySide(parts: readonly (readonly [number, PhaseType])[]): PhaseType {
  let offset = 0;
  return {
    initial: parts.flatMap(([weight, { initial }]) => initial.map((p) => weight * p)),
    moves: parts.flatMap(([, part]) => {
      offset += part.exits.length;
      return shiftedMoves(part, offset - part.exits.length);
    }),
    exits: parts.flatMap(([, { exits }]) => exits),
  };
}

/** Clocks that run side by side until one ends: `exits` has the rates at which each does. */
export interface PhaseRace extends Omit<PhaseType, "exits"> {
  readonly exits: readonly (readonly number[])[];
}

export function phasesInRace(clocks: readonly PhaseType[]): PhaseRace | undefined {
  const size = clocks.reduce((product, { exits }) => product * exits.length, 1);
  if (size > MOST_PHASES) return undefined;
  const initial = new Array<number>(size).fill(1);
  const moves: [number, number, number][] = [];
  let stride = 1;
  const exits = clocks.map((clock) => {
    const [step, count] = [stride, clock.exits.length];
    stride *= count;
    const phaseIn = (joint: number) => Math.floor(joint / step) % count;
    for (let joint = 0; joint < size; joint++) {
      initial[joint] *= clock.initial[phaseIn(joint)];
      if (phaseIn(joint) === 0)
        for (const [from, to, rate] of clock.moves) moves.push([joint + from * step, joint + to * step, rate]);
    }
    return initial.map((_, joint) => clock.exits[phaseIn(joint)]);
  });
  return { initial, moves, exits };
}

/** Solves (s·I - generator)·x = b. */
export function resolvent({ moves, exits }: PhaseType): (s: Complex, b: readonly Complex[]) => Complex[] | undefined {
  const builder = new ChainBuilder();
  for (const [from, to, rate] of moves) builder.add(from, to, rate);
  const rates = builder.finish(exits.length);
  const system = new ComplexSystem(new JsBackend(), rates);
  return (s, b) =>
    system.solve(
      (k) => complex(rates.table[rates.codes[k]]),
      (i) => plus(s, complex(exits[i])),
      (i) => b[i],
    );
}

/** The probability of each phase at a time, by squarings of a short step that are kept. */
function phasesAt({ initial, moves, exits }: PhaseType): (time: number) => number[] {
  const totals = [...exits];
  for (const [from, , rate] of moves) totals[from] += rate;
  const rate = Math.max(...totals);
  const step = 2 ** Math.floor(-Math.log2(rate));
  const short = (start: readonly number[], time: number): number[] => {
    let term = start.map((p) => p * Math.exp(-rate * time));
    let sum = term;
    for (let k = 1; k < 24 + exits.length; k++) {
      const next = term.map((p, i) => (p * (rate - totals[i]) * time) / k);
      for (const [from, to, move] of moves) next[to] += (term[from] * move * time) / k;
      [term, sum] = [next, sum.map((p, i) => p + next[i])];
    }
    return sum;
  };
  const through = (row: readonly number[], matrix: number[][]) =>
    row.map((_, j) => row.reduce((sum, p, i) => sum + p * matrix[i][j], 0));
  const powers = [
    exits.map((_, i) =>
      short(
        exits.map((__, j) => +(i === j)),
        step,
      ),
    ),
  ];
  return (time) => {
    let row = short(initial, time % step);
    for (let bit = 0, steps = Math.floor(time / step); steps > 0; bit++, steps = Math.floor(steps / 2)) {
      powers[bit] ??= powers[bit - 1].map((each) => through(each, powers[bit - 1]));
      if (steps % 2 === 1) row = through(row, powers[bit]);
    }
    return row;
  };
}

/** The law of a form in which every phase leads to the end. */
export function phaseTypeLaw(form: PhaseType): Law {
  const { initial, moves, exits } = form;
  const [solver, occupancy] = [once(() => resolvent(form)), once(() => phasesAt(form))];
  const fromStart = (x: readonly Complex[]) =>
    x.reduce((sum, value, i) => plus(sum, scale(value, initial[i])), complex(0));
  const scaledMoments = [exits.map(() => complex(1))];
  const moment = (order: number): number => {
    for (let k = scaledMoments.length; k <= order; k++)
      scaledMoments.push(solver()(complex(0), scaledMoments[k - 1]) as Complex[]);
    return factorial(order) * fromStart(scaledMoments[order]).re;
  };
  const density = (x: number) => (x < 0 ? 0 : occupancy()(x).reduce((sum, p, i) => sum + p * exits[i], 0));
  const ways = once(() =>
    exits.map((exit, from) => [[from, -1, exit] as const, ...moves.filter((move) => move[0] === from)]),
  );
  const law: Law = {
    parts: once(() => onePart(0, law)),
    least: 0,
    greatest: Number.POSITIVE_INFINITY,
    isDiscrete: false,
    corners: () => [{ at: 0, mass: 0, jump: initial.reduce((sum, p, i) => sum + p * exits[i], 0) }],
    moment,
    transform(s) {
      const [kept, lost] = [
        solver()(
          s,
          exits.map((exit) => complex(exit)),
        ),
        solver()(
          s,
          exits.map(() => s),
        ),
      ];
      return kept && lost ? { kept: fromStart(kept), lost: fromStart(lost) } : DIVERGENT;
    },
    survival: (x) => (x <= 0 ? 1 : occupancy()(x).reduce((a, b) => a + b)),
    density,
    landmarks: () => [
      ...aroundMean(moment(1), Math.sqrt(moment(2) - moment(1) ** 2)),
      ...[...exits, ...moves.map((move) => move[2])].map((rate) => 1 / rate),
    ],
    sample(random) {
      let time = 0;
      for (let phase = random.pick(initial); phase >= 0; ) {
        const rates = ways()[phase].map((way) => way[2]);
        const total = rates.reduce((a, b) => a + b);
        time += random.exponential() / total;
        phase = ways()[phase][random.pick(rates, total)][1];
      }
      return time;
    },
    phases: () => form,
  };
  return law;
}
