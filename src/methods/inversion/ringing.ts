// Finds fine structure at the time t that a Fourier series would stop short of.
//
// Steady delays keep their timing over many jumps. After n cycles of them, the first oscillation lies at about term 4n,
// and the terms before it seem to converge, to the long-run mean. But it shows from afar: no polynomial fits a stretch of
// the transform that passes it. So stretches are halved until they are smooth, or short enough to measure what they add.

import { remembered } from "../../caching.js";
import { extent, sumOf, weightedSum } from "../../chain/arrays.js";
import { type Complex, complex, modulus, plus, scale, times } from "../../models/laws/complex.js";
import type { ComplexSystem } from "../../models/laws/complex-system.js";
import { grainOf, type Measure } from "../../models/laws/law.js";
import type { Task } from "../../task.js";
import { UNIT } from "../intervals/estimate.js";
import { chebyshevFit, chebyshevNodes, FIT_NODES } from "./chebyshev-fit.js";
import type { Renewal } from "./renewal.js";

/** A delay is steady if its narrowest peak is below this share of its mean. */
export const STEADY = 0.3;
/** The exponent in Chernoff's bound. Paths whose probability is below e^-17 or so are not looked for. */
const DEPTH = 25;
/** The search goes on to this harmonic of the shortest steady delay, and to this many radians in its peak. */
const HARMONICS = 8;
const RADIANS = 6;
/** Past the terms that the series can reach, the search takes at most this many more values. */
const MOST_VALUES = 6000;
/** The deviation, in terms, of the Gaussian window that measures a stretch; and how many of those it reaches out. */
const WINDOW = 16;
const REACH = 7;
/** The share of a smooth stretch that such a window lets through. */
const LEAKAGE = 1e-9;
export const POWERS_OF_I = [complex(1), complex(0, 1), complex(-1), complex(0, -1)];

/** Which frequencies can survive in a process. A delay with a peak of deviation w damps them like an exponential of that mean. */
export class Timing {
  private readonly delays: { mean: number; grain: number; isSteady: boolean }[];
  private readonly finest: number;

  constructor(
    private readonly renewal: Renewal,
    private readonly system: ComplexSystem,
  ) {
    const known = new Map<Measure, Timing["delays"][number]>();
    this.delays = renewal.clocks.map((clock) =>
      remembered(known, clock, () => {
        const [mean, grain] = [clock.moment(1), grainOf(clock)];
        return { mean, grain, isSteady: grain < STEADY * mean };
      }),
    );
    // With no steady delay, the damping alone ends the search.
    const frequencies = [...known.values()].flatMap(({ mean, grain, isSteady }) =>
      isSteady ? Math.max((2 * Math.PI * HARMONICS) / mean, grain > 0 ? RADIANS / grain : 0) : [],
    );
    this.finest = frequencies.length > 0 ? extent(frequencies)[1] : Number.POSITIVE_INFINITY;
  }

  /** Chernoff's bound, on the paths that last for half the time and are not yet blurred at this frequency. */
  maySurvive(frequency: number, t: number): boolean {
    const { jumps, initial } = this.renewal;
    if (frequency > this.finest) return false;
    const weights = this.delays.map(({ mean, grain, isSteady }, k) => {
      const damping = 1 + (frequency * grain) ** 2;
      const delay = isSteady ? mean : mean / damping;
      const kept = isSteady
        ? Math.exp((1 - damping) / 2) + Math.min(0.01, 1 / damping) * Number(damping > 2)
        : damping ** -0.5;
      return jumps.table[k] * kept * Math.exp(Math.min((2 * DEPTH * delay) / t, 2 * DEPTH)) || 0;
    });
    const leak = (row: number) => 1 - sumOf(weights.slice(jumps.rowStart[row], jumps.rowStart[row + 1]));
    const sums = this.system.solve(
      (k) => complex(weights[k]),
      (row) => complex(leak(row)),
      () => complex(1),
      1,
    );
    const totals = sums?.map(({ re }) => re);
    return !(totals && weightedSum(initial, totals) < Math.exp(DEPTH / 3));
  }
}

export interface Search {
  /** Term k without its factor i^k, also between whole k, on the series' own line or on one nearer the poles. */
  term(k: number, damped: boolean): Complex | Promise<Complex>;
  /** Whether there may be anything from a term on. */
  mayMatter(k: number): boolean;
  /** Whether the search must stop, with nothing ruled out. */
  isCutShort(): boolean;
  /** The last term that the series can take in. */
  readonly reach: number;
  readonly negligible: number;
}

/** The first place from a term on where the terms add more than is negligible, or undefined. */
export async function findRinging(
  { term, mayMatter, isCutShort, reach, negligible }: Search,
  first: number,
  task: Task,
): Promise<number | undefined> {
  const known = new Map<number, Complex>();
  const addedAround = async (centre: number): Promise<number> => {
    let sum = complex(0);
    for (let k = centre - REACH * WINDOW; k <= centre + REACH * WINDOW; k++) {
      const value = known.get(k) ?? times(await term(k, true), POWERS_OF_I[k & 3]);
      known.set(k, value);
      sum = plus(sum, scale(value, Math.exp(-(((k - centre) / WINDOW) ** 2) / 2)));
    }
    return modulus(sum);
  };
  const mattersAround = async (centre: number): Promise<boolean> => {
    const added = await addedAround(centre);
    if (added > negligible) return true;
    // A single sharp step adds little in any one window, but the same in all those of an octave.
    const noise = (LEAKAGE + UNIT * centre) * modulus(await term(centre, true));
    return ((Math.min(added, await addedAround(centre + 4 * WINDOW)) - noise) * centre) / (4 * WINDOW) > negligible;
  };
  let spent = 0;
  for (let octave = first; octave < 2 ** 30 && mayMatter(octave); octave *= 2) {
    const pending = [[octave, 2 * octave]];
    for (let next = pending.pop(); next; next = pending.pop()) {
      const [from, to] = next;
      const [middle, before] = [Math.round((from + to) / 2), known.size];
      if (to - from > 2 * WINDOW) {
        const values: Complex[] = [];
        for (const k of chebyshevNodes(from, to)) values.push(await term(k, false));
        if (octave * chebyshevFit(values).roughness > negligible) pending.push([middle, to], [from, middle]);
      } else if (await mattersAround(middle)) return to;
      if (isCutShort()) return Number.POSITIVE_INFINITY;
      if (from > reach) spent += FIT_NODES + known.size - before;
      if (spent > MOST_VALUES) return undefined;
      if (task.due) await task.pause(from);
    }
  }
  return undefined;
}
