// Clocks that start together. The first to end picks the transition, and its time depends on which one that is.

import { once } from "../../caching.js";
import { extent, sumOf } from "../../chain/arrays.js";
import { constantLaw, gammaLaw } from "./basic.js";
import { type Complex, complex, over, plus, scale } from "./complex.js";
import { SHORTEST } from "./density.js";
import { exponentiated, grainOf, inSeries, isSameLevel, type Law, type Measure, mergedCorners, mixed } from "./law.js";
import { mixedParts, onePart, type Spread, spreadOf, survivalOf } from "./parts.js";
import { type ByPhase, fromStart, type PhaseRace, phasesInRace, resolvent } from "./phase-type.js";
import { factorial, incompleteGamma } from "./special.js";
import { TABLE_ERROR, Table } from "./table.js";
import { fromMoments } from "./variance.js";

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
  const shape = {
    least: 0,
    greatest: deadline,
    density,
    survival: (x: number) => (Math.exp(-rate * x) * -Math.expm1(-rate * Math.max(0, deadline - x))) / mass,
    landmarks: () => [1 / rate],
  };
  const table = once(() => new Table(shape));
  return {
    least: 0,
    greatest: deadline,
    isDiscrete: false,
    corners: () => [
      { at: 0, mass: 0, jump: density(0) },
      { at: deadline, mass: 0, jump: -density(deadline) },
    ],
    parts: once(() => onePart(0, shape)),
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

function phaseRace(clocks: readonly Law[], race: PhaseRace): Winner[] {
  const exits = race.initial.map((_, phase) => race.exits.reduce((sum, each) => sum + each[phase], 0));
  const solve = resolvent({ ...race, exits });
  const { initial } = race;
  return race.exits.map((own, c) => {
    const ends = own.map((exit) => complex(exit));
    const levels = [solve(complex(0), (i) => ends[i]) ?? []];
    const probability = fromStart(initial, levels[0]).re;
    const transformOf = (s: Complex, b: ByPhase) => fromStart(initial, solve(s, b), 1 / probability);
    const integrated = once(() => integratedWinner(clocks, c).time.parts()[0]);
    const time: Measure = {
      least: 0,
      greatest: Number.POSITIVE_INFINITY,
      isDiscrete: false,
      corners: () => [{ at: 0, mass: 0, jump: fromStart(initial, ends, 1 / probability).re }],
      parts: once(() =>
        onePart(0, {
          greatest: Number.POSITIVE_INFINITY,
          density: (x) => integrated().spread?.density(x) ?? 0,
          survival: (x) => integrated().spread?.survival(x) ?? 0,
          landmarks: () => clocks.flatMap((clock) => clock.landmarks()),
        }),
      ),
      moment(order) {
        for (let k = levels.length; k <= order; k++) levels.push(solve(complex(0), (i) => levels[k - 1][i]) ?? []);
        return fromStart(initial, levels[order], factorial(order) / probability).re;
      },
      transform: (s) => ({
        kept: transformOf(s, (i) => ends[i]),
        lost: transformOf(s, (i) => scale(s, levels[0][i].re)),
      }),
    };
    return { probability, time };
  });
}

/** What is left of a density that starts at an offset, where no rival has ended first. */
function unbeaten(
  at: number,
  own: Spread,
  rivals: readonly Law[],
): (Spread & { table: Table; lump: number }) | undefined {
  const greatest = Math.min(own.greatest, ...rivals.map((rival) => rival.greatest - at));
  if (!(greatest > 0)) return undefined;
  const others = (x: number) => rivals.reduce((product, rival) => product * survivalOf(rival.parts(), x, at), 1);
  const places = (kind: "breaks" | "landmarks") => [
    ...own[kind](),
    ...rivals.flatMap((rival) =>
      rival.parts().flatMap((part) => [0, ...(part.spread?.[kind]() ?? [])].map((x) => part.at - at + x)),
    ),
  ];
  const whole = own.survival(0);
  // A density can be so steep that part of its mass lies nearer to its start than any panel.
  const steep = whole - own.survival(SHORTEST);
  const lump = steep > (TABLE_ERROR / 100) * whole ? steep * others(SHORTEST) : 0;
  const shape = {
    least: lump > 0 ? SHORTEST : 0,
    greatest,
    density: (x: number) => own.density(x) * others(x),
    survival: (x: number) => (own.survival(x) / whole) * others(x),
    breaks: () => places("breaks").filter((x) => x > 0 && x <= greatest),
    landmarks: () => [...places("breaks"), ...places("landmarks")],
  };
  const table = new Table(shape);
  return { ...spreadOf({ ...shape, survival: (x) => table.survival(x) }), table, lump };
}

/** Clock c wins at x with its own density times the others' survival. */
function integratedWinner(clocks: readonly Law[], c: number): Winner {
  const [own, rivals] = [clocks[c], clocks.filter((_, k) => k !== c)];
  const others = (x: number) => rivals.reduce((product, rival) => product * rival.survival(x), 1);
  const parts = own
    .parts()
    .map(({ at, slack, mass, spread }) => ({
      at,
      slack,
      mass: mass && mass * others(at),
      spread: spread && unbeaten(at, spread, rivals),
    }))
    .filter(({ mass, spread }) => mass > 0 || spread);
  const atoms = parts.map(({ at, mass }) => ({ at, mass, jump: 0 }));
  const points = parts
    .map(({ at, mass, spread }) => ({ at, mass: mass + (spread?.lump ?? 0) }))
    .filter(({ mass }) => mass > 0);
  const tables = parts.flatMap(({ at, spread }) => (spread ? [{ at, table: spread.table }] : []));
  const moment = (order: number, about = 0) =>
    sumOf([
      ...points.map(({ at, mass }) => mass * (at - about) ** order),
      ...tables.map(({ at, table }) => table.moment(order, at - about)),
    ]);
  const probability = moment(0);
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
    greatest: Math.min(...clocks.map(({ greatest }) => greatest)),
    isDiscrete: tables.length === 0,
    grain: () => Math.min(grainOf(own), grainOf({ ...time, grain: undefined })),
    corners: () => corners,
    parts: once(() => mixedParts(parts.map((part) => [1 / probability, part]))),
    moment: (order) => moment(order) / probability,
    variance: once(() => {
      const [start] = extent(parts.map(({ at }) => at));
      return fromMoments(moment(1, start) / probability, moment(2, start) / probability, TABLE_ERROR);
    }),
    transform: (s) =>
      mixed([
        ...points.map(({ at, mass }) => [mass / probability, exponentiated(scale(s, -at))] as const),
        ...tables.map(({ at, table }) => {
          const shift = exponentiated(scale(s, -at));
          const shifted = inSeries({ ...shift, lost: scale(shift.lost, table.survival()) }, table.transform(s));
          return [1 / probability, shifted] as const;
        }),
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
  if (phases) return { winners: phaseRace(clocks, phases), error: 0 };
  const winners = clocks.map((_, c) => integratedWinner(clocks, c));
  const missing = Math.abs(1 - winners.reduce((sum, { probability }) => sum + probability, 0));
  return { winners, error: clocks.every(({ isDiscrete }) => isDiscrete) ? 0 : TABLE_ERROR + 10 * missing };
}

/**
 * The lesser of a variable and a cap, if the variable's transform is a numerical integral and most of it lies below the
 * cap. A heavy tail has no generating function, but what is left of it has. Otherwise it is the variable itself.
 */
export function capped(measure: Measure, cap: number): Measure {
  if (!(measure.least >= 0 && cap < measure.greatest && measure.transform(complex(1 / cap)).nodes)) return measure;
  const survival = (x: number) => survivalOf(measure.parts(), x);
  const [beyond, end] = [survival(cap), constantLaw(cap)];
  if (beyond > 0.5) return measure;
  const { probability, time } = integratedWinner([{ ...end, ...measure, survival }, end], 0);
  return {
    ...measure,
    greatest: cap,
    variance: undefined,
    moment: (order) => probability * time.moment(order) + beyond * cap ** order,
    transform: (s) =>
      mixed([[probability, time.transform(s)], ...(beyond > 0 ? [[beyond, end.transform(s)] as const] : [])]),
  };
}
