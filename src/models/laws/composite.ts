// Laws made of others.

import { once } from "../../caching.js";
import { scale } from "./complex.js";
import { aroundMean, type Corner, grainOf, inSeries, type Law, type Measure, mergedCorners, mixed } from "./law.js";
import { mixedParts, partsInSeries, scaledPart, survivalOf } from "./parts.js";
import { MOST_PHASES, type PhaseType, phasesInSeries, phasesSideBySide } from "./phase-type.js";
import { binomials } from "./special.js";
import { amountVariance, choiceVariance, FORMULA_ERROR, weighted } from "./variance.js";

function phasesOf(laws: readonly Law[]): PhaseType[] | undefined {
  const forms = laws.map((law) => law.phases());
  if (!forms.every((form) => form !== undefined)) return undefined;
  return forms.reduce((sum, { exits }) => sum + exits.length, 0) <= MOST_PHASES ? forms : undefined;
}

const weightedCorners = ([weight, law]: readonly [number, Law]): Corner[] =>
  law.corners().map(({ at, mass, jump }) => ({ at, mass: weight * mass, jump: weight * jump }));

/** The weights are above zero and sum to 1. */
export function mixtureLaw(parts: readonly (readonly [number, Law])[]): Law {
  const mean = (of: (law: Law) => number) => parts.reduce((sum, [weight, law]) => sum + weight * of(law), 0);
  const laws = parts.map(([, law]) => law);
  const weights = parts.map(([weight]) => weight);
  return {
    least: laws.reduce((least, law) => Math.min(least, law.least), Number.POSITIVE_INFINITY),
    greatest: laws.reduce((greatest, law) => Math.max(greatest, law.greatest), Number.NEGATIVE_INFINITY),
    isDiscrete: laws.every((law) => law.isDiscrete),
    isHeavy: laws.some((law) => law.isHeavy),
    grain: () => Math.min(...laws.map(grainOf)),
    corners: once(() => mergedCorners(parts.flatMap(weightedCorners))),
    moment: (order) => mean((law) => law.moment(order)),
    variance: once(() => {
      const meanOf = (law: Law) => ({
        value: law.moment(1),
        error: law.least === law.greatest ? 0 : FORMULA_ERROR * Math.abs(law.moment(1)),
      });
      return weighted([
        [1, choiceVariance(parts.map(([weight, law]) => [weight, meanOf(law)]))],
        ...parts.map(([weight, law]) => [weight, amountVariance(law)] as const),
      ]);
    }),
    transform: (s) => mixed(parts.map(([weight, law]) => [weight, law.transform(s)])),
    parts: once(() => mixedParts(parts.flatMap(([weight, law]) => law.parts().map((part) => [weight, part] as const)))),
    survival: (x) => mean((law) => law.survival(x)),
    density: (x) => mean((law) => law.density(x)),
    landmarks: () => laws.flatMap((law) => law.landmarks()),
    sample: (random) => laws[random.pick(weights)].sample(random),
    phases: once(() => {
      const forms = phasesOf(laws);
      return forms && phasesSideBySide(forms.map((form, p) => [weights[p], form]));
    }),
  };
}

const cornerOfSum = (p: Corner, q: Corner): Corner => ({
  at: p.at + q.at,
  mass: p.mass * q.mass,
  jump: p.mass * q.jump + p.jump * q.mass,
});

/** The sum of two independent variables. */
export function sumMeasure(a: Measure, b: Measure): Measure {
  const moments: number[] = [];
  return {
    least: a.least + b.least,
    greatest: a.greatest + b.greatest,
    isDiscrete: a.isDiscrete && b.isDiscrete,
    grain: () => Math.hypot(grainOf(a), grainOf(b)),
    corners: once(() => mergedCorners(a.corners().flatMap((p) => b.corners().map((q) => cornerOfSum(p, q))))),
    moment(order) {
      moments[order] ??= binomials(order).reduce((sum, ways, k) => sum + ways * a.moment(k) * b.moment(order - k), 0);
      return moments[order];
    },
    variance: once(() => weighted([a, b].map((term) => [1, amountVariance(term)]))),
    transform: (s) => inSeries(a.transform(s), b.transform(s)),
    parts: once(() => partsInSeries(a.parts(), b.parts())),
  };
}

/** The variable times a factor. With a negative one, its parts are not right. */
export function scaledMeasure(measure: Measure, factor: number): Measure {
  return {
    least: (factor > 0 ? measure.least : measure.greatest) * factor,
    greatest: (factor > 0 ? measure.greatest : measure.least) * factor,
    isDiscrete: measure.isDiscrete,
    grain: () => grainOf(measure) * Math.abs(factor),
    corners: once(() =>
      measure.corners().map(({ at, mass, jump }) => ({ at: at * factor, mass, jump: jump / factor })),
    ),
    moment: (order) => measure.moment(order) * factor ** order,
    variance: () => weighted([[factor ** 2, amountVariance(measure)]]),
    transform: (s) => measure.transform(scale(s, factor)),
    parts: once(() => measure.parts().map((part) => scaledPart(part, factor))),
  };
}

export function sumLaw(a: Law, b: Law): Law {
  const measure = sumMeasure(a, b);
  const landmarks = once(() => {
    const [mean, edges] = [measure.moment(1), (law: Law) => [law.least, ...law.corners().map(({ at }) => at)]];
    const shifted = (law: Law, by: Law) =>
      edges(by).flatMap((at) => [...edges(law), ...law.landmarks()].map((x) => x + at));
    return [
      ...aroundMean(mean, Math.sqrt(Math.max(0, measure.moment(2) - mean ** 2))),
      ...shifted(a, b),
      ...shifted(b, a),
    ];
  });
  return {
    isHeavy: a.isHeavy || b.isHeavy,
    ...measure,
    landmarks,
    survival: (x) => survivalOf(measure.parts(), x),
    density: (x) =>
      measure.parts().reduce((sum, { at, spread }) => (spread && x > at ? sum + spread.density(x - at) : sum), 0),
    sample: (random) => a.sample(random) + b.sample(random),
    phases: once(() => phasesOf([a, b])?.reduce(phasesInSeries)),
  };
}
