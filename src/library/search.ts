// Finds where a condition on the answers turns between true and false, as one constant moves.

import { InputError } from "../errors.js";
import type { Expression, Property } from "../language/text/syntax.js";
import type { Estimate, Interval, Origin } from "../methods/intervals/estimate.js";
import { estimateOf, exactly, jointOrigin, leastSize, midpoint, originOf } from "../methods/intervals/estimate.js";
import { areTied, restingOnTie } from "../methods/intervals/ties.js";
import { applyToIntervals } from "../query/intervals.js";
import { numberOf } from "./constants.js";

/** The range is first looked at in so many even parts. */
const PARTS = 4;
const MOST_SOLVES = 80;
/** A turn nearer to zero than this share of the range is held to the tolerance as if it lay there. */
const NEAR_ZERO = 1e-15;

export interface Sought {
  readonly name: string;
  readonly low: number;
  readonly high: number;
}

export function parseSought(text: string): Sought {
  const [, name, low, high] = /^\s*([A-Za-z_]\w*)\s*=([^:]+):([^:]+)$/.exec(text) ?? [];
  if (!name) throw new InputError(`--find cannot read "${text}"`, "Write NAME=LOW:HIGH, as in mttr=1:24.");
  const [from, to] = [low, high].map((end) => numberOf(name, end));
  if (from < to && Number.isFinite(to - from)) return { name, low: from, high: to };
  throw new InputError(`--find needs a range that goes up, and "${text}" does not`, "Write NAME=LOW:HIGH.");
}

/** The two numbers that a condition compares, and how it compares them. */
export function sidesOf({ expression }: Property): { sides: readonly Expression[]; comparison: string } | undefined {
  if (expression.kind === "operator" && expression.threshold)
    return {
      sides: [{ ...expression, threshold: undefined }, expression.threshold.bound],
      comparison: expression.threshold.comparison,
    };
  if (expression.kind !== "apply" || !/^[<>]=?$/.test(expression.operator)) return undefined;
  return { sides: expression.operands, comparison: expression.operator };
}

/** What is known at one value. `holds` is absent where the intervals do not decide it. `gap` is zero at the turn. */
export interface Probe {
  readonly at: number;
  readonly holds?: boolean;
  readonly gap?: number;
  readonly origin: Origin;
}

/** With `breaksTies`, sides that are as near as rounding count as equal. */
export function probeOf(
  at: number,
  [a, b]: readonly (Interval & Origin)[],
  comparison: string | undefined,
  breaksTies: boolean,
): Probe {
  if (!comparison) return { at, holds: a.lower === a.upper ? a.lower === 1 : undefined, origin: originOf(a) };
  const [{ lower, upper }, x, y] = [applyToIntervals(comparison, [a, b]), midpoint(a), midpoint(b)];
  if (breaksTies && lower < upper && areTied(a, b, Math.abs(x)))
    return { at, holds: comparison.endsWith("="), gap: 0, origin: restingOnTie(jointOrigin([a, b])) };
  const gap = x > 0 && y > 0 ? Math.log(x / y) : x - y;
  return {
    at,
    holds: lower === upper ? lower === 1 : undefined,
    gap: Number.isFinite(gap) ? gap : undefined,
    origin: jointOrigin([a, b]),
  };
}

