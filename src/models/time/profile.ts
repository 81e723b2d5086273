// A profile is a function of the time alone, by which a rate or a reward is multiplied.

import { remembered } from "../../caching.js";
import { firstWhere, sumOf } from "../../chain/arrays.js";
import { LimitError } from "../../errors.js";
import type { Range } from "../../language/expression/box.js";
import { writeTerm } from "../../language/expression/generate.js";
import type { Term } from "../../language/expression/term.js";
import { TIME } from "../../language/expression/term.js";
import { errorAt } from "../../language/text/source.js";
import { forEachNode } from "../laws/gauss.js";
import type { Panel } from "./panels.js";
import { cutPanel, panelsOf, partOfPanel } from "./panels.js";
import type { Piece, Repetition } from "./pieces.js";
import { pieceFrom, repetitionOf, SAME_INSTANT } from "./pieces.js";
import { valueAt } from "./smooth.js";

const MOST_PIECES = 3_000_000;
/** A polynomial that should touch zero may dip below it by this share of its size. */
const DIP = 1e-9;

/** It is worked out as far as it is asked for. A method that needs it further than a period past its start shifts the time. */
export class Profile {
  readonly repetition?: Repetition;
  private readonly pieces: Piece[] = [];
  private readonly panels: Panel[] = [];
  /** The integral up to each panel, and to the end of the last. */
  private readonly integrals = [0];
  private readonly source = this.allPanels();
  private found = 0;
  private fault?: { readonly time: number; readonly value: number };

  /** `isRate` says that it must not be negative. `where` ends the sentence of an error. */
  constructor(
    readonly term: Term,
    private readonly isRate: boolean,
    private readonly where: () => string = () => "",
  ) {
    this.repetition = repetitionOf(term);
  }

  private refuse(time: number, value: number): never {
    const what =
      value < 0 && Number.isFinite(value) ? "turns negative" : Number.isNaN(value) ? "has no value" : "is infinite";
    throw errorAt(
      this.term.at,
      `this ${this.isRate ? "rate" : "reward"} ${what} at time ${Number(time.toPrecision(7))}${this.where()}`,
      value < 0
        ? "Keep it from falling below zero, with max(0, ...)."
        : "Look for a division by zero, or a power of a negative number.",
    );
  }

  /** The value at an instant. */
  at(time: number): number {
    const value = valueAt(this.term, time);
    return Number.isFinite(value) && !(this.isRate && value < 0) ? value : this.refuse(time, value);
  }

  /** The same time in the first period, and the number of periods before it. */
  private folded(time: number): [number, number] {
    const { from = 0, period = 0 } = this.repetition ?? {};
    const count = period > 0 && time > from + period ? Math.floor((time - from) / period + SAME_INSTANT) : 0;
    return [count > 0 ? Math.max(from, time - count * period) : time, count];
  }

  /** Adds a piece, joined with the constants of the same value that follow it within the period. */
  private addPiece(): Piece {
    const { from = 0, period = 0 } = this.repetition ?? {};
    const start = this.pieces.at(-1)?.to ?? 0;
    let piece = pieceFrom(this.term, start);
    for (let joined = 0; Number.isFinite(piece.to) && piece.term.kind === "constant"; joined++) {
      if (++this.found > MOST_PIECES)
        throw new LimitError(
          `a function of time switches more than the limit of ${MOST_PIECES} times. Use a coarser unit, as in floor(time / 60)`,
        );
      const { term, to } =
        period > 0 && piece.to >= from + period ? { ...piece, term: TIME } : pieceFrom(this.term, piece.to);
      if (term.kind !== "constant" || term.value !== piece.term.value || (period === 0 && joined > 1e4)) break;
      piece = { ...piece, to };
    }
    this.pieces.push(piece);
    return piece;
  }

  private *allPanels(): Generator<Panel> {
    for (let p = 0; this.pieces[p - 1]?.to !== Number.POSITIVE_INFINITY; p++)
      yield* panelsOf(this.pieces[p] ?? this.addPiece());
  }

  /** Works the panels out past a time, and throws if the function fails before it. */
  private cover(time: number): void {
    const { panels, integrals } = this;
    while (!this.fault && (panels.at(-1)?.to ?? 0) <= time) {
      const { value: panel, done } = this.source.next();
      if (done) break;
      const [mean, [least, greatest]] = [panel.coefficients[0], panel.range];
      if (!Number.isFinite(mean)) this.fault = { time: panel.from, value: mean };
      else {
        const ends =
          panel.coefficients.length > 1 ? valueAt(this.term, panel.to - 1e-9 * (panel.to - panel.from)) : mean;
        if (this.isRate && Math.min(least, ends) < -DIP * Math.abs(greatest))
          this.fault = { time: firstNegative(panel), value: -1 };
        const sound = this.fault && panel.coefficients.length > 1 ? cutPanel(panel, this.fault.time) : panel;
        panels.push(sound);
        integrals.push(
          integrals[integrals.length - 1] +
            Math.max(this.isRate ? 0 : -Infinity, partOfPanel(sound, sound.to).integral),
        );
      }
    }
    if (this.fault && this.fault.time < time * (1 - 1e-9)) this.refuse(this.fault.time, this.fault.value);
  }

  private panelAt(time: number): number {
    const { panels } = this;
    return firstWhere(panels.length - 1, (p) => panels[p].to > time);
  }

  /** The end of the piece that goes on from a time, and its value if that is constant. */
  pieceAfter(time: number): { to: number; value?: number } {
    const { pieces } = this;
    const [probe, count] = this.folded(time * (1 + 4 * SAME_INSTANT));
    while ((pieces.at(-1)?.to ?? 0) <= probe) this.addPiece();
    const { to, term } = pieces[firstWhere(pieces.length, (p) => pieces[p].to > probe)];
    if (term.kind === "constant" && (!Number.isFinite(term.value) || (this.isRate && term.value < 0)))
      this.refuse(time, term.value);
    return {
      to: to + count * (this.repetition?.period ?? 0),
      value: term.kind === "constant" ? term.value : undefined,
    };
  }

