// Clocks that start together. The first to end picks the transition, and its time depends on which one that is.

import { once } from "../caching.js";
import { constantLaw, gammaLaw } from "./basic.js";
import { complex, over, plus, scale } from "./complex.js";
import { exponentiated, grainOf, isSameLevel, type Law, type Measure, mergedCorners, mixed } from "./law.js";
import { type PhaseRace, phasesInRace, resolvent } from "./phase-type.js";
import { factorial, incompleteGamma } from "./special.js";
import { TABLE_ERROR, Table } from "./table.js";

export interface Winner {
  readonly probability: number;
  /** The time of the race, given that this clock wins. */
  readonly time: Measure;
}

export interface Race {
  readonly winners: readonly Winner[];
  /** An estimate of the relative error of the probabilities and moments. It is 0 where they have closed forms. */
  readonly error: number;
}

const NEVER: Winner = { probability: 0, time: constantLaw(0) };

/** The rate of a law that is exponential. */
export function exponentialRate(law: Law): number | undefined {
  const form = law.phases();
  return form?.exits.length === 1 ? form.exits[0] : undefined;
}

/** A time at which two of the clocks may end together, and the later of them in the list. */
export function findTie(clocks: readonly Law[]): { at: number; clock: number } | undefined {
  const deadline = Math.min(...clocks.map(({ greatest }) => greatest));
  const atoms = clocks
    .flatMap((law, clock) =>
      law.corners().flatMap(({ at, mass }) => (mass > 0 && at <= deadline * (1 + 1e-15) ? [{ at, clock }] : [])),
    )
    .sort((a, b) => a.at - b.at);
  return atoms.find(({ at }, i) => i > 0 && isSameLevel(at, atoms[i - 1].at));
}

/** An exponential time, given that it is below a deadline. */
function cutExponential(rate: number, deadline: number): Measure {
  const mass = -Math.expm1(-rate * deadline);
  const moment = (order: number) =>
    (gammaLaw(1, rate).moment(order) * incompleteGamma(order + 1, rate * deadline).below) / mass;
  const density = (x: number) => (rate * Math.exp(-rate * x)) / mass;
  const table = once(
    () =>
      new Table({
        least: 0,
        greatest: deadline,
        density,
        survival: (x) => Math.exp(-rate * x),
        landmarks: () => [1 / rate],
      }),
  );
  return {
    least: 0,
    greatest: deadline,
    isDiscrete: false,
    corners: () => [
      { at: 0, mass: 0, jump: density(0) },
      { at: deadline, mass: 0, jump: -density(deadline) },
    ],
    moment: (order) => (rate * deadline < 1e-17 ? deadline ** order / (order + 1) : moment(order)),
    transform(s) {
      const faster = plus(s, complex(rate));
      const kept = over(scale(exponentiated(scale(faster, -deadline)).lost, rate / mass), faster);
      const lost = complex(1 - kept.re, -kept.im);
      return Math.hypot(lost.re, lost.im) > 0.05 ? { kept, lost } : table().transform(s);
    },
  };
}

/** Exponential clocks, and perhaps constant ones. */
function memorylessRace(clocks: readonly Law[]): Winner[] {
  const rates = clocks.map((clock) => exponentialRate(clock) ?? 0);
  const total = rates.reduce((a, b) => a + b);
  const deadline = Math.min(...clocks.map(({ greatest }) => greatest));
  const early = Number.isFinite(deadline) ? cutExponential(total, deadline) : gammaLaw(1, total);
  return clocks.map((clock, c) => {
    if (rates[c] > 0) return { probability: (rates[c] / total) * -Math.expm1(-total * deadline), time: early };
    return clock.greatest === deadline ? { probability: Math.exp(-total * deadline), time: clock } : NEVER;
  });
}

