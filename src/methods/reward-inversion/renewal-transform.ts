// The generating function of a semi-Markov model's accumulated reward. Each node is itself an inversion, in time.
//
// In the transform of E[e^(θ·Y(t))], a stay at the rate r is seen at z = s - θ·r. As a function of time that mean turns
// at about Im θ times the mean rate, and at Im θ times each rate that a path can nearly keep. So its Fourier series is
// summed only in windows around those frequencies.

import { once, remembered } from "../../caching.js";
import { sumOf, vectorOf } from "../../chain/arrays.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, exp, modulus, over, plus, scale, times } from "../../models/laws/complex.js";
import type { Measure, Transform } from "../../models/laws/law.js";
import { normalTail } from "../../models/laws/special.js";
import { TABLE_ERROR } from "../../models/laws/table.js";
import type { Context } from "../intervals/estimate.js";
import { UNIT } from "../intervals/estimate.js";
import { DAMPING, saddlePoint } from "../inversion/fourier.js";
import type { RenewalSystem } from "../inversion/renewal-system.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import { POWERS_OF_I } from "../inversion/ringing.js";
import { MOST_RENEWAL_WORK, RENEWAL_WORK_SECONDS, TABLE_NODE_WORK } from "../planner/costs.js";
import { Cycles } from "./renewal-cycles.js";
import type { RenewalEarner, Windows } from "./renewal-windows.js";
import { discountedMeans, windowsFor } from "./renewal-windows.js";
import type { RewardTransform, TransformNode, TransformValue } from "./transform.js";
import { envelopeFrom, extentOf, gainOf } from "./transform.js";
import { transformAlong } from "./transform-along.js";

/** The edge of a window is a normal tail with this deviation, in terms, and spans this many. */
const EDGE = 5.5;
const EDGE_TERMS = 82;
const edge = once(() => vectorOf(EDGE_TERMS, (past) => (past > 0 ? normalTail((past - EDGE_TERMS / 2) / EDGE) : 1)));
/** The error is estimated from windows whose flat part is narrower by this share. */
const NARROWER = 0.6;
/** A rate matters if θ times the distance from the centre to what it would earn is below this. */
const NEAR = 60;
/** A rough value is at least this many times its noise, so that lines are laid where they keep their digits. */
const CLEAR = 1e8;
const ROUGH = 0.01;

/** What the nodes with one real part share. */
interface TimeLine {
  /** The abscissa of the series, or NaN where there is none. */
  readonly shift: number;
  /** The logarithm of the value's rough size. */
  readonly log: number;
  real?: { value: Complex; error: number; noise: number };
}

/** A clock at one rate. */
interface Stay {
  readonly clock: Measure;
  readonly rate: number;
}

/** It lives in the caller's scope. */
export class RenewalTransform implements RewardTransform {
  readonly least: number;
  readonly greatest: number;
  readonly reach: number;
  readonly impulses: RewardTransform["impulses"];
  readonly teeth: number[];
  readonly nodeSeconds: number;
  readonly scanSeconds: number;
  private readonly stays: Stay[] = [];
  /** For each jump, its place among the stays and among the impulses. */
  private readonly stayOf: number[] = [];
  private readonly kindOf: number[];
  private readonly windows: Windows;
  private readonly cycles = new Map<string, Cycles>();
  private readonly lines = new Map<string, TimeLine>();
  /** The transforms of the stays, which all nodes of the latest line share. */
  private shared = { key: "", stays: [] as ((frequency: number) => Transform)[] };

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