  /** Over a stretch within one piece: the mean, the mean of it times (time - middle) / length, and the range of the values. */
  momentsOver(start: number, end: number): { mean: number; tilt: number; range: Range } {
    const shift = this.folded(start / 2 + end / 2)[1] * (this.repetition?.period ?? 0);
    const [from, to] = [Math.max(0, start - shift), end - shift];
    this.cover(to);
    let [mean, tilt, least, greatest] = [0, 0, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
    for (let p = this.panelAt(from); p < this.panels.length && this.panels[p].from < to; p++) {
      const panel = this.panels[p];
      const [first, last] = [Math.max(from, panel.from), Math.min(to, panel.to)];
      // Gauss's rule would miss part of a power that is infinite at the start.
      const level =
        panel.power && (partOfPanel(panel, last).integral - partOfPanel(panel, first).integral) / (last - first);
      forEachNode(first, last, (time, weight) => {
        const value = level || partOfPanel(panel, time).value;
        mean += (weight * value) / (to - from);
        tilt += ((weight * value) / (to - from)) * ((time - from) / (to - from) - 0.5);
        if (weight > 1e-9 * (to - from) || value > greatest)
          [least, greatest] = [Math.min(least, value), Math.max(greatest, value)];
      });
    }
    return { mean, tilt, range: [least, greatest] };
  }

  /** The share of its size up to a time that rests on stretches where no polynomial fits. */
  doubtBy(time: number): number {
    const panels = this.panels.filter(({ from }) => from < time);
    const sizes = panels.map((panel) => Math.abs(partOfPanel(panel, Math.min(panel.to, time)).integral));
    // A rate that is infinite at this very time has a last stretch that no panel covers.
    const last =
      this.fault && !Number.isFinite(this.fault.value) && this.fault.time <= time ? 20 * sumOf(sizes.slice(-4)) : 0;
    return (last + sumOf(panels.map(({ doubt = 0 }) => doubt))) / sumOf(sizes) || 0;
  }

  /** The integral from 0. */
  integral(time: number): number {
    const [early, count] = this.folded(time);
    const { from = 0, period = 0 } = this.repetition ?? {};
    if (count > 0) return this.integral(early) + count * (this.integral(from + period) - this.integral(from));
    this.cover(time);
    const p = this.panelAt(time);
    return time > 0 ? this.integrals[p] + partOfPanel(this.panels[p], time).integral : 0;
  }

  /** For a rate: the time at which the integral reaches an amount, or Infinity if that is after `limit`. */
  timeOfIntegral(amount: number, limit: number): number {
    const { panels, integrals } = this;
    const { from = 0, period = 0 } = this.repetition ?? {};
    if (period > 0 && limit > from + period && amount > this.integral(from + period)) {
      const [first, each] = [this.integral(from), this.integral(from + period) - this.integral(from)];
      const count = Math.ceil((amount - first) / each) - 1;
      if (!Number.isFinite(count)) return Number.POSITIVE_INFINITY;
      return Math.min(this.timeOfIntegral(amount - count * each, from + period), from + period) + count * period;
    }
    while (integrals[panels.length] < amount) {
      const known = panels.at(-1)?.to ?? 0;
      const hasEnded = known >= limit || this.fault !== undefined;
      this.cover(hasEnded ? limit : known);
      if (hasEnded && integrals[panels.length] < amount) return Number.POSITIVE_INFINITY;
    }
    const p = firstWhere(panels.length - 1, (p) => integrals[p + 1] >= amount);
    const time = timeInPanel(panels[p], amount - integrals[p]);
    this.cover(Math.min(time, limit));
    return time;
  }
}

/** By Newton's method, kept within a bracket. */
function timeInPanel(panel: Panel, amount: number): number {
  const { from, to, coefficients, power = 0 } = panel;
  if (power) return from + (to - from) * (amount / coefficients[0] / (to - from)) ** (1 / (power + 1));
  let [low, high, time] = [from, to, from + amount / coefficients[0]];
  for (let round = 0; round < 60 && panel.coefficients.length > 1; round++) {
    if (!(time >= low && time <= high)) time = low / 2 + high / 2;
    const { integral, value } = partOfPanel(panel, time);
    if (Math.abs(integral - amount) <= 1e-11 * panel.coefficients[0] * (panel.to - panel.from)) break;
    if (integral < amount) low = time;
    else high = time;
    time += (amount - integral) / value;
  }
  return time;
}

function firstNegative(panel: Panel): number {
  const isNegative = (share: number) => partOfPanel(panel, panel.from + share * (panel.to - panel.from)).value < 0;
  if (panel.coefficients.length === 1) return panel.from;
  let step = 0;
  while (step < 255 && !isNegative((step + 1) / 256)) step++;
  const share = (step + firstWhere(2 ** 30, (k) => isNegative((step + k / 2 ** 30) / 256)) / 2 ** 30) / 256;
  return panel.from + share * (panel.to - panel.from);
}

/** Numbers the distinct profiles of a model's rates, or of a reward. */
export class Profiles {
  readonly list: Profile[] = [];
  private readonly numbers = new Map<string, number>();

  constructor(private readonly isRate: boolean) {}

  numberOf(term: Term, where?: () => string): number {
    return remembered(this.numbers, keyOfTerm(term), () => this.list.push(new Profile(term, this.isRate, where)) - 1);
  }
}

export const keyOfTerm = (term: Term): string => writeTerm(term, () => undefined);