function phaseRace(race: PhaseRace): Winner[] {
  const exits = race.initial.map((_, phase) => race.exits.reduce((sum, each) => sum + each[phase], 0));
  const solve = resolvent({ ...race, exits });
  const fromStart = (x: ReturnType<typeof solve>, factor: number) =>
    x
      ? x.reduce((sum, value, i) => plus(sum, scale(value, race.initial[i] * factor)), complex(0))
      : complex(Number.NaN);
  return race.exits.map((own) => {
    const ends = own.map((exit) => complex(exit));
    const levels = [solve(complex(0), ends) ?? []];
    const probability = fromStart(levels[0], 1).re;
    const time: Measure = {
      least: 0,
      greatest: Number.POSITIVE_INFINITY,
      isDiscrete: false,
      corners: () => [{ at: 0, mass: 0, jump: fromStart(ends, 1 / probability).re }],
      moment(order) {
        for (let k = levels.length; k <= order; k++) levels.push(solve(complex(0), levels[k - 1]) ?? []);
        return fromStart(levels[order], factorial(order) / probability).re;
      },
      transform: (s) => ({
        kept: fromStart(solve(s, ends), 1 / probability),
        lost: fromStart(
          solve(
            s,
            levels[0].map(({ re }) => scale(s, re)),
          ),
          1 / probability,
        ),
      }),
    };
    return { probability, time };
  });
}

/** Clock c wins at x with its own density times the others' survival. */
function integratedWinner(clocks: readonly Law[], c: number): Winner {
  const own = clocks[c];
  const others = (x: number) =>
    clocks.reduce((product, clock, k) => (k === c ? product : product * clock.survival(x)), 1);
  const density = (x: number) => own.density(x) * others(x);
  const greatest = Math.min(...clocks.map((clock) => clock.greatest));
  const landmarks = () => clocks.flatMap((clock) => [clock.least, ...clock.landmarks()]);
  const isSmooth = !own.isDiscrete && own.least < greatest;
  const table = isSmooth
    ? new Table({ least: own.least, greatest, density, landmarks, survival: (x) => own.survival(x) * others(x) })
    : undefined;
  const atoms = own
    .corners()
    .map(({ at, mass }) => ({ at, mass: mass * others(at), jump: 0 }))
    .filter(({ mass }) => mass > 0);
  const probability = atoms.reduce((sum, { mass }) => sum + mass, table?.survival() ?? 0);
  if (!(probability > 0)) return NEVER;
  const jumps = clocks.flatMap((clock, k) =>
    clock.corners().map(({ at, mass, jump }) => {
      const rest = clocks.reduce(
        (product, other, m) => (m === c || m === k ? product : product * other.survival(at)),
        1,
      );
      return { at, mass: 0, jump: k === c ? jump * rest : -mass * rest * own.density(at * (1 - 1e-14)) };
    }),
  );
  const corners = mergedCorners([...atoms, ...jumps]).map(({ at, mass, jump }) => ({
    at,
    mass: mass / probability,
    jump: jump / probability,
  }));
  const time: Measure = {
    least: own.least,
    greatest,
    isDiscrete: !table,
    grain: () => Math.min(grainOf(own), grainOf({ ...time, grain: undefined })),
    corners: () => corners,
    moment: (order) =>
      order === 0
        ? 1
        : atoms.reduce((sum, { at, mass }) => sum + mass * at ** order, table?.moment(order) ?? 0) / probability,
    transform: (s) =>
      mixed([
        ...atoms.map(({ at, mass }) => [mass / probability, exponentiated(scale(s, -at))] as const),
        ...(table ? [[1 / probability, table.transform(s)] as const] : []),
      ]),
  };
  return { probability, time };
}

/** The clocks' joint phases, if they all have phase-type forms. */
export function racePhases(clocks: readonly Law[]): PhaseRace | undefined {
  const forms = clocks.map((clock) => clock.phases());
  return forms.every((form) => form !== undefined) ? phasesInRace(forms) : undefined;
}

/** No two clocks may tie. */
export function runRace(clocks: readonly Law[]): Race {
  if (clocks.length === 1) return { winners: [{ probability: 1, time: clocks[0] }], error: 0 };
  if (clocks.every((clock) => clock.least === clock.greatest || exponentialRate(clock) !== undefined)) {
    return { winners: memorylessRace(clocks), error: 0 };
  }
  const phases = racePhases(clocks);
  if (phases) return { winners: phaseRace(phases), error: 0 };
  const winners = clocks.map((_, c) => integratedWinner(clocks, c));
  const missing = Math.abs(1 - winners.reduce((sum, { probability }) => sum + probability, 0));
  return { winners, error: clocks.every(({ isDiscrete }) => isDiscrete) ? 0 : TABLE_ERROR + 10 * missing };
}
