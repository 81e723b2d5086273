// Envelopes: proved bounds on a chain over a whole horizon, from one linear solve.
//
// Let x > 0 and (κ - Q)·x ≥ b ≥ 0. As exp(Qs) has no negative entry, exp(Qs)·x ≤ e^(κs)·x, and the integral of exp(Qs)·b
// up to t is at most e^(κt)·x. With κ near 1/t that is within a factor of about e. The same holds from the left.

import type { Subchain } from "../../chain/subchain.js";
import { sumRounding } from "../intervals/estimate.js";
import type { Direction } from "../transient/iteration.js";
import type { ShiftedSystem } from "./shifted-system.js";

/** The solve is at the shift 1/t, and may be off by this share of it, and of b. */
const SLACK = 0.05;
/** Passes of the preconditioner alone, which find the orders of magnitude that the iteration is then scaled by. */
const FIRST_PASSES = 6;
const MOST_ROUNDS = 12;

/** e^(κt), and the rounding of what it multiplies. */
export const ENVELOPE_GROWTH = Math.exp(1 + SLACK) * 1.001;

/** By what that shrinks for the time that is left after a share of the horizon. */
export const envelopeDecline = (share: number): number => Math.exp(-share);

export interface Envelope {
  readonly values: Float64Array;
  /** Whether the inequality was seen to hold in every state. If not, the values are only near the solution. */
  readonly isProved: boolean;
}

/** b - (shift - Q)·x, or from the left, and a bound on its rounding. */
function residualOf(part: Subchain, x: Float64Array, b: Float64Array, shift: number, forward: boolean) {
  const { size, rowStart, columns, codes, table } = part.rates;
  const [flows, sizes] = [new Float64Array(size), new Float64Array(size)];
  const terms = new Int32Array(size);
  for (let i = 0; i < size; i++) {
    for (let k = rowStart[i], end = rowStart[i + 1]; k < end; k++) {
      const j = columns[k];
      flows[forward ? j : i] += table[codes[k]] * x[forward ? i : j];
      terms[i]++;
      terms[j]++;
    }
  }
  for (let i = 0; i < size; i++) {
    const out = (part.exits[i] + shift) * x[i];
    sizes[i] = 2 * sumRounding(terms[i] + 2) * (b[i] + flows[i] + out);
    flows[i] += b[i] - out;
  }
  return { values: flows, rounding: sizes };
}

/** The envelope of a b with every entry above zero: of a distribution going forward, or of values going backward. */
export async function envelopeOf(
  part: Subchain,
  system: ShiftedSystem,
  b: Float64Array,
  horizon: number,
  direction: Direction,
): Promise<Envelope> {
  const [shift, forward] = [1 / horizon, direction === "forward"];
  system.shiftReal(shift);
  let x = system.approximateReal(b, forward);
  for (let round = 0, best = Number.POSITIVE_INFINITY; ; round++) {
    const { values, rounding } = residualOf(part, x, b, shift, forward);
    let [excess, noise] = [0, 0];
    for (let i = 0; i < x.length; i++) {
      const room = SLACK * (shift * x[i] + 0.9 * b[i]);
      excess = Math.max(excess, (Math.abs(values[i]) + rounding[i]) / room);
      noise = Math.max(noise, rounding[i] / room);
    }
    const isStuck = round > FIRST_PASSES + MOST_ROUNDS || (excess < 4 * noise && excess > best / 2);
    if (excess <= 1 || isStuck) return { values: x.map((value) => value / (1 - SLACK)), isProved: excess <= 1 };
    best = Math.min(best, excess);
    const step =
      round < FIRST_PASSES
        ? system.approximateReal(values, forward)
        : await system.solveReal(
            values,
            forward,
            x.map((value) => 1 / value),
            0.05 / excess,
          );
    x = x.map((value, i) => Math.max(value + step[i], 1e-3 * value) || value);
  }
}
