// The trapezoid rule on one Bromwich line (Abate and Whitt, 1992), which serves every level near the one it was laid for.
//
// With s_k = θ + 2πik/P and M the generating function, the sum of M(s_k)·e^(-s_k·y) / (P·s_k) over all k is the tail
// at y for θ > 0, and minus the cdf for θ < 0, but for a known constant and the aliases. On a lattice of unit u, s is
// replaced by 2·sinh(su/2)/u and y by the midpoint of its cell; the sum then ends after P/u terms.
//
// Where the terms have not died out, the sum is tapered. Its error is estimated from the modulus of what a shorter taper
// leaves out: unlike the real part, that cannot vanish by chance, or at an atom.

import { remembered } from "../../caching.js";
import { Sum, sequence, sumOf, vectorOf } from "../../chain/arrays.js";
import { type Complex, complex, exp, expm1, modulus, over, plus, scale, times } from "../../models/laws/complex.js";
import { normalTail } from "../../models/laws/special.js";
import { FLOOR, UNIT } from "../intervals/estimate.js";
import type { LevelStatistic } from "../intervals/levels.js";
import { QUICK_SECONDS, SUMMED_PEAKS_SECONDS } from "../planner/costs.js";
import type { Line } from "./chernoff.js";
import type { Band } from "./comb.js";
import { bandsOf, type Comb, isSpanned, scanForPeaks } from "./comb.js";
import {
  gainOf,
  isSteady,
  logSizeOf,
  peaksOf,
  type RewardTransform,
  relativeTo,
  type TransformValue,
} from "./transform.js";

const FIRST_TERMS = 24;
export const GROWTH = 1.35;
/** A taper is flat for this share of its terms. */
const FLAT = 0.25;
/** The shorter taper, and what its difference is multiplied by: enough for an atom at the level itself. */
export const SHORTER = 0.7;
export const SAFETY = 6;
/** Terms on each side of a frequency at which they may revive, and how many of those are looked at. */
const BAND = 24;
const MOST_BANDS = 6;
/** A band of peaks fades out over so many terms, which keeps a comb at other levels out of its sum. */
const PEAK_EDGE = 54;
/** A revival is as wide as the main lobe, so a look at every so many terms finds it. */
const STRIDE = 8;
/** The stretch of the line that is always looked along. */
const NEAR_TERMS = 256;

/** The weights of so many terms: 1 at first, and then falling smoothly to 0, as a normal tail does. */
export const taperOf = (count: number): Float64Array =>
  vectorOf(Math.ceil(count), (k) =>
    k <= FLAT * count ? 1 : normalTail(12.7 * ((k / count - FLAT) / (1 - FLAT) - 0.5)),
  );
/** The weights of the terms past the end of a band, from the last that counts in full. */
const edges = new Map<number, Float64Array>();
const edgeOf = (length: number): Float64Array =>
  remembered(edges, length, () => vectorOf(length + 1, (k) => (k === 0 ? 1 : normalTail(12.7 * (k / length - 0.5)))));

const termsOf = ({ from, to, edge }: Band): number[] =>
  Array.from({ length: to - from + 2 * edge + 1 }, (_, j) => from - edge + j);

export class BromwichSeries {
  private readonly known = new Map<number, TransformValue>();
  /** The terms from 0 that are summed. */
  count = 0;
  private tapers: Float64Array[] = [];
  private mass?: TransformValue;
  /** The bands beyond them that may matter: where they are likely to revive, and where a scan has found that they do. */
  private revivals?: Band[];
  private peakBands: Band[] = [];
  private comb?: Comb;
  private isCombSpanned = false;
  /** All the terms that there are. */
  readonly whole: number;

  /** `accuracy` is what the errors of the values may add up to, as a share of the first. */
  constructor(
    private readonly transform: RewardTransform,
    readonly line: Line,
    private readonly centre: number,
    private readonly accuracy: number,
    private readonly unit?: number,
  ) {
    this.whole = unit ? (Math.round(line.period / unit) + 1) / 2 : Number.POSITIVE_INFINITY;
  }

  private nodeAt(k: number): Complex {
    return complex(this.line.tilt, (2 * Math.PI * k) / this.line.period);
  }

  private async compute(wanted: readonly number[]): Promise<void> {
    const ks = [...new Set(wanted)].filter((k) => k >= 0 && k < this.whole && !this.known.has(k));
    if (ks.length === 0) return;
    const accuracies = ks.map((k) => (this.accuracy * Math.sqrt(1 + k)) / 4);
    const values = await this.transform.values(
      ks.map((k) => ({ s: this.nodeAt(k) })),
      this.centre,
      accuracies,
    );
    for (const [at, k] of ks.entries()) this.known.set(k, values[at]);
  }

  /** The number of terms after the next `extend`. A lattice that is cheap to cover is covered at once. */
  get next(): number {
    const count = Math.max(FIRST_TERMS, Math.ceil(GROWTH * this.count));
    return this.whole < 2 * count || this.whole * this.transform.nodeSeconds < QUICK_SECONDS ? this.whole : count;
  }

