// Numbers for people: no digit is shown that the interval does not support.

/** More would not fit the columns of a table. The other formats have them all. */
const MOST_DIGITS = 12;

const exponentOf = (value: number): number => Number(value.toExponential().split("e")[1]);

function withDigits(value: number, digits: number): string {
  const rounded = Number(value.toPrecision(digits));
  const exponent = exponentOf(rounded);
  return exponent < -4 || exponent >= digits
    ? rounded.toExponential(digits - 1).replace("e+", "e")
    : rounded.toFixed(digits - 1 - exponent);
}

/** Significant digits whose last is right to within one unit, anywhere in the interval. */
function supportedDigits(value: number, lower: number, upper: number): number {
  const error = Math.max(upper - value, value - lower);
  return value === 0 ? 0 : Math.min(MOST_DIGITS, exponentOf(value) - Math.ceil(Math.log10(2 * error)) + 1);
}

export function showValue(value: number | boolean, lower: number, upper: number): string {
  if (typeof value === "boolean") return String(value);
  if (lower === upper) return String(Number(value.toPrecision(15)));
  const digits = supportedDigits(value, lower, upper);
  if (digits >= 1) return withDigits(value, digits);
  if (lower >= 0 && upper < 1e-29) return `<${outward(upper, 1, 1)}`;
  return lower <= 0 && upper >= 0 ? "~0" : `~${withDigits(value, 1)}`;
}

function outward(end: number, digits: number, side: -1 | 1): string {
  if (end === 0 || !Number.isFinite(end)) return String(end);
  const nearest = Number(end.toPrecision(digits));
  return withDigits(
    side * (nearest - end) >= 0 ? nearest : nearest + side * 10 ** (exponentOf(end) - digits + 1),
    digits,
  );
}

/** The interval, rounded outward. */
export function showInterval(lower: number, upper: number): string {
  if (lower === upper) return "exact";
  const supported = Number.isFinite(upper - lower) ? supportedDigits(lower / 2 + upper / 2, lower, upper) : 0;
  const digits = Math.max(supported, 1) + 1;
  return `[${outward(lower, digits, -1)}, ${outward(upper, digits, 1)}]`;
}

export function showSeconds(seconds: number): string {
  return seconds < 0.9995 ? `${Math.max(1, Math.round(1000 * seconds))} ms` : `${seconds.toFixed(1)} s`;
}

/** With a comma between thousands. `toLocaleString` would load the locale data, which takes longer than a small solve. */
export function showCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}
