// The generating function of a semi-Markov model's accumulated reward. Each node is itself an inversion, in time.
//
// In the transform of E[e^(θ·Y(t))], a stay at the rate r is seen at z = s - θ·r. As a function of time that mean turns
// at about Im θ times the mean rate, and at Im θ times each rate that a path can nearly keep. So its Fourier series is
// summed only in windows around those frequencies. Steady delays widen the windows, by as far as their timing survives.

import { once, remembered } from "../../caching.js";
import { extent } from "../../chain/arrays.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, exp, modulus, over, plus, scale, times } from "../../models/laws/complex.js";
import type { Measure, Transform } from "../../models/laws/law.js";
import { grainOf } from "../../models/laws/law.js";
import { normalTail } from "../../models/laws/special.js";
import { TABLE_ERROR } from "../../models/laws/table.js";
import type { Context } from "../intervals/estimate.js";
import { FLOOR, UNIT } from "../intervals/estimate.js";
import { distinctLevels } from "../intervals/levels.js";
import { chebyshevFit, chebyshevNodes, FIT_NODES } from "../inversion/chebyshev-fit.js";
import { DAMPING, saddlePoint } from "../inversion/fourier.js";
import type { Renewal } from "../inversion/renewal.js";
import type { RenewalSystem } from "../inversion/renewal-system.js";
import { POWERS_OF_I, STEADY } from "../inversion/ringing.js";
import { MOST_RENEWAL_WORK, RENEWAL_WORK_SECONDS } from "../planner/costs.js";
import { NoConvergence } from "./inverter.js";
import type { RewardTransform, TransformNode, TransformValue } from "./transform.js";
import { extentOf, gainOf } from "./transform.js";

/** The edge of a window is a normal tail with this deviation, in terms, and spans this many of them. */
const EDGE = 5.5;
const EDGE_TERMS = 15 * EDGE;
/** The least half-width of the flat part. The error is estimated from windows that are narrower by this share. */
const LEAST_FLAT = 40;
const NARROWER = 0.6;
/** A rate matters if θ times the distance from the centre to what it would earn is below this. */
const NEAR = 60;
/** A real node whose noise is above this share of it counts as divergent, so that no line is laid through it. */
const NOISY = 1e-6;

/** The paths that count, as a renewal process. */
export interface RenewalEarner {
  readonly renewal: Renewal;
  /** For each row. */
  readonly rates: Float64Array;
  readonly terminal: Float64Array;
  /** For each jump. */
  readonly amounts: readonly (number | Measure)[];
}

/** A clock at one rate. */
interface Stay {
  readonly clock: Measure;
  readonly rate: number;
}

/** The transforms of a clock at s + i·step·j, for j over a range. A numerical one is fitted, where it is smooth enough. */
function alongLine(
  clock: Measure,
  s: Complex,
  step: number,
  from: number,
  to: number,
  system: RenewalSystem,
): (j: number) => Transform {
  const exact = (j: number) => {
    const found = clock.transform(complex(s.re, s.im + step * j));
    system.spent += 10 * (found.nodes ?? 0);
    return found;
  };
  if (to - from < 2 * FIT_NODES || !exact(from).nodes) return exact;
  const values = chebyshevNodes(from, to).map(exact);
  const [kept, lost] = (["kept", "lost"] as const).map((side) => {
    const fit = chebyshevFit(values.map((value) => value[side]));
    return fit.roughness <= 1e-13 * extent(values.map((value) => modulus(value[side])))[0] ? fit : undefined;
  });
  if (kept && lost)
    return (j) => ({ kept: kept.at((j - from) / (to - from)), lost: lost.at((j - from) / (to - from)) });
  return exact;
}

/** It lives in the caller's scope. */
export class RenewalTransform implements RewardTransform {
  readonly least: number;
  readonly greatest: number;
  readonly reach: number;
  readonly impulses: RewardTransform["impulses"];
  readonly teeth: number[];
  readonly nodeSeconds: number;
  private readonly stays: Stay[] = [];
  /** For each jump, its place among the stays and among the impulses. */
  private readonly stayOf: number[] = [];
  private readonly kindOf: number[];
  private readonly levels: number[];
  private readonly isCombed: boolean;
  private readonly flat: number;
  /** By real part: the abscissa of the series, or NaN where there is none; and the logarithm of the value's rough size. */
  private readonly lines = new Map<string, { shift: number; log: number }>();
  /** The transforms of the stays that earn nothing, which all nodes of the latest line share. */
  private shared = { shift: Number.NaN, known: [] as Map<number, Transform>[] };

