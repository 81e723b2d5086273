// A density as polynomials on adaptive panels, for what has no closed form: transforms, races and convolutions.

import { firstWhere, sumOf } from "../../chain/arrays.js";
import { type Complex, complex, modulus } from "./complex.js";
import { forEachNode, gaussRule, integral, nodesIn, ORDER } from "./gauss.js";
import type { Transform } from "./law.js";

/** An estimate of the relative error of a table, and so of what is computed from one. */
export const TABLE_ERROR = 1e-11;

/** A table ends where less probability than this is left. */
const NEGLIGIBLE = 1e-200;
const MOST_PANELS = 20_000;
/** The most radians that one Gauss rule is trusted with. */
const MOST_PHASE = 10;
const STRAIGHT = 1e-13;
/** A density rises from zero if it starts a panel below this share of where it ends. */
const STEEP = 0.5;
/** Where a bound on a transform passes e to this power, it is taken to diverge. */
const MOST_EXPONENT = 2000;

interface Panel {
  readonly from: number;
  readonly to: number;
  readonly coefficients: readonly number[];
  /** The mass of the later panels. */
  beyond: number;
}

const massOf = ({ from, to, coefficients }: Panel): number => coefficients[0] * (to - from);

function valueIn({ from, to, coefficients }: Panel, at: number): number {
  const x = (2 * (at - from)) / (to - from) - 1;
  let sum = coefficients[0];
  let before = 1;
  let current = x;
  for (let n = 1; n < ORDER; n++) {
    sum += coefficients[n] * current;
    const next = ((2 * n + 1) * x * current - n * before) / (n + 1);
    before = current;
    current = next;
  }
  return sum;
}

export interface Tabulated {
  readonly least: number;
  readonly greatest: number;
  density(x: number): number;
  /** At least the mass beyond x. */
  survival(x: number): number;
  landmarks(): readonly number[];
}

export class Table {
  private readonly panels: Panel[] = [];
  private nodes?: { key: string; at: number[]; damped: number[]; rest: number };

  constructor({ least, greatest, density, survival, landmarks }: Tabulated) {
    const edges = [least];
    const marks = [...new Set(landmarks())].filter((x) => x > least && x < greatest).sort((a, b) => a - b);
    // After each landmark the panels double, or a tail could slip between the nodes of a long one.
    for (const mark of [...marks, greatest]) {
      for (let end = edges[edges.length - 1]; end < mark && survival(end) > NEGLIGIBLE && end < 1e300; edges.push(end))
        end = Math.min(mark, end + 2 * (end - (edges[edges.length - 2] ?? Number.NEGATIVE_INFINITY)));
    }
    const pending = edges
      .slice(1)
      .map((to, i) => [edges[i], to])
      .reverse();
    for (let next = pending.pop(); next; next = pending.pop()) {
      const [from, to] = next;
      const values = nodesIn(from, to).map((at) => density(at));
      const coefficients = values.map(
        (_, n) => (n + 0.5) * gaussRule().reduce((sum, node, i) => sum + node.weight * node.basis[n] * values[i], 0),
      );
      const error = Math.abs(coefficients[ORDER - 1]) + Math.abs(coefficients[ORDER - 2]);
      // Towards the start, where a density may be singular, only the absolute error matters.
      const floor = survival(to) > 0.5 ? 1e-40 : NEGLIGIBLE;
      // Far from zero, the rounding of the nodes shows in the values of a steep density.
      const jitter = (1e-14 * Math.abs(to * coefficients[1])) / (to - from);
      // A polynomial has few digits where it is near zero, and a race against a fast rate is decided at the very start.
      const rises = from === least && values[0] < STEEP * values[ORDER - 1] && coefficients[0] * (to - from) > floor;
      const isFine = !rises && (error <= TABLE_ERROR * coefficients[0] + jitter || error * (to - from) <= floor);
      const isLast = to - from <= 1e-13 * Math.abs(to) || to - from < 1e-290 || this.panels.length > MOST_PANELS;
      if (isFine || isLast) this.panels.push({ from, to, coefficients, beyond: 0 });
      else pending.push([from / 2 + to / 2, to], [from, from / 2 + to / 2]);
    }
    for (let p = this.panels.length - 1; p > 0; p--)
      this.panels[p - 1].beyond = this.panels[p].beyond + massOf(this.panels[p]);
  }

  get edges(): number[] {
    return [...this.panels.map(({ from }) => from), ...this.panels.slice(-1).map(({ to }) => to)];
  }

