// Random JSON models, with every kind of delay and impulse: each numerical answer against the simulator's.
import { expect, test } from "vitest";
import { defineModel, InputError, ToleranceError } from "../../build/internals.js";
import { generator, seeded } from "../support/chains.js";
import { solverFor } from "../support/solve.js";

const solver = await solverFor({ threads: 1 });
const { seed, numRuns } = seeded(3);

const PHASED = [
  { type: "exponential", rate: 1.5 },
  { type: "erlang", stages: 3, mean: 1 },
  {
    type: "mixture",
    of: [
      { weight: 0.3, type: "exponential", rate: 0.7 },
      { weight: 0.7, type: "erlang", stages: 2, mean: 0.5 },
    ],
  },
];
const OTHERS = [
  { type: "constant", value: 0.75 },
  { type: "uniform", min: 0.25, max: 1.5 },
  { type: "gamma", shape: 1.5, mean: 1 },
];

function randomModel(random) {
  const pick = (list) => list[Math.floor(random() * list.length)];
  const states = ["a", "b", "c", "end"];
  const delays = pick([PHASED.slice(0, 1), PHASED, [...PHASED, ...OTHERS]]);
  const impulses = pick([[0], [0, 0.5, 1], [0, ...PHASED], [0, 1, ...OTHERS]]);
  const holding = {};
  const transitions = states.slice(0, 3).flatMap((from, i) => {
    const ways = [
      { from, to: states[i + 1], action: "on" },
      { from, to: pick(states), action: "back" },
    ];
    if (random() < 0.5) return ways.map((way, w) => ({ ...way, delay: pick(w === 0 ? delays : delays.slice(0, 3)) }));
    holding[from] = pick(delays);
    return ways.map((way, w) => ({ ...way, probability: [0.6, 0.4][w] }));
  });
  if (random() < 0.6) transitions.push({ from: "end", to: pick(states.slice(0, 3)), rate: 1 });
  const rewards = {
    r: {
      states: Object.fromEntries(states.map((state) => [state, pick([0, 0, 1, 2])])),
      actions: { on: pick(impulses), back: pick(impulses) },
    },
  };
  return defineModel({ states, initial: pick(["a", { a: 0.5, c: 0.3, end: 0.2 }]), transitions, holding, rewards });
}

const QUERIES = [
  ...[
    'accumulated(until "end")',
    'time(until "end")',
    "accumulated(2)",
    "completion(1.7)",
    "minimum(1.1)",
    "rate(1.3)",
  ].flatMap((of) => [
    `mean(${of})`,
    `variance(${of})`,
    `cdf(${of}, 2)`,
    `tail(${of}, 0.8)`,
    `pmf(${of}, 0)`,
    `quantile(${of}, 0.61)`,
  ]),
  "mean(average(inf))",
];

test("numerical answers lie within five standard errors of the simulator's", { timeout: 0 }, async () => {
  const random = generator(seed);
  const faults = [];
  let compared = 0;
  for (let run = 0; run < numRuns; run++) {
    const source = randomModel(random);
    const model = await solver.build(source);
    for (const query of QUERIES) {
      const [found] = await model.solve(query, { samples: 100, tolerance: 1e-4 }).catch((error) => {
        if (error instanceof ToleranceError) return error.outcomes;
        if (error instanceof InputError) return [];
        throw error;
      });
      if (!found || found.guarantee === "statistical" || !Number.isFinite(found.lower)) continue;
      const [{ lower, upper }] = await model.solve(query, { method: "simulate", samples: 5000 });
      const margin = (upper - lower) / 2 + 1e-3;
      if (found.error || found.lower > upper + margin || found.upper < lower - margin)
        faults.push(JSON.stringify([query, found.error, found.lower, found.method, lower, upper, source]));
      compared++;
    }
  }
  expect(faults).toEqual([]);
  expect(compared).toBeGreaterThan(15 * numRuns);
});
