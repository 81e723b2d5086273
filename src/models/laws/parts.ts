// A law as parts that each start at a known offset. What follows an offset is measured from it, so a short delay after
// a long constant one loses no digits.
import { once } from "../../caching.js";
import { sumOf } from "../../chain/arrays.js";
import { combined } from "./convolution.js";
import { Density, FINEST, SHORTEST } from "./density.js";

export interface Offset {
  readonly at: number;
  /** How far rounding may have moved it. */
  readonly slack: number;
}

/** A density from 0 to `greatest`, of any mass. */
export interface Spread {
  readonly greatest: number;
  /** Where it is known not to be smooth. */
  breaks(): readonly number[];
  landmarks(): readonly number[];
  density(x: number): number;
  /** The mass beyond x. */
  survival(x: number): number;
  /** Undefined if it has next to no mass. */
  fitted(): Density | undefined;
}

/** An atom at an offset, and a density from there on. */
export interface Part extends Offset {
  readonly mass: number;
  readonly spread?: Spread;
}

/** The slack grows by the very error of the addition, so that exact sums stay exact. */
export function offsetSum(a: Offset, b: Offset): Offset {
  const at = a.at + b.at;
  const taken = at - a.at;
  return { at, slack: a.slack + b.slack + Math.abs(a.at - (at - taken) + (b.at - taken)) };
}

export function spreadOf(shape: Omit<Spread, "fitted">): Spread {
  const { greatest, breaks, landmarks, density, survival } = shape;
  const fitted = once(() => {
    const edges = [...landmarks(), ...breaks(), greatest].filter((x) => x > SHORTEST && x <= greatest && x < 1e280);
    edges.sort((a, b) => a - b);
    for (let x = edges[0], step = 4; x > SHORTEST && !(x * density(x) < FINEST.floor && step > 4); step *= step) {
      x = Math.max(SHORTEST, x / step);
      edges.unshift(x);
    }
    for (let x = edges[edges.length - 1]; x < Math.min(greatest, 1e280) && survival(x) > FINEST.floor; edges.push(x))
      x = Math.min(greatest, 16 * x);
    return Density.fit(density, edges, breaks(), FINEST);
  });
  return { greatest, breaks, landmarks, density, survival, fitted };
}

/** The one part of a law whose density is smooth from its offset to its end. */
export function onePart(at: number, shape: Omit<Spread, "fitted" | "breaks">): Part[] {
  const breaks = () => (Number.isFinite(shape.greatest) ? [shape.greatest] : []);
  return [{ at, slack: 0, mass: 0, spread: spreadOf({ ...shape, breaks }) }];
}

function weightedSpread(terms: readonly (readonly [number, Spread])[]): Spread | undefined {
  if (terms.length === 0 || (terms.length === 1 && terms[0][0] === 1)) return terms[0]?.[1];
  return spreadOf({
    greatest: Math.max(...terms.map(([, { greatest }]) => greatest)),
    breaks: () => terms.flatMap(([, spread]) => spread.breaks()),
    landmarks: () => terms.flatMap(([, spread]) => spread.landmarks()),
    density: (x) => terms.reduce((sum, [weight, spread]) => sum + weight * spread.density(x), 0),
    survival: (x) => terms.reduce((sum, [weight, spread]) => sum + weight * spread.survival(x), 0),
  });
}

/** Parts times their weights, with those at one offset joined. */
export function mixedParts(terms: readonly (readonly [number, Part])[]): Part[] {
  const groups = new Map<number, (readonly [number, Part])[]>();
  for (const term of terms) if (term[0] > 0) groups.set(term[1].at, [...(groups.get(term[1].at) ?? []), term]);
  return Array.from(groups, ([at, group]) => ({
    at,
    slack: Math.max(...group.map(([, { slack }]) => slack)),
    mass: sumOf(group.map(([weight, { mass }]) => weight * mass)),
    spread: weightedSpread(group.flatMap(([weight, { spread }]) => (spread ? [[weight, spread] as const] : []))),
  }));
}

function convolvedSpread(a: Spread, b: Spread): Spread {
  const fitted = once(() => {
    const [first, second] = [a.fitted(), b.fitted()];
    return first && second && combined([], [first, second], Number.POSITIVE_INFINITY, FINEST);
  });
  return {
    greatest: a.greatest + b.greatest,
    breaks: () => fitted()?.breaks ?? [],
    landmarks: () => fitted()?.edges ?? [],
    density: (x) => Math.max(0, fitted()?.at(x) ?? 0),
    survival: (x) => Math.max(0, fitted()?.massIn(x, Number.POSITIVE_INFINITY) ?? 0),
    fitted,
  };
}

/** The parts of a sum of two independent variables. */
export function partsInSeries(a: readonly Part[], b: readonly Part[]): Part[] {
  const products = (p: Part, q: Part): [number, Part][] => {
    const empty = { ...offsetSum(p, q), mass: 0 };
    return [
      [p.mass, { ...empty, mass: q.mass, spread: q.spread }],
      [p.spread ? q.mass : 0, { ...empty, spread: p.spread }],
      [p.spread && q.spread ? 1 : 0, { ...empty, spread: p.spread && q.spread && convolvedSpread(p.spread, q.spread) }],
    ];
  };
  return mixedParts(a.flatMap((p) => b.flatMap((q) => products(p, q))));
}

export function scaledPart({ at, slack, mass, spread }: Part, factor: number): Part {
  // Two numbers of 24 bits have an exact product, and so has a power of two with any number.
  const isExact =
    (Math.fround(at) === at && Math.fround(factor) === factor) || 2 ** Math.round(Math.log2(factor)) === factor;
  return {
    at: at * factor,
    slack: (slack + (isExact ? 0 : (Number.EPSILON / 2) * at)) * factor,
    mass,
    spread:
      spread &&
      spreadOf({
        greatest: spread.greatest * factor,
        breaks: () => spread.breaks().map((x) => x * factor),
        landmarks: () => spread.landmarks().map((x) => x * factor),
        density: (x) => spread.density(x / factor) / factor,
        survival: (x) => spread.survival(x / factor),
      }),
  };
}

/** The mass beyond x past an origin. */
export function survivalOf(parts: readonly Part[], x: number, origin = 0): number {
  return parts.reduce((sum, { at, mass, spread }) => {
    const past = origin - at + x;
    return sum + (past < 0 ? mass : 0) + (spread?.survival(Math.max(past, 0)) ?? 0);
  }, 0);
}