  /** The modulus of a known value, as a share of the first. */
  private sizeAt(k: number): number {
    const value = this.known.get(k);
    return value ? modulus(relativeTo(value, logSizeOf(this.known.get(0) as TransformValue))) : 0;
  }

  /** The terms in [from, to). Far along a comb, a look at every few of them finds the troughs, which are left out. */
  private async worthComputing(from: number, to: number): Promise<number[]> {
    const all = Array.from(sequence(to).subarray(from));
    const stride = Math.min(STRIDE, Math.floor(3 * (this.comb?.deviation ?? 0)));
    if (from < NEAR_TERMS || to === this.whole || stride < 2) return all;
    const looksAround = (k: number) => [k - (k % stride), k - (k % stride) + stride];
    await this.compute(all.flatMap(looksAround));
    return all.filter((k) =>
      looksAround(k).some((look) => look >= this.whole || this.sizeAt(look) > this.accuracy / 1e4),
    );
  }

  async extend(): Promise<void> {
    const from = this.count;
    this.count = this.next;
    this.revivals = undefined;
    this.isCombSpanned = this.comb !== undefined && isSpanned(this.comb, FLAT * this.count, this.count);
    this.tapers = [taperOf(this.count), taperOf(SHORTER * this.count)];
    await this.compute(await this.worthComputing(from, this.count));
    this.mass ??= (await this.transform.values([{ s: complex(0) }], 0, [Math.min(this.accuracy, 1e-3) / 4]))[0];
  }

  private isInPeakBand(k: number): boolean {
    return this.peakBands.some(({ from, to }) => k >= from && k <= to);
  }

  /** The last term of the peaks whose terms are known. */
  get lastPeak(): number {
    return this.peakBands.at(-1)?.to ?? 0;
  }

  get hasLookedAhead(): boolean {
    return this.revivals !== undefined;
  }

  /**
   * Impulses of a steady size make a comb of the distribution, and so do cycles of a steady length. Its terms die out
   * and then revive. This looks at the harmonics of the impulses where a Poisson number of them would be most in step,
   * at the peaks that a scan finds, and along the next stretch of the line.
   */
  async lookAhead(): Promise<void> {
    const { count, line, unit, transform } = this;
    const steady = transform.impulses.filter(({ amount }) => isSteady(amount));
    const harmonics = [...steady.flatMap(({ amount }) => peaksOf(amount)), ...(transform.teeth ?? [])].flatMap(
      (amount) => {
        const spacing = line.period / Math.abs(amount);
        const first = Math.ceil((FLAT * count) / spacing);
        // A count that is nearly always even, say, has twice the spacing.
        return [
          ...Array.from({ length: 64 }, (_, j) => first + j),
          ...(unit ? [1 / 2, 1 / 3, 1 / 4, 1 / 5, 1 / 6] : []),
        ].map((j) => ({ j, k: Math.round(j * spacing) }));
      },
    );
    const likely = harmonics
      .filter(({ k }) => k > FLAT * count && k <= this.whole && Number.isFinite(k))
      .map(({ j, k }) => {
        const apart = sumOf(
          steady.map(({ amount, count }) => -count * gainOf(amount, complex(0, this.nodeAt(k).im)).re),
        );
        return { k: Math.min(k, this.whole - 1), size: j < 1 ? 2 : Math.exp(-apart / 2) / j };
      })
      .filter(({ size }) => size > this.accuracy / 1e3)
      .sort((a, b) => b.size - a.size);
    const places: number[] = [];
    for (const { k } of likely)
      if (places.length < MOST_BANDS + (unit ? 5 : 0) && places.every((other) => Math.abs(k - other) > BAND))
        places.push(k);
    const ahead = Array.from(
      { length: Math.ceil(Math.max(0, NEAR_TERMS - count) / STRIDE) },
      (_, j) => count + (j + 1) * STRIDE,
    );
    const fadingOf = (k: number) =>
      logSizeOf(this.known.get(0) as TransformValue) - logSizeOf(this.known.get(k) as TransformValue);
    const scanned = {
      nodeAt: (k: number) => this.nodeAt(k),
      centre: this.centre,
      whole: this.whole,
      accuracy: this.accuracy,
    };
    if (!this.comb) {
      this.comb = await scanForPeaks(transform, scanned, vectorOf(count, fadingOf), Math.ceil(FLAT * count));
      this.peakBands = await this.sumPeaks(this.comb);
    }
    this.isCombSpanned = isSpanned(this.comb, FLAT * count, count);
    await this.compute([...places, ...ahead]);
    const rises = ahead.filter((k, j) => this.sizeAt(k) > 2 * this.sizeAt(k - STRIDE - Number(j === 0)));
    const revivals = [...places, ...rises.slice(0, MOST_BANDS)].filter(
      (k) => (this.sizeAt(k) * BAND) / k > this.accuracy / 64 && !this.isInPeakBand(k),
    );
    this.revivals = revivals.map((k) => ({ from: k - FLAT * BAND, to: k + FLAT * BAND, edge: (1 - FLAT) * BAND }));
    await this.compute(this.revivals.flatMap(termsOf));
  }

