// Finds oscillations that a Fourier series would stop short of.
//
// A cycle of nearly fixed length gives the transform poles close to the imaginary axis. After n cycles the first lies at
// about term 4n, and the terms before it seem to converge, to the long-run mean. But a pole shows from afar: no
// polynomial fits a stretch of the line that passes it. So stretches are halved until they are smooth, or short enough
// to measure what their terms add.
import { remembered } from "../../caching.js";
import { components } from "../../chain/components.js";
import { type Complex, complex, modulus, plus, scale, times } from "../../laws/complex.js";
import type { Task } from "../../task.js";
import type { Renewal } from "./renewal.js";

/** A cycle whose variance over its squared mean is above this has faded before the series could miss it. */
const STEADIEST_FADING = 0.05;
/** The search goes on to this harmonic of the shortest delay in a cycle, or until it has taken so many values. */
const HARMONICS = 8;
const MOST_VALUES = 6000;
const NODES = 16;
/** The deviation, in terms, of the Gaussian window that measures a stretch; and how many of those it reaches out. */
const WINDOW = 16;
const REACH = 7;
const POWERS_OF_I = [complex(1), complex(0, 1), complex(-1), complex(0, -1)];

/** The frequency up to which a process may ring, or 0 if it has no cycle that is steady enough. */
export function highestFrequency({ jumps, clocks }: Renewal): number {
  const { of } = components(jumps);
  let [cycling, shortest, steadiest] = [0, Number.POSITIVE_INFINITY, Number.POSITIVE_INFINITY];
  for (let i = 0; i < jumps.size; i++) {
    let cycles = false;
    for (let k = jumps.rowStart[i]; k < jumps.rowStart[i + 1]; k++) {
      const mean = of[jumps.columns[k]] === of[i] ? clocks[k].moment(1) : 0;
      if (mean === 0) continue;
      cycles = true;
      shortest = Math.min(shortest, mean);
      const hasAtom = clocks[k].corners().some(({ at, mass }) => at > 0 && mass > 0);
      steadiest = Math.min(steadiest, hasAtom ? 0 : clocks[k].moment(2) / mean ** 2 - 1);
    }
    cycling += Number(cycles);
  }
  // A sum of n delays is at most n times as steady as the steadiest of them.
  return steadiest < STEADIEST_FADING * cycling ? (2 * Math.PI * HARMONICS) / shortest : 0;
}

/** The size of the last Chebyshev coefficients of a function on an interval. */
function roughness(valueAt: (x: number) => Complex, from: number, to: number): number {
  const angles = Array.from({ length: NODES }, (_, n) => (Math.PI * (n + 0.5)) / NODES);
  const values = angles.map((angle) => valueAt(from + ((to - from) * (1 + Math.cos(angle))) / 2));
  const coefficient = (degree: number) =>
    modulus(values.reduce((sum, value, n) => plus(sum, scale(value, Math.cos(degree * angles[n]))), complex(0)));
  return (2 * (coefficient(NODES - 1) + coefficient(NODES - 2) + coefficient(NODES - 3))) / NODES;
}

/**
 * The first place from `first` on where the terms add more than `negligible` to the series, or undefined. `term` gives
 * term k without its factor i^k, also between whole k, on a line that is `damped` or is near the poles.
 */
export async function findRinging(
  term: (k: number, damped: boolean) => Complex,
  [first, last]: readonly [number, number],
  negligible: number,
  task: Task,
): Promise<number | undefined> {
  const known = new Map<number, Complex>();
  const addedAround = (centre: number): number => {
    let sum = complex(0);
    for (let k = centre - REACH * WINDOW; k <= centre + REACH * WINDOW; k++) {
      const value = remembered(known, k, () => times(term(k, true), POWERS_OF_I[k & 3]));
      sum = plus(sum, scale(value, Math.exp(-(((k - centre) / WINDOW) ** 2) / 2)));
    }
    return modulus(sum);
  };
  const pending: [number, number][] = [];
  for (let from = first; from < last && from < 2 ** 30; from *= 2) pending.unshift([from, 2 * from]);
  for (let fits = 0, next = pending.pop(); next && NODES * fits + known.size < MOST_VALUES; next = pending.pop()) {
    const [from, to] = next;
    const middle = (from + to) / 2;
    if (to - from <= 2 * WINDOW) {
      if (addedAround(middle) > negligible) return to;
    } else {
      fits++;
      if ((to - from) * roughness((k) => term(k, false), from, to) > negligible)
        pending.push([middle, to], [from, middle]);
    }
    if (task.due) await task.pause(from);
  }
  return undefined;
}
