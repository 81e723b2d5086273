// Numbers for people. The interval that is shown holds the true one, and holds the value that is shown beside it.

/** More would not fit the columns of a table. The other formats have them all. */
const MOST_DIGITS = 12;
/** The most characters in a value and in an interval. */
export const VALUE_WIDTH = 18;
export const INTERVAL_WIDTH = 38;

const exponentOf = (value: number): number => Number(value.toExponential().split("e")[1]);

function withDigits(value: number, digits: number): string {
  if (value === 0 || !Number.isFinite(value)) return String(value);
  const text = value.toExponential(digits - 1);
  const exponent = Number(text.split("e")[1]);
  return exponent < -4 || exponent >= digits ? text.replace("e+", "e") : Number(text).toFixed(digits - 1 - exponent);
}

/** A number in at most `width` characters, which must be 7 or more, with as many digits as fit. */
export function shortened(value: number, width: number): string {
  for (let digits = 17; ; digits--) {
    const rounded = Number(value.toPrecision(digits));
    const long = Number.isFinite(rounded) ? rounded.toExponential() : value.toExponential(digits - 1);
    const text =
      Number.isFinite(rounded) && String(rounded).length <= width ? String(rounded) : long.replace("e+", "e");
    if (text.length <= width || digits === 1) return text;
  }
}

/** Significant digits whose last is right to within one unit, anywhere in the interval. */
function supportedDigits(value: number, lower: number, upper: number): number {
  const error = Math.max(upper - value, value - lower);
  return value === 0 ? 0 : Math.min(MOST_DIGITS, exponentOf(value) - Math.ceil(Math.log10(2 * error)) + 1);
}

function outward(end: number, digits: number, side: -1 | 1): string {
  const nearest = withDigits(end, digits);
  if (!Number.isFinite(end) || side * (Number(nearest) - end) >= 0) return nearest;
  // The step is taken in whole units of the last digit, where it is exact.
  const unit = exponentOf(end) - digits + 1;
  const [mantissa, exponent] = end.toExponential(digits - 1).split("e");
  const units = Math.round(Number(`${mantissa}e${Number(exponent) - unit}`));
  return withDigits(Number(`${units + side}e${unit}`), digits);
}

/**
 * The ends rounded outward, with one digit more than the interval supports if that fits. They also hold `middle`, the
 * midpoint in the digits that are supported, if any are.
 */
function shownEnds(lower: number, upper: number): { ends: string[]; digits: number; middle?: string } {
  const midpoint = lower / 2 + upper / 2;
  const supported = Number.isFinite(upper - lower) ? supportedDigits(midpoint, lower, upper) : 0;
  for (let digits = Math.max(supported, 1) + 1; ; digits--) {
    const middle = supported >= 1 ? withDigits(midpoint, Math.min(supported, digits)) : undefined;
    const held = Number(middle ?? lower);
    const ends = [outward(Math.min(lower, held), digits, -1), outward(Math.max(upper, held), digits, 1)];
    if (ends.every(({ length }) => 2 * length + "[, ]".length <= INTERVAL_WIDTH)) return { ends, digits, middle };
  }
}

export function showInterval(lower: number, upper: number): string {
  return lower === upper ? "exact" : `[${shownEnds(lower, upper).ends.join(", ")}]`;
}

/** The digits that the interval supports. Where it supports none, a rough value after "~", or a bound after "<". */
export function showValue(value: number | boolean, lower: number, upper: number): string {
  if (typeof value === "boolean") return String(value);
  if (lower === upper) return shortened(Math.abs(value) < 1e308 ? Number(value.toPrecision(15)) : value, VALUE_WIDTH);
  const inside = Math.min(Math.max(value, lower), upper);
  const supported = Number.isFinite(inside) ? supportedDigits(inside, lower, upper) : 0;
  if (supported < 1 && lower >= 0 && upper < 1e-29) return `<${outward(upper, 1, 1)}`;
  if (supported < 1 && lower <= 0 && upper >= 0) return "~0";
  const { ends, digits, middle } = shownEnds(lower, upper);
  const isHeld = (text: string) => Number(ends[0]) <= Number(text) && Number(text) <= Number(ends[1]);
  const own = withDigits(inside, Math.min(Math.max(supported, 1), digits));
  if (isHeld(own)) return supported >= 1 ? own : `~${own}`;
  // With as many digits as the ends have, it cannot leave them.
  return middle ?? `~${withDigits(inside, digits)}`;
}

export function showSeconds(seconds: number): string {
  if (seconds >= 999.95)
    return seconds < 36_000 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
  return seconds < 0.9995 ? `${Math.max(1, Math.round(1000 * seconds))} ms` : `${seconds.toFixed(1)} s`;
}

/** With a comma between thousands. `toLocaleString` would load the locale data, which takes longer than a small solve. */
export function showCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}
