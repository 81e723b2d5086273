// Which frequencies in time matter to the generating function of a semi-Markov model's reward.

import type { Complex } from "../../models/laws/complex.js";
import { complex, scale } from "../../models/laws/complex.js";
import type { Measure } from "../../models/laws/law.js";
import { isSameLevel } from "../../models/laws/law.js";
import { distinctLevels } from "../intervals/levels.js";
import type { Renewal } from "../inversion/renewal.js";
import { transformsOf } from "../inversion/renewal.js";
import type { RenewalSystem } from "../inversion/renewal-system.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import { MOST_RENEWAL_WORK } from "../planner/costs.js";
import { isSteady, peaksOf } from "./transform.js";

/** The least half-width of a window's flat part, in terms. */
const LEAST_FLAT = 40;
/** The exponent in Chernoff's bound on keeping one rate for half the time. */
const DEPTH = 60;
/** Impulses make a comb beside any rate that has this share of the time. */
const LEAST_SHARE = 0.01;

/** The paths that count, as a renewal process. */
export interface RenewalEarner {
  readonly renewal: Renewal;
  /** For each row. */
  readonly rates: Float64Array;
  readonly terminal: Float64Array;
  /** For each jump. */
  readonly amounts: readonly (number | Measure)[];
}

export interface Windows {
  /** The rates that a path can keep for most of the time, which make kinks. */
  readonly lasting: number[];
  /** The rates beside which steady delays or impulses make a comb, and the spacings of the delays' teeth. */
  readonly combed: number[];
  readonly teeth: number[];
  /** The half-width of each window. Steady delays widen it, by as far as their timing survives. */
  readonly flat: number;
}

/** Means over a time that is exponential: of a value of the state at its end, and of a sum over the jumps before it. */
export function discountedMeans({ renewal }: RenewalEarner, system: RenewalSystem, time: number) {
  const each = transformsOf(renewal, complex(1 / time));
  const meanOf = (b: (row: number) => Complex) => system.atStart(system.solve((k) => each[k], b) ?? []).re;
  return {
    ofRates: (value: (row: number) => number) =>
      meanOf((row) =>
        scale(
          system.overRow(row, (k) => each[k].lost, complex(1)),
          value(row),
        ),
      ),
    ofJumps: (value: (jump: number) => number) =>
      meanOf((row) => system.overRow(row, (k) => scale(each[k].kept, value(k)))),
  };
}

export function windowsFor(model: RenewalEarner, system: RenewalSystem, time: number): Windows {
  const { renewal, rates, amounts } = model;
  const { jumps, clocks } = renewal;
  const rateOf = Array.from(rates).flatMap((rate, row) =>
    new Array<number>(jumps.rowStart[row + 1] - jumps.rowStart[row]).fill(rate),
  );
  const ends = rates.filter((_, row) => jumps.rowStart[row] === jumps.rowStart[row + 1]);
  // No path can keep to a rate whose stays all have their lengths fixed.
  const loose = [...ends, ...rateOf.filter((_, k) => !clocks[k].isDiscrete)];
  const levels = distinctLevels(loose.length > 0 ? Float64Array.from(loose) : rates);

  const growing = transformsOf(renewal, complex((-2 * DEPTH) / time));
  const lasting = levels.filter((level) => {
    const isAt = (rate: number) => isSameLevel(rate, level);
    const sums = system.solve(
      (k) => (isAt(rateOf[k]) && isAt(rates[jumps.columns[k]]) ? growing[k] : { kept: complex(0), lost: complex(1) }),
      (row) => (isAt(rates[row]) ? system.overRow(row, (k) => growing[k].kept) : complex(0)),
    );
    return ends.some(isAt) || !sums?.every(({ re }) => re < Math.exp(DEPTH / 4));
  });

  const steady = Array.from(clocks.keys()).filter((k) => isSteady(clocks[k]));
  const isCombed = steady.length > 0 || amounts.some((amount) => amount !== 0 && isSteady(amount));
  const means = discountedMeans(model, system, time);
  const combed = levels.filter(
    (level) =>
      isCombed &&
      (lasting.includes(level) ||
        steady.some((k) => !isSameLevel(rateOf[k], level)) ||
        means.ofRates((row) => Number(isSameLevel(rates[row], level))) > LEAST_SHARE),
  );
  const teeth = steady.flatMap((k) =>
    combed.flatMap((level) => peaksOf(clocks[k]).map((length) => length * Math.abs(rateOf[k] - level))),
  );

  let flat = LEAST_FLAT;
  while (isCombed && system.timing.maySurvive(flat / time, time)) {
    flat = Math.ceil(1.25 * flat);
    if (flat * system.work > MOST_RENEWAL_WORK / 200) throw new NoConvergence();
  }
  return { lasting, combed, teeth: [...new Set(teeth)].filter((gap) => gap > 0), flat };
}