  /** Computes the terms of the comb's peaks, where they are few. They then show what the peaks add at each level. */
  private async sumPeaks(comb: Comb): Promise<Band[]> {
    const bands = bandsOf(comb, PEAK_EDGE, (k, fading) => Math.exp(-fading) / k > this.accuracy / 1e4);
    const terms = bands.flatMap(termsOf);
    if (terms.length * this.transform.nodeSeconds > SUMMED_PEAKS_SECONDS) return [];
    await this.compute(terms);
    return bands;
  }

  /** Term k at a level, with its conjugate; and the error that it may carry. */
  private termAt(k: number, level: number, isMass: boolean): Complex & { error: number } {
    const { unit, line, known } = this;
    const [value, s] = [known.get(k), this.nodeAt(k)];
    if (!value) return { re: 0, im: 0, error: 0 };
    const half = scale(s, (unit ?? 0) / 2);
    const kernel = !unit
      ? s
      : isMass
        ? complex(1 / unit)
        : scale(plus(expm1(half), scale(expm1(scale(half, -1)), -1)), 1 / unit);
    const weight = over(complex((k === 0 ? 1 : 2) / line.period), kernel);
    const shift = scale(s, this.centre - level);
    const size = Math.exp(logSizeOf(known.get(0) as TransformValue) + shift.re) * modulus(weight);
    const term = times(times(value, weight), exp(complex(value.log + shift.re, shift.im)));
    return { ...term, error: size * value.error + 4 * UNIT * modulus(shift) * modulus(term) };
  }

  /** The statistic, without the aliases. More terms can shrink `truncation`, but not `error`. */
  at(statistic: LevelStatistic, level: number): { value: number; truncation: number; error: number } {
    const { count, line } = this;
    const [taper, shorter] = this.tapers;
    const [plain, tapered] = [new Sum(), new Sum()];
    let [left, last, squares] = [complex(0), 0, 0];
    for (let k = 0; k < count; k++) {
      const term = this.termAt(k, level, statistic === "pmf");
      plain.add(term.re);
      tapered.add(term.re * taper[k]);
      left = plus(left, scale(term, taper[k] - (shorter[k] ?? 0)));
      if (k >= 0.75 * count) last += modulus(term);
      squares += (term.error / FLOOR) ** 2;
    }
    // The errors turn with the terms, and so add up as their squares do.
    const error = 2 * FLOOR * Math.sqrt(squares);
    const isPlain = count === this.whole || 4 * last < SAFETY * modulus(left);
    let truncation = count === this.whole ? 0 : isPlain ? 4 * last : SAFETY * modulus(left);
    for (const band of [...(this.revivals ?? []), ...this.peakBands]) {
      const edge = edgeOf(band.edge);
      let sum = complex(0);
      for (const k of termsOf(band)) {
        const unsummed = k >= count ? 1 : isPlain ? 0 : 1 - (taper[k] ?? 1);
        const weight = unsummed * edge[Math.max(0, band.from - k, k - band.to)];
        if (weight > 0) sum = plus(sum, scale(this.termAt(k, level, statistic === "pmf"), weight));
      }
      truncation += 3 * modulus(sum);
    }
    const { peaks = [], deviation = 0 } = this.comb ?? {};
    const first = modulus(this.termAt(0, level, statistic === "pmf"));
    for (const { k, fading } of count === this.whole || this.isCombSpanned ? [] : peaks) {
      if (this.isInPeakBand(k)) continue;
      const end = Math.ceil(k + 4 * deviation);
      const unsummed = end >= count ? 1 : isPlain ? 0 : 1 - (taper[end] ?? 1);
      // A lobe is about normal, and the scan may have passed its top by a little. On a lattice the kernel is a sine.
      const kernel = statistic === "pmf" ? 1 : ((this.unit ? 1.6 : 1) * Math.abs(line.tilt)) / modulus(this.nodeAt(k));
      truncation += unsummed * 2 * first * kernel * Math.exp(1 - fading) * 2.5 * deviation;
    }
    const sum = (isPlain ? plain : tapered).value;
    if (statistic === "pmf") return { value: sum, truncation, error };
    const mass = Math.exp(logSizeOf(this.mass as TransformValue));
    const constant = 1 / Math.expm1(Math.abs(line.tilt) * line.period);
    const own = Math.sign(line.tilt) * sum - mass * constant;
    const isOwn = line.tilt > 0 === (statistic === "tail");
    return {
      value: isOwn ? own : mass - own,
      truncation,
      error: error + mass * (this.mass as TransformValue).error * (constant + Number(!isOwn)),
    };
  }
}