  constructor(
    private readonly model: RenewalEarner,
    private readonly system: RenewalSystem,
    private readonly time: number,
    private readonly context: Context,
  ) {
    const { renewal, rates, amounts } = model;
    const { jumps, clocks } = renewal;
    const known = new Map<Measure, Map<number, number>>();
    for (const [i, rate] of rates.entries())
      for (const clock of clocks.slice(jumps.rowStart[i], jumps.rowStart[i + 1]))
        this.stayOf.push(
          remembered(
            remembered(known, clock, () => new Map()),
            rate,
            () => this.stays.push({ clock, rate }) - 1,
          ),
        );
    const distinct = [...new Set(amounts)].filter((amount) => amount !== 0);
    this.kindOf = amounts.map((amount) => distinct.indexOf(amount));

    // Means, discounted over the horizon.
    const plain = this.stays.map(({ clock }) => clock.transform(complex(1 / time)));
    const meanOf = (term: (own: Transform, jump: number, row: number) => Complex, atEnd?: (row: number) => number) =>
      system.atStart(
        system.solve(
          (k) => plain[this.stayOf[k]],
          (i) => system.overRow(i, (k) => term(plain[this.stayOf[k]], k, i), complex(atEnd?.(i) ?? 0)),
        ) ?? [],
      ).re;
    this.impulses = distinct.map((amount, c) => ({
      amount,
      count: meanOf(({ kept }, k) => scale(kept, +(this.kindOf[k] === c))),
    }));
    const meanRate = meanOf(
      ({ lost }, _, i) => scale(lost, Math.abs(rates[i])),
      (i) => Math.abs(rates[i]),
    );
    ({
      least: this.least,
      greatest: this.greatest,
      reach: this.reach,
    } = extentOf(rates, meanRate, this.impulses, time));

    this.levels = distinctLevels(rates);
    const isSteady = (measure: number | Measure) =>
      typeof measure === "number" || grainOf(measure) < STEADY * Math.abs(measure.moment(1));
    const steady = this.stays.filter(({ clock }) => isSteady(clock));
    const gaps = steady.flatMap(({ clock, rate }) =>
      this.levels.flatMap((level) => toothOf(clock).map((length) => length * Math.abs(rate - level))),
    );
    this.teeth = [...new Set(gaps)].filter((gap) => gap > 0);
    this.isCombed = steady.length > 0 || distinct.some(isSteady);
    let flat = LEAST_FLAT;
    while (this.isCombed && system.timing.maySurvive((flat * NARROWER * Math.PI) / (2 * time), time)) {
      flat *= 1.25;
      if (flat * system.work > MOST_RENEWAL_WORK / 200) throw new NoConvergence();
    }
    this.flat = flat;
    this.nodeSeconds =
      RENEWAL_WORK_SECONDS * system.work * 2 * (flat + EDGE_TERMS) * (this.isCombed ? 1 + this.levels.length : 2);
  }

  /** The transform in time at one point, from those of the stays there. */
  private solve(s: Complex, theta: Complex, gains: readonly Complex[], own: readonly Transform[]): Complex | undefined {
    const { system, stayOf, kindOf } = this;
    const { rates, terminal } = this.model;
    const each = stayOf.map((stay, k) => {
      if (kindOf[k] < 0) return own[stay];
      const gained = times(own[stay].kept, gains[kindOf[k]]);
      return { kept: plus(own[stay].kept, gained), lost: plus(own[stay].lost, scale(gained, -1)) };
    });
    const x = system.solve(
      (k) => each[k],
      (i) => {
        const z = complex(s.re - theta.re * rates[i], s.im - theta.im * rates[i]);
        return terminal[i] > 0
          ? over(
              system.overRow(i, (k) => own[stayOf[k]].lost, complex(z.re > 0 ? 1 : Number.NaN)),
              z,
            )
          : complex(0);
      },
    );
    return x && system.atStart(x);
  }

  private gainsAt({ s, counts }: TransformNode): Complex[] {
    return this.impulses.map(({ amount }, c) => gainOf(amount, s, counts?.[c]));
  }

  private lineFor(real: TransformNode, centre: number): { shift: number; log: number } {
    return remembered(this.lines, JSON.stringify([real, centre]), () => {
      const [gains, drift] = [this.gainsAt(real), (real.s.re * centre) / this.time];
      const transform = (at: Complex) => {
        const s = complex(at.re + drift);
        return this.solve(
          s,
          real.s,
          gains,
          this.stays.map(({ clock, rate }) => clock.transform(complex(s.re - real.s.re * rate))),
        );
      };
      const { s, size } = saddlePoint(transform, this.time, true);
      const isZero = size === 0 && transform(complex(s))?.re === 0;
      return {
        shift: size > 0 || isZero ? s + drift + DAMPING / this.time : Number.NaN,
        log: Math.log(size / Math.max(Math.abs(s * this.time), 1)),
      };
    });
  }

