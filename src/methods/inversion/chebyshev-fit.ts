// A complex function on an interval, as a short Chebyshev series.

import { sumOf } from "../../chain/arrays.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, modulus, plus, scale } from "../../models/laws/complex.js";

export const FIT_NODES = 16;
const ANGLES = Array.from({ length: FIT_NODES }, (_, n) => (Math.PI * (n + 0.5)) / FIT_NODES);

export const chebyshevNodes = (from: number, to: number): number[] =>
  ANGLES.map((angle) => from + ((to - from) * (1 + Math.cos(angle))) / 2);

/** From the values at those nodes: the size of the last coefficients, and the value at a share of the interval. */
export function chebyshevFit(values: readonly Complex[]): { roughness: number; at(share: number): Complex } {
  const series = ANGLES.map((_, degree) =>
    values.reduce(
      (sum, value, n) => plus(sum, scale(value, (Math.cos(degree * ANGLES[n]) * (degree > 0 ? 2 : 1)) / FIT_NODES)),
      complex(0),
    ),
  );
  return {
    roughness: sumOf(series.slice(-3).map(modulus)),
    at(share) {
      const x = 2 * share - 1;
      let [re, im] = [0, 0];
      for (let degree = 0, now = 1, before = x; degree < FIT_NODES; degree++) {
        re += now * series[degree].re;
        im += now * series[degree].im;
        const next = 2 * x * now - before;
        before = now;
        now = next;
      }
      return complex(re, im);
    },
  };
}