/** For a whole constant, the value nearest the turn at which it holds. Otherwise an interval that has a turn. */
export async function findTurn(
  probe: (value: number) => Promise<Probe>,
  sought: Sought,
  isWhole: boolean,
  tolerance: number,
): Promise<Estimate> {
  const { name } = sought;
  const [low, high] = isWhole ? [Math.ceil(sought.low), Math.floor(sought.high)] : [sought.low, sought.high];
  if (low > high)
    throw new InputError(
      `"${name}" is a whole number, and none lies from ${sought.low} to ${sought.high}`,
      "Give a wider range.",
    );
  // Answers mostly go by powers of a positive constant.
  const between = (a: number, b: number, share: number) =>
    a > 0 && b > 0 ? a * (b / a) ** share : a + share * (b - a);
  const probes = new Map<number, Probe>();
  const look = async (value: number) => {
    const at = isWhole ? Math.round(value) : value;
    if (!probes.has(at)) probes.set(at, await probe(at));
    return probes.get(at) as Probe;
  };
  for (let part = 0; part <= PARTS; part++)
    await look(part === 0 ? low : part === PARTS ? high : between(low, high, part / PARTS));
  for (let slow = 0; ; ) {
    const all = [...probes.values()].sort((a, b) => a.at - b.at);
    const sure = all.filter(({ holds }) => holds !== undefined);
    const turns = sure.slice(1).flatMap((after, s) => (after.holds === sure[s].holds ? [] : [[sure[s], after]]));
    if (turns.length === 0)
      throw new InputError(
        sure.length < all.length
          ? `the answers are too near the threshold to tell where it turns, for ${name} from ${low} to ${high}`
          : `this is ${sure[0].holds} at both ends, ${name}=${low} and ${name}=${high}, and was not seen to turn between them`,
        "Try a wider range.",
      );
    if (turns.length > 1)
      throw new InputError(
        `this turns more than once: ${turns.map((ends) => `between ${ends.map(({ at }) => `${name}=${Number(at.toPrecision(6))}`).join(" and ")}`).join(", and ")}`,
        "Give a range that has one of them.",
      );
    const [[a, b]] = turns;
    const [span, open] = [b.at - a.at, all.filter(({ at }) => at > a.at && at < b.at)];
    const origin = { ...jointOrigin([{ ...a.origin, method: "search" }, a.origin, b.origin]), iterations: probes.size };
    const allowed = isWhole
      ? 1
      : tolerance * Math.max(leastSize({ lower: a.at, upper: b.at }), NEAR_ZERO * (low > 0 ? 0 : high - low));
    // The line through the two values that are nearest to the turn.
    const [p, q] = all
      .filter(({ gap }) => gap !== undefined)
      .sort((x, y) => Math.abs(x.gap ?? 0) - Math.abs(y.gap ?? 0));
    const guess = q ? between(p.at, q.at, (p.gap ?? 0) / ((p.gap ?? 0) - (q.gap ?? 0))) : Number.NaN;
    if (isWhole && span === 1) return exactly((a.holds ? a : b).at, origin);
    const [first, last] = [open[0]?.at ?? 0, open.at(-1)?.at ?? 0];
    const isStuck =
      open.length > 0 && Math.max(first - a.at, b.at - last) <= Math.max(last - first, isWhole ? 1 : allowed / 4);
    if (span <= allowed || isStuck || probes.size >= MOST_SOLVES)
      return estimateOf(
        { lower: a.at, upper: b.at },
        origin,
        guess >= a.at && guess <= b.at ? guess : undefined,
        allowed / tolerance,
      );
    const margin = isWhole ? 1 : 0.4 * allowed;
    let next =
      slow < 2 && guess > a.at - margin && guess < b.at + margin
        ? guess
        : between(a.at, b.at, a.at === 0 && !isWhole ? 0.01 : 0.5);
    // Beside values that are undecided, the steps grow until one is decided.
    if (open.length > 0) {
      const reach = Math.max(margin, 2 * (last - first), isWhole ? 0 : 0.4 * tolerance * Math.abs(first));
      next =
        first - a.at > b.at - last
          ? Math.max(first - reach, first / 2 + a.at / 2)
          : Math.min(last + reach, last / 2 + b.at / 2);
    } else next = Math.min(Math.max(next, a.at + margin), b.at - margin);
    const size = probes.size;
    const found = await look(next);
    if (probes.size === size) return estimateOf({ lower: a.at, upper: b.at }, origin);
    slow = slow < 2 && !(Math.abs(found.gap ?? 1) < Math.abs(p?.gap ?? 0) / 2) ? slow + 1 : 0;
  }
}