    const means = discountedMeans(model, system, time);
    this.impulses = distinct.map((amount) => ({ amount, count: means.ofJumps((k) => Number(amounts[k] === amount)) }));
    const meanRate = means.ofRates((row) => Math.abs(rates[row]));
    ({
      least: this.least,
      greatest: this.greatest,
      reach: this.reach,
    } = extentOf(rates, meanRate, this.impulses, time));
    this.windows = windowsFor(model, system, time);
    this.teeth = this.windows.teeth;
    const terms = 2 * (this.windows.flat + EDGE_TERMS) * (1 + Math.max(1, this.windows.combed.length));
    this.scanSeconds = 30 * RENEWAL_WORK_SECONDS * system.work;
    this.nodeSeconds = RENEWAL_WORK_SECONDS * system.work * terms;
  }

  /** The transform of each jump with its impulse, from those of the stays. */
  private withGains(gains: readonly Complex[], own: readonly Transform[]): Transform[] {
    const { stayOf, kindOf } = this;
    return stayOf.map((stay, k) => {
      if (kindOf[k] < 0) return own[stay];
      const gained = times(own[stay].kept, gains[kindOf[k]]);
      return { kept: plus(own[stay].kept, gained), lost: plus(own[stay].lost, scale(gained, -1)) };
    });
  }

  private jumpsAt(s: Complex, theta: Complex): Transform[] {
    const own = this.stays.map(({ clock, rate }) => clock.transform(plus(s, scale(theta, -rate))));
    this.system.spent += 2 * TABLE_NODE_WORK * sumOf(own.map(({ nodes }) => nodes ?? 0));
    return this.withGains(this.gainsAt({ s: theta }), own);
  }

  /** The transform in time at one point, from those of the stays there. */
  private solve(s: Complex, theta: Complex, gains: readonly Complex[], own: readonly Transform[]): Complex | undefined {
    const { system, stayOf } = this;
    const { rates, terminal } = this.model;
    const each = this.withGains(gains, own);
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

  private lineFor(real: TransformNode, centre: number): TimeLine {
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
  private sum(node: TransformNode, centre: number, { shift, log }: TimeLine, flat: number) {
    const { time, system, stays } = this;
    const [step, reach, theta] = [Math.PI / (2 * time), flat + EDGE_TERMS, node.s];
    const { combed, lasting } = this.windows;
    const slopes = [...combed, ...lasting.filter((rate) => Math.abs(theta.re * (rate * time - centre)) < NEAR)];
    const middles = [...new Set([centre / time, ...slopes].map((slope) => Math.round((theta.im * slope) / step)))].sort(
      (a, b) => a - b,
    );
    const weightAt = (j: number, half: number) => {
      let left = 1;
      for (const middle of middles) left *= 1 - (edge()[Math.max(0, Math.abs(j - middle) - half)] ?? 0);
      return 1 - left;
    };
    const key = `${shift} ${theta.re}`;
    if (this.shared.key !== key)
      this.shared = {
        key,
        stays: stays.map(({ clock, rate }) => transformAlong(clock, shift - theta.re * rate, step, rate === 0, system)),
      };
    const gains = this.gainsAt(node);
    let [wide, narrow, magnitude, j] = [complex(0), complex(0), 0, Number.NEGATIVE_INFINITY];
    for (const middle of middles) {
      for (j = Math.max(j, middle - reach); j <= middle + reach; j++) {
        const own = this.shared.stays.map((at, c) => at(step * j - theta.im * stays[c].rate));
        const value = this.solve(complex(shift, step * j), theta, gains, own);
        const term = times(value ?? complex(Number.NaN), POWERS_OF_I[((j % 4) + 4) % 4]);
        wide = plus(wide, scale(term, weightAt(j, flat)));
        narrow = plus(narrow, scale(term, weightAt(j, Math.floor(NARROWER * flat))));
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

  private cyclesAt(theta: Complex, centre: number): Cycles {
    const { shift } = this.lineFor({ s: complex(theta.re), counts: undefined }, centre);
    if (this.system.spent > MOST_RENEWAL_WORK) throw new NoConvergence();
    return remembered(
      this.cycles,
      `${shift} ${theta.re}`,
      () =>
        new Cycles(this.system, this.time, this.model.renewal, (further) =>
          this.jumpsAt(complex(shift + further), complex(theta.re)),
        ),
    );
  }

  leastFadingFrom(theta: Complex, centre: number): number {
    const { amounts, renewal } = this.model;
    const { stays, stayOf, windows } = this;
    if (windows.combed.length === 0) return Number.POSITIVE_INFINITY;
    const keptBeside = (slope: number) => (k: number) =>
      envelopeFrom(renewal.clocks[k], theta.im * (stays[stayOf[k]].rate - slope)) * envelopeFrom(amounts[k], theta.im);
    return Math.min(...windows.combed.map((slope) => this.cyclesAt(theta, centre).dampedBy(keptBeside(slope))));
  }

  async fadingAt(theta: Complex, centre: number): Promise<number> {
    const { shift } = this.lineFor({ s: complex(theta.re), counts: undefined }, centre);
    const beside = (slope: number) => (frequency: number) =>
      this.jumpsAt(complex(shift, theta.im * slope + frequency), theta);
    return Math.min(...this.windows.combed.map((slope) => this.cyclesAt(theta, centre).fadingOf(beside(slope))));
  }

  async values(
    nodes: readonly TransformNode[],
    centre: number,
    accuracies?: readonly number[],
  ): Promise<TransformValue[]> {
    const values: TransformValue[] = [];
    for (const [k, node] of nodes.entries()) {
      if (this.system.spent > MOST_RENEWAL_WORK) throw new NoConvergence();
      values.push(this.valueAt(node, centre, accuracies?.[k]));
      if (this.context.task.due) await this.context.task.pause(k);
    }
    return values;
  }

  private valueAt(node: TransformNode, centre: number, accuracy = ROUGH): TransformValue {
    const real = { s: complex(node.s.re), counts: node.counts?.map(({ re }) => complex(re)) };
    const line = this.lineFor(real, centre);
    const { log } = line;
    if (!Number.isFinite(line.shift + log))
      return { re: 1, im: 0, log: Number.isNaN(line.shift) ? Number.POSITIVE_INFINITY : log, error: 0 };
    line.real ??= this.sum(real, centre, line, this.windows.flat);
    const size = Math.max(line.real.value.re, line.real.error);
    const isReal = node.s.im === 0 && !node.counts?.some(({ im }) => im !== 0);
    if (isReal && accuracy >= ROUGH)
      return { re: Math.max(size + line.real.error, CLEAR * line.real.noise), im: 0, log, error: ROUGH };
    for (let flat = this.windows.flat; ; flat *= 2) {
      const { value, error, noise } = this.sum(node, centre, line, flat);
      if (error > Math.max(accuracy * size, 4 * noise) && flat < 30 * this.windows.flat) continue;
      const own = isReal ? complex(Math.max(value.re, error)) : value;
      return { ...own, log, error: (2 * error + 10 * TABLE_ERROR * modulus(value)) / (isReal ? own.re : size) };
    }
  }
}