  /** The value as a share of the line's rough size, with its error and the part of that which is noise. */
  private sum(node: TransformNode, centre: number, { shift, log }: { shift: number; log: number }, flat: number) {
    const { time, system, stays } = this;
    const [step, reach, theta] = [Math.PI / (2 * time), Math.ceil(flat + EDGE_TERMS), node.s];
    const slopes = this.levels.filter((level) => this.isCombed || Math.abs(theta.re * (level * time - centre)) < NEAR);
    const middles = [...new Set([centre / time, ...slopes].map((slope) => Math.round((theta.im * slope) / step)))].sort(
      (a, b) => a - b,
    );
    const weightAt = (j: number, half: number) =>
      1 -
      middles.reduce((left, middle) => {
        const past = Math.abs(j - middle) - half;
        return past <= 0 ? 0 : past >= EDGE_TERMS ? left : left * normalTail((EDGE_TERMS / 2 - past) / EDGE);
      }, 1);
    if (this.shared.shift !== shift) this.shared = { shift, known: stays.map(() => new Map()) };
    const gains = this.gainsAt(node);
    let [wide, narrow, magnitude, from] = [complex(0), complex(0), 0, Number.NEGATIVE_INFINITY];
    for (const middle of middles) {
      from = Math.max(from, middle - reach);
      const [first, last] = [from, middle + reach];
      const clocks = stays.map(({ clock, rate }, c) => {
        const along = once(() =>
          alongLine(clock, complex(shift - theta.re * rate, -theta.im * rate), step, first, last, system),
        );
        return rate === 0 ? (j: number) => remembered(this.shared.known[c], j, () => along()(j)) : along();
      });
      for (; from <= last; from++) {
        const value = this.solve(
          complex(shift, step * from),
          theta,
          gains,
          clocks.map((at) => at(from)),
        );
        const term = times(value ?? complex(Number.NaN), POWERS_OF_I[((from % 4) + 4) % 4]);
        wide = plus(wide, scale(term, weightAt(from, flat)));
        narrow = plus(narrow, scale(term, weightAt(from, NARROWER * flat)));
        magnitude += Math.abs(term.re) + Math.abs(term.im);
      }
    }
    const factor = scale(exp(complex(shift * time - theta.re * centre - log, -theta.im * centre)), 1 / (4 * time));
    const noise =
      4 * UNIT * (4 + modulus(theta) * Math.abs(centre)) * magnitude * modulus(factor) + 10 * Math.exp(-4 * DAMPING);
    return {
      value: times(wide, factor),
      error: 2 * modulus(plus(wide, scale(narrow, -1))) * modulus(factor) + noise,
      noise,
    };
  }

  async values(
    nodes: readonly TransformNode[],
    centre: number,
    accuracies?: readonly number[],
  ): Promise<TransformValue[]> {
    const values: TransformValue[] = [];
    for (const [k, node] of nodes.entries()) {
      const real = { s: complex(node.s.re), counts: node.counts?.map(({ re }) => complex(re)) };
      const line = this.lineFor(real, centre);
      values.push(
        Number.isFinite(line.shift + line.log)
          ? this.valueAt(node, real, centre, line, accuracies?.[k] ?? 0.01)
          : { re: 1, im: 0, log: Number.isNaN(line.shift) ? Number.POSITIVE_INFINITY : line.log, error: 0 },
      );
      if (this.context.task.due) await this.context.task.pause(k);
    }
    return values;
  }

  private valueAt(
    node: TransformNode,
    real: TransformNode,
    centre: number,
    line: { shift: number; log: number; size?: number },
    accuracy: number,
  ): TransformValue {
    if (line.size === undefined) {
      const { value, noise } = this.sum(real, centre, line, this.flat);
      line.size = noise < NOISY * value.re ? value.re : 0;
    }
    // The rough size is then above the value, and still bounds a tail.
    if (line.size === 0)
      return { re: 1, im: 0, log: line.log < Math.log(FLOOR) - 10 ? line.log : Number.POSITIVE_INFINITY, error: 1 };
    for (let flat = this.flat; ; flat *= 2) {
      if (this.system.spent > MOST_RENEWAL_WORK) throw new NoConvergence();
      const { value, error, noise } = this.sum(node, centre, line, flat);
      if (!(error > Math.max(accuracy * line.size, 4 * noise)) || flat > 30 * this.flat)
        return { ...value, log: line.log, error: error / line.size + 10 * TABLE_ERROR * (modulus(value) / line.size) };
    }
  }
}

/** The lengths at which a steady delay has its peaks: its atoms, or else its mean. */
function toothOf(clock: Measure): number[] {
  const atoms = clock.corners().flatMap(({ at, mass }) => (mass > 0 ? [at] : []));
  return atoms.length > 0 ? atoms : [clock.moment(1)];
}