  /** The mass beyond x. */
  survival(x = Number.NEGATIVE_INFINITY): number {
    const panel = this.panelAt(x);
    if (!panel) return 0;
    return panel.beyond + (x <= panel.from ? massOf(panel) : integral(x, panel.to, (at) => valueIn(panel, at)));
  }

  density(x: number): number {
    const panel = this.panelAt(x);
    return panel && x >= panel.from ? valueIn(panel, x) : 0;
  }

  /** A moment of the variable plus an offset. */
  moment(order: number, offset = 0): number {
    if (order === 0) return this.survival();
    return this.panels.reduce(
      (sum, panel) =>
        sum +
        integral(panel.from, panel.to, (x) => ((offset + x) * Math.abs(valueIn(panel, x)) ** (1 / order)) ** order),
      0,
    );
  }

  /** The integrals of exp(-s·x) and of 1 - exp(-s·x) against the density. */
  transform(s: Complex): Transform {
    const { at, damped, rest } = this.nodesFor(s);
    let keptRe = 0;
    let keptIm = 0;
    let lostRe = rest;
    for (let n = 0; n < at.length; n++) {
      const sine = Math.sin((s.im * at[n]) / 2);
      const cosine = Math.cos((s.im * at[n]) / 2);
      const drop = 2 * sine * sine;
      keptRe += damped[n] * (1 - drop);
      keptIm -= damped[n] * 2 * sine * cosine;
      lostRe += damped[n] * drop;
    }
    // Where exp(-s·x) grows, the terms of that sum are far larger than the mass, and cancel.
    if (-rest > this.survival()) lostRe = this.survival() - keptRe;
    return { kept: complex(keptRe, keptIm), lost: complex(lostRe, -keptIm), nodes: at.length };
  }

  /** The first panel that ends beyond x. */
  private panelAt(x: number): Panel | undefined {
    const { panels } = this;
    return panels[firstWhere(panels.length, (p) => panels[p].to > x)];
  }

  /** A rule fine enough for s, over the panels that count there. Inversion asks for many s with one real part. */
  private nodesFor(s: Complex): NonNullable<Table["nodes"]> {
    const speed = 2 ** Math.ceil(Math.log2(modulus(s)));
    const key = `${s.re} ${speed}`;
    if (this.nodes?.key === key) return this.nodes;
    const logSizes = this.panels.map(
      (panel) => Math.log(Math.abs(massOf(panel))) - s.re * (s.re > 0 ? panel.from : panel.to),
    );
    const largest = logSizes.reduce((a, b) => Math.max(a, b), Number.NEGATIVE_INFINITY);
    // To the left of zero, the far end of a heavy tail overflows.
    if (s.re < 0 && largest > MOST_EXPONENT) return { key, at: [0], damped: [Number.NaN], rest: Number.NaN };
    const least = largest - 60;
    const nodes = { key, at: [] as number[], damped: [] as number[], rest: 0 };
    // A singular start has hundreds of panels on which exp(-s·x) is a straight line. One node at their mean serves.
    const short = this.panels.filter(({ to }) => this.panels[0].from >= 0 && to * speed < STRAIGHT);
    const mass = sumOf(short.map(massOf));
    if (mass > 0) {
      const mean =
        sumOf(
          short.map(
            ({ from, to, coefficients: [a, b] }) => (to - from) * ((a * (from + to)) / 2 + (b * (to - from)) / 6),
          ),
        ) / mass;
      [nodes.at[0], nodes.damped[0], nodes.rest] = [
        mean,
        mass * Math.exp(-s.re * mean),
        -mass * Math.expm1(-s.re * mean),
      ];
    }
    this.panels.forEach((panel, p) => {
      if (p < short.length) return;
      const end = logSizes[p] < least ? panel.from : s.re > 0 ? Math.min(panel.to, panel.from + 100 / s.re) : panel.to;
      const pieces = Math.min(Math.ceil(((end - panel.from) * speed) / MOST_PHASE), 1e5);
      for (let piece = 0; piece < pieces; piece++) {
        const edge = (k: number) => panel.from + ((end - panel.from) * k) / pieces;
        forEachNode(edge(piece), edge(piece + 1), (x, weight) => {
          nodes.at.push(x);
          const share = weight * valueIn(panel, x);
          nodes.damped.push(share * Math.exp(-s.re * x));
          nodes.rest -= share * Math.expm1(-s.re * x);
        });
      }
      if (end === panel.from && s.re * end > 40) nodes.rest += massOf(panel);
      else if (end < panel.to && s.re > 0)
        nodes.rest += integral(end, panel.to, (x) => -valueIn(panel, x) * Math.expm1(-s.re * x));
    });
    this.nodes = nodes;
    return nodes;
  }
}
