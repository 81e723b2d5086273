// The laws that are given by a formula.

import { once } from "../../caching.js";
import { type Complex, complex, expm1, log1p, modulus, over, plus, scale, times } from "./complex.js";
import { aroundMean, DIVERGENT, exponentiated, inSeries, type Law, type Transform } from "./law.js";
import { onePart } from "./parts.js";
import { erlangPhases } from "./phase-type.js";
import { gammaKernel, incompleteGamma, logGamma, normalDensity, normalTail } from "./special.js";
import { TABLE_ERROR, Table } from "./table.js";
import { byFormula, FORMULA_ERROR, weibullSpread, weighted } from "./variance.js";

const ENDLESS = Number.POSITIVE_INFINITY;
const CONTINUOUS = { isDiscrete: false, corners: () => [], phases: () => undefined };

/** Gives a law its transform by numerical integration. */
function tabulated(law: Omit<Law, "transform" | "parts">): Law {
  const table = once(() => new Table(law));
  // A density can be so steep at zero that part of its mass lies below the least double.
  const missing = once(() => 1 - table().survival());
  const transform = (s: Complex): Transform => {
    const { kept, lost, nodes } = table().transform(s);
    return { kept: Math.abs(missing()) > TABLE_ERROR / 100 ? plus(kept, complex(missing())) : kept, lost, nodes };
  };
  return { ...law, transform, parts: once(() => onePart(0, law)) };
}

export function constantLaw(value: number): Law {
  return {
    least: value,
    greatest: value,
    isDiscrete: true,
    corners: () => [{ at: value, mass: 1, jump: 0 }],
    parts: () => [{ at: value, slack: 0, mass: 1 }],
    moment: (order) => value ** order,
    transform: (s) => exponentiated(scale(s, -value)),
    survival: (x) => +(x < value),
    density: () => 0,
    landmarks: () => [value],
    sample: () => value,
    phases: () => undefined,
  };
}

/** Also the exponential law, of shape 1, and Erlang's, of whole shape. */
export function gammaLaw(shape: number, rate: number): Law {
  const law: Law = {
    parts: once(() => onePart(0, law)),
    least: 0,
    greatest: ENDLESS,
    isDiscrete: false,
    memorylessRate: shape === 1 ? rate : undefined,
    corners: () => (shape === 1 ? [{ at: 0, mass: 0, jump: rate }] : []),
    moment(order) {
      let product = 1;
      for (let k = 0; k < order; k++) product *= (shape + k) / rate;
      return product;
    },
    variance: () => byFormula(shape / rate / rate),
    transform: (s) => (s.re > -rate ? exponentiated(scale(log1p(scale(s, 1 / rate)), -shape)) : DIVERGENT),
    survival: (x) => (shape === 1 ? Math.exp(-rate * Math.max(x, 0)) : incompleteGamma(shape, rate * x).above),
    density: (x) => (x > 0 ? gammaKernel(shape, rate * x) / x : 0),
    landmarks: () => aroundMean(shape / rate, Math.sqrt(shape) / rate),
    sample: (random) => (shape === 1 ? random.exponential() : random.gamma(shape)) / rate,
    phases: once(() => erlangPhases(shape, rate)),
  };
  return law;
}

/** The transform of the uniform law on [0, 1]. */
function unitTransform(z: Complex): Transform {
  if (modulus(z) > 0.5) {
    const kept = over(expm1(scale(z, -1)), scale(z, -1));
    return { kept, lost: complex(1 - kept.re, -kept.im) };
  }
  // z/2 - z^2/6 + z^3/24 - ...
  let lost = complex(0);
  for (let n = 18; n >= 2; n--) lost = times(scale(z, 1 / n), plus(complex(1), scale(lost, -1)));
  return { kept: complex(1 - lost.re, -lost.im), lost };
}

