// Probability distributions of delays, impulses and work. They are called laws here, to keep them apart from the
// distributions that the solver computes.
import type { Amount } from "../../chain/chain.js";
import { type Complex, complex, exp, expm1, plus, scale, times } from "./complex.js";
import type { Part } from "./parts.js";
import type { PhaseType } from "./phase-type.js";
import type { Random } from "./random.js";

/** E[exp(-s·X)] and one minus it, each to its own relative accuracy. Where it diverges they are NaN. */
export interface Transform {
  readonly kept: Complex;
  readonly lost: Complex;
  /** The nodes of the numerical integrals that it took. */
  readonly nodes?: number;
}

/** A place where the cdf is not smooth: it has an atom there, or its density jumps. */
export interface Corner {
  readonly at: number;
  readonly mass: number;
  readonly jump: number;
}

/** What transform inversion needs of a law. */
export interface Measure extends Amount {
  /** Whether it is nothing but atoms. */
  readonly isDiscrete: boolean;
  /** Its rate, if it is exponential. */
  readonly memorylessRate?: number;
  /** The deviation of its narrowest peak, where it may have several. Otherwise that is its own deviation. */
  grain?(): number;
  corners(): readonly Corner[];
  transform(s: Complex): Transform;
  /** Only for a law with a least value. */
  parts(): readonly Part[];
}

export interface Law extends Measure {
  /** Whether its tail falls more slowly than any exponential. */
  readonly isHeavy?: boolean;
  /** P[X > x] */
  survival(x: number): number;
  /** The density of what is not in atoms. */
  density(x: number): number;
  /** Points that a numerical integral must not step over: corners, and places near where the mass is. */
  landmarks(): readonly number[];
  sample(random: Random): number;
  /** Its form as the time to absorption of a chain, if it has one of a workable size. */
  phases(): PhaseType | undefined;
}

export const isLaw = (impulse: number | Amount): impulse is Law => typeof impulse === "object" && "sample" in impulse;

export const DIVERGENT: Transform = { kept: complex(Number.NaN), lost: complex(Number.NaN) };

/** The transform with the given logarithm. */
export const exponentiated = (logarithm: Complex): Transform => ({
  kept: exp(logarithm),
  lost: scale(expm1(logarithm), -1),
});

/** The transform of a sum of two independent variables. */
export const inSeries = (a: Transform, b: Transform): Transform => ({
  kept: times(a.kept, b.kept),
  lost: plus(a.lost, times(a.kept, b.lost)),
  nodes: (a.nodes ?? 0) + (b.nodes ?? 0),
});

export function mixed(parts: readonly (readonly [number, Transform])[]): Transform {
  const total = (side: "kept" | "lost") =>
    parts.reduce((sum, [weight, part]) => plus(sum, scale(part[side], weight)), complex(0));
  return {
    kept: total("kept"),
    lost: total("lost"),
    nodes: parts.reduce((sum, [, { nodes }]) => sum + (nodes ?? 0), 0),
  };
}

/** Whether two numbers differ by no more than the rounding of a few operations, as 0.1 + 0.2 and 0.3 do. */
export function isSameLevel(a: number, b: number): boolean {
  return a === b || Math.abs(a - b) <= 2e-15 * Math.min(Math.abs(a), Math.abs(b));
}

export function grainOf(measure: Measure): number {
  if (measure.corners().some(({ mass }) => mass > 0)) return 0;
  if (measure.grain) return measure.grain();
  const square = measure.moment(1) ** 2;
  // Rounding may have taken all of a tiny variance.
  return Math.sqrt(Math.max(Number.EPSILON * square, measure.moment(2) - square)) || 0;
}

/** Sorts corners, and joins those at one place. */
export function mergedCorners(corners: readonly Corner[]): Corner[] {
  const merged: Corner[] = [];
  for (const corner of [...corners].sort((a, b) => a.at - b.at)) {
    const last = merged.at(-1);
    if (!last || !isSameLevel(last.at, corner.at)) merged.push(corner);
    else merged[merged.length - 1] = { at: last.at, mass: last.mass + corner.mass, jump: last.jump + corner.jump };
  }
  return merged.filter(({ mass, jump }) => mass !== 0 || jump !== 0);
}

export function aroundMean(mean: number, deviation: number): number[] {
  return [-16, -8, -4, -2, 0, 2, 4, 8, 16].map((steps) => mean + steps * deviation);
}
