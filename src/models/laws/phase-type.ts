// Phase-type forms: the time to absorption of a small chain.

import { ChainBuilder } from "../../chain/builder.js";
import { JsBackend } from "../../kernels/js/backend.js";
import { type Complex, complex, plus, scale } from "./complex.js";
import { ComplexSystem } from "./complex-system.js";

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

/** A vector with an entry for each phase. */
export type ByPhase = (phase: number) => Complex;

/** Solves (s·I - generator)·x = b. */
export function resolvent({ moves, exits }: PhaseType): (s: Complex, b: ByPhase) => Complex[] | undefined {
  const builder = new ChainBuilder();
  for (const [from, to, rate] of moves) builder.add(from, to, rate);
  const rates = builder.finish(exits.length);
  const system = new ComplexSystem(new JsBackend(), rates);
  const entry = (k: number) => complex(rates.table[rates.codes[k]]);
  return (s, b) => system.solve(entry, (i) => plus(s, complex(exits[i])), b);
}

/** The mean of x over the first phase, times a factor. It is NaN where x diverges. */
export const fromStart = (initial: readonly number[], x: readonly Complex[] | undefined, factor = 1): Complex =>
  x?.reduce((sum, value, i) => plus(sum, scale(value, initial[i] * factor)), complex(0)) ?? complex(Number.NaN);