export function uniformLaw(min: number, max: number): Law {
  const height = 1 / (max - min);
  return {
    ...CONTINUOUS,
    least: min,
    greatest: max,
    corners: () => [
      { at: min, mass: 0, jump: height },
      { at: max, mass: 0, jump: -height },
    ],
    moment(order) {
      let sum = 0;
      for (let k = 0; k <= order; k++) sum += min ** k * max ** (order - k);
      return sum / (order + 1);
    },
    variance: () => byFormula((max - min) ** 2 / 12),
    transform: (s) => inSeries(exponentiated(scale(s, -min)), unitTransform(scale(s, max - min))),
    survival: (x) => Math.min(1, Math.max(0, (max - x) * height)),
    density: (x) => (x > min && x < max ? height : 0),
    landmarks: () => [min, max],
    parts: once(() => onePart(min, uniformLaw(0, max - min))),
    sample: (random) => min + (max - min) * random.uniform(),
  };
}

export function weibullLaw(shape: number, size: number): Law {
  if (shape === 1) return gammaLaw(1, 1 / size);
  const survival = (x: number) => Math.exp(-((Math.max(x, 0) / size) ** shape));
  return tabulated({
    ...CONTINUOUS,
    least: 0,
    greatest: ENDLESS,
    isHeavy: shape < 1,
    moment: (order) => Math.exp(order * Math.log(size) + logGamma(1 + order / shape)),
    variance: () => weighted([[size ** 2 * Math.exp(2 * logGamma(1 + 1 / shape)), weibullSpread(shape)]]),
    survival,
    density: (x) => (x > 0 && survival(x) > 0 ? (shape / x) * (x / size) ** shape * survival(x) : 0),
    landmarks: () => [1e-12, 1e-6, 1e-3, 0.1, 1, 10, 100].map((hazard) => size * hazard ** (1 / shape)),
    sample: (random) => size * random.exponential() ** (1 / shape),
  });
}

export function lognormalLaw(mu: number, sigma: number): Law {
  const score = (x: number) => (Math.log(x) - mu) / sigma;
  return tabulated({
    ...CONTINUOUS,
    least: 0,
    greatest: ENDLESS,
    isHeavy: true,
    moment: (order) => Math.exp(order * mu + (order * sigma) ** 2 / 2),
    variance: () => byFormula(Math.expm1(sigma ** 2) * Math.exp(2 * mu + sigma ** 2)),
    survival: (x) => (x > 0 ? normalTail(score(x)) : 1),
    density: (x) => (x > 0 ? normalDensity(score(x)) / (sigma * x) : 0),
    landmarks: () => aroundMean(mu, sigma).map(Math.exp),
    sample: (random) => Math.exp(mu + sigma * random.normal()),
  });
}

/** With `positive`, it is conditioned on being above zero. */
export function normalLaw(mean: number, deviation: number, positive: boolean): Law {
  const mass = positive ? normalTail(-mean / deviation) : 1;
  const least = positive ? 0 : -ENDLESS;
  const density = (x: number) => (x >= least ? normalDensity((x - mean) / deviation) / (deviation * mass) : 0);
  const law: Omit<Law, "transform" | "parts"> = {
    ...CONTINUOUS,
    least,
    greatest: ENDLESS,
    moment(order) {
      const moments = [1, mean + (positive ? deviation ** 2 * density(0) : 0)];
      for (let k = 2; k <= order; k++) moments.push(mean * moments[k - 1] + (k - 1) * deviation ** 2 * moments[k - 2]);
      return moments[order];
    },
    variance() {
      const shift = positive ? deviation ** 2 * density(0) : 0;
      const cut = shift * (shift + mean);
      return {
        value: deviation ** 2 - cut,
        error: FORMULA_ERROR * (deviation ** 2 + shift * (shift + Math.abs(mean))),
      };
    },
    survival: (x) => normalTail((Math.max(x, least) - mean) / deviation) / mass,
    density,
    landmarks: () => aroundMean(mean, deviation),
    sample(random) {
      for (;;) {
        const value = mean + deviation * random.normal();
        if (value >= least) return value;
      }
    },
  };
  // Far from zero, a narrow peak is measured from its foot, before which lies less mass than the least double.
  const foot = mean - 40 * deviation;
  if (positive && mean > 1e5 * deviation)
    return { ...tabulated(law), parts: once(() => onePart(foot, normalLaw(mean - foot, deviation, true))) };
  if (positive) return tabulated(law);
  return {
    ...law,
    parts: () => [],
    transform: (s) => exponentiated(plus(scale(s, -mean), scale(times(s, s), deviation ** 2 / 2))),
  };
}
