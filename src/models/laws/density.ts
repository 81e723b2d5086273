// A density on x > 0 that is accurate relative to its own size everywhere, as x·f(x) in Chebyshev series of log x on
// adaptive panels. In log x a singular start and a heavy tail are both smooth.
import { once } from "../../caching.js";
import { firstWhere, sumOf } from "../../chain/arrays.js";
import { LimitError } from "../../errors.js";
import { integral } from "./gauss.js";

export interface Resolution {
  /** The relative error of a value. */
  readonly tolerance: number;
  /** A panel may be off by this much mass, whatever its size. */
  readonly floor: number;
}

/** For the laws themselves, which serve every question. */
export const FINEST: Resolution = { tolerance: 1e-11, floor: 1e-50 };
/** No density is followed nearer to zero, or further out than the inverse. */
export const SHORTEST = 1e-280;
const DEGREE = 16;
const MOST_PANELS = 4000;
/** The ends of a panel are sampled this far inside it, to be on the right side of a jump. */
const INSET = 2e-15;
/** How far the rounding of an argument may move a value, as a share of its slope in log x. */
const JITTER = 2e-14;
const cosines = once(() => Float64Array.from({ length: 2 * DEGREE }, (_, k) => Math.cos((Math.PI * k) / DEGREE)));

/** A function of x > 0 that is smooth between its edges, and zero outside them. */
export interface Curve {
  readonly edges: readonly number[];
  /** About its largest value from x to the end of a panel. */
  bound(panel: number, x: number): number;
  valueIn(panel: number, x: number): number;
}

interface Panel {
  readonly from: number;
  readonly to: number;
  /** log(to / from) */
  readonly span: number;
  readonly coefficients: readonly number[];
  /** The largest value of x·f(x), and where it is. */
  readonly top: number;
  readonly peak: number;
  readonly mass: number;
}

export const logRatio = (from: number, to: number): number =>
  to < 2 * from ? Math.log1p((to - from) / from) : Math.log(to) - Math.log(from);

/** Clenshaw's recurrence, at a logarithmic distance from the panel's start. */
function seriesAt({ coefficients, span }: Panel, distance: number): number {
  const z = (4 * distance) / span - 2;
  let next = 0;
  let after = 0;
  for (let n = DEGREE; n > 0; n--) {
    const current = coefficients[n] - after + z * next;
    after = next;
    next = current;
  }
  return coefficients[0] + (z / 2) * next - after;
}

/** The nodes include both ends, so a step cannot hide between two panels. A narrow peak can, unless an edge is on it. */
function panelOn(
  f: (x: number) => number,
  from: number,
  to: number,
  { tolerance, floor }: Resolution,
): Panel | undefined {
  const [span, cos] = [logRatio(from, to), cosines()];
  const inset = Math.min(INSET, span / 2);
  const nodes = Array.from(
    { length: DEGREE + 1 },
    (_, k) => from * Math.exp(Math.min(span - inset, Math.max(inset, (span * (1 + cos[k])) / 2))),
  );
  const values = nodes.map((x) => x * f(x));
  const halfAtEnds = (k: number) => (k % DEGREE === 0 ? 0.5 : 1);
  const coefficients = values.map((_, n) => {
    let sum = 0;
    for (let k = 0; k <= DEGREE; k++) sum += halfAtEnds(k) * values[k] * cos[(n * k) % (2 * DEGREE)];
    return (2 * halfAtEnds(n) * sum) / DEGREE;
  });
  const [low, top] = [Math.min(...values), Math.max(...values)];
  const error = Math.abs(coefficients[DEGREE]) + Math.abs(coefficients[DEGREE - 1]) + Number.EPSILON * top;
  if (error > tolerance * low + (floor + JITTER * (top - low)) / span && span > JITTER) return undefined;
  const mass = span * coefficients.reduce((sum, value, n) => (n % 2 === 0 ? sum + value / (1 - n * n) : sum), 0);
  return { from, to, span, coefficients, top, peak: nodes[values.indexOf(top)], mass };
}

export class Density implements Curve {
  readonly edges: readonly number[];
  readonly mass: number;

