// Complex arithmetic.

export interface Complex {
  readonly re: number;
  readonly im: number;
}

export const complex = (re: number, im = 0): Complex => ({ re, im });
export const plus = (a: Complex, b: Complex): Complex => ({ re: a.re + b.re, im: a.im + b.im });
export const scale = (a: Complex, factor: number): Complex => ({ re: a.re * factor, im: a.im * factor });
export const times = (a: Complex, b: Complex): Complex => ({
  re: a.re * b.re - a.im * b.im,
  im: a.re * b.im + a.im * b.re,
});
export const modulus = ({ re, im }: Complex): number => Math.hypot(re, im);

export function over(a: Complex, b: Complex): Complex {
  const size = modulus(b);
  return scale(times(a, { re: b.re / size, im: -b.im / size }), 1 / size);
}

export function exp({ re, im }: Complex): Complex {
  return { re: Math.exp(re) * Math.cos(im), im: Math.exp(re) * Math.sin(im) };
}

/** exp(z) - 1, accurate for small z. */
export function expm1({ re, im }: Complex): Complex {
  return { re: Math.expm1(re) * Math.cos(im) - 2 * Math.sin(im / 2) ** 2, im: Math.exp(re) * Math.sin(im) };
}

/** log(1 + z), accurate for small z. */
export function log1p({ re, im }: Complex): Complex {
  const isSmall = Math.abs(re) + Math.abs(im) < 0.5;
  return {
    re: isSmall ? Math.log1p(re * (2 + re) + im * im) / 2 : Math.log(Math.hypot(1 + re, im)),
    im: Math.atan2(im, 1 + re),
  };
}

/** An array in which real and imaginary parts alternate. */
export function interleaved(count: number, valueAt: (index: number) => Complex): Float64Array {
  const values = new Float64Array(2 * count);
  for (let i = 0; i < count; i++) ({ re: values[2 * i], im: values[2 * i + 1] } = valueAt(i));
  return values;
}
