// Each distribution of the JSON file: its moments, transform, sampling and phase-type form must describe one law.
import { describe, expect, test } from "vitest";
import { JsonNode, Random, readDistribution, Scope } from "../../build/internals.js";

const exponential = { type: "exponential", rate: 2 };
const uniform = { type: "uniform", min: 1, max: 4 };

// The distribution, its mean, its variance, and whether it is of phase type.
const LAWS = [
  [exponential, 0.5, 0.25, true],
  [{ type: "erlang", stages: 4, mean: 3 }, 3, 9 / 4, true],
  [{ type: "constant", value: 1.5 }, 1.5, 0, false],
  [uniform, 2.5, 0.75, false],
  [{ type: "weibull", shape: 2, scale: 3 }, 1.5 * Math.sqrt(Math.PI), 9 * (1 - Math.PI / 4), false],
  [{ type: "weibull", shape: 0.5, scale: 1 }, 2, 20, false],
  [{ type: "gamma", shape: 0.4, mean: 2 }, 2, 10, false],
  [{ type: "gamma", shape: 3, mean: 2 }, 2, 4 / 3, true],
  [{ type: "lognormal", mu: 0.2, sigma: 0.5 }, Math.exp(0.325), Math.expm1(0.25) * Math.exp(0.65), false],
  [{ type: "normal", mean: 10, stddev: 1 }, 10, 1, false],
  [
    {
      type: "phase-type",
      initial: [1, 0],
      generator: [
        [-1, 0.5],
        [0, -2],
      ],
    },
    1.25,
    1.1875,
    true,
  ],
  [{ type: "sum", of: [exponential, uniform] }, 3, 1, false],
  [{ type: "sum", of: [exponential, exponential] }, 1, 0.5, true],
  [
    {
      type: "mixture",
      of: [
        { weight: 0.25, ...exponential },
        { weight: 0.75, ...uniform },
      ],
    },
    2,
    1.375,
    false,
  ],
];

describe.each(LAWS)("%j", (distribution, mean, variance, isPhaseType) => {
  const law = readDistribution(JsonNode.of(distribution, "law"), new Scope({}), "time");

  test("has its mean and variance", () => {
    expect(law.moment(1) / mean).toBeCloseTo(1, 10);
    expect(law.moment(2) / (variance + mean * mean)).toBeCloseTo(1, 10);
    expect(law.phases() !== undefined).toBe(isPhaseType);
  });

  test("has a transform whose slope at zero is the mean", () => {
    const { kept, lost } = law.transform({ re: 1e-9, im: 0 });
    expect(lost.re / 1e-9 / mean).toBeCloseTo(1, 7);
    expect(kept.re + lost.re).toBeCloseTo(1, 10);
  });

  test("has samples that fit its mean, survival function and transform", () => {
    const [random, count] = [new Random(7), 40_000];
    const samples = Array.from({ length: count }, () => law.sample(random));
    const average = (f) => samples.reduce((sum, x) => sum + f(x), 0) / count;
    const noise = 4.5 / Math.sqrt(count);
    expect(Math.abs(average((x) => x) - mean)).toBeLessThan(noise * Math.sqrt(variance) + 1e-12);
    expect(Math.abs(average((x) => x > 0.9 * mean) - law.survival(0.9 * mean))).toBeLessThan(noise / 2);
    const s = { re: 0.3 / mean, im: 2 / mean };
    const { kept } = law.transform(s);
    expect(Math.abs(average((x) => Math.exp(-s.re * x) * Math.cos(s.im * x)) - kept.re)).toBeLessThan(noise);
    expect(Math.abs(average((x) => -Math.exp(-s.re * x) * Math.sin(s.im * x)) - kept.im)).toBeLessThan(noise);
  });
});