  private constructor(
    private readonly panels: readonly Panel[],
    /** Where it or a low derivative is known to jump. */
    readonly breaks: readonly number[],
  ) {
    this.edges = [panels[0].from, ...panels.map(({ to }) => to)];
    this.mass = sumOf(panels.map(({ mass }) => mass));
  }

  /** A function between the least and greatest of some edges, or undefined if its mass is below the floor. */
  static fit(
    f: (x: number) => number,
    edges: readonly number[],
    breaks: readonly number[],
    resolution: Resolution,
  ): Density | undefined {
    const pending = [...new Set(edges)].sort((a, b) => b - a);
    const panels: Panel[] = [];
    for (let from = pending.pop() ?? 0; pending.length > 0; ) {
      const to = pending[pending.length - 1];
      const panel = to < 1e100 * from ? panelOn(f, from, to, resolution) : undefined;
      if (panel) {
        if (panels.push(panel) > MOST_PANELS)
          throw new LimitError("a sum of delays has too much detail to integrate. Give its parts states of their own");
        from = pending.pop() as number;
      } else {
        // A singular kink is neared in fewer steps than by halving.
        const share = 0.5 + 0.25 * (Number(breaks.includes(to)) - Number(breaks.includes(from)));
        pending.push(from * Math.exp((to < 2 * from ? share : 0.5) * logRatio(from, to)));
      }
    }
    const counts = panels.map(({ top, span }) => !(top * span <= resolution.floor));
    const kept = panels.slice(counts.indexOf(true), counts.lastIndexOf(true) + 1);
    return kept.length > 0 ? new Density(kept, breaks) : undefined;
  }

  get start(): number {
    return this.edges[0];
  }

  get end(): number {
    return this.edges[this.panels.length];
  }

  /** Its maxima, and the places of its finest detail, each with the width of its panel. */
  readonly peaks = once(() =>
    this.panels.flatMap(({ from, to, span, top, peak }, p) => {
      const around = [this.panels[p - 1], this.panels[p + 1]];
      const isHighest = around.every((other) => !other || other.top <= top);
      const isFinest = span < 0.1 && around.every((other) => other && other.span > 0.99 * span);
      return top > 0 && (isHighest || isFinest) ? [{ at: peak, width: Math.min(to - from, peak) }] : [];
    }),
  );

  /** The integrals of the density up to x, and from x on. */
  readonly below = once(() => this.cumulative((x) => this.massIn(0, x)));
  readonly above = once(() => this.cumulative((x) => this.massIn(x, this.end)));

  bound(panel: number, x: number): number {
    return this.panels[panel].top / x;
  }

  valueIn(panel: number, x: number): number {
    const found = this.panels[panel];
    return seriesAt(found, Math.log(x / found.from)) / x;
  }

  at(x: number): number {
    return x >= this.start && x < this.end ? this.valueIn(this.panelAt(x), x) : 0;
  }

  massIn(from: number, to: number): number {
    let sum = 0;
    for (let p = this.panelAt(from); p < this.panels.length && this.edges[p] < to && from < to; p++) {
      const panel = this.panels[p];
      const [low, high] = [Math.max(from, panel.from), Math.min(to, panel.to)];
      const skipped = logRatio(panel.from, low);
      if (low === panel.from && high === panel.to) sum += panel.mass;
      else sum += integral(0, logRatio(low, high), (distance) => seriesAt(panel, skipped + distance));
    }
    return sum;
  }

  times(weight: number): Density {
    const panels = this.panels.map((panel) => ({
      ...panel,
      coefficients: panel.coefficients.map((value) => weight * value),
      top: weight * panel.top,
      mass: weight * panel.mass,
    }));
    return new Density(panels, this.breaks);
  }

  /** The first panel that ends beyond x. */
  private panelAt(x: number): number {
    return firstWhere(this.panels.length, (p) => this.edges[p + 1] > x);
  }

  private cumulative(value: (x: number) => number): Curve {
    const edges = [SHORTEST / 2, ...this.edges, Number.POSITIVE_INFINITY];
    const atEdges = edges.map(value);
    return { edges, bound: (p) => Math.max(atEdges[p], atEdges[p + 1]), valueIn: (_, x) => value(x) };
  }
}
