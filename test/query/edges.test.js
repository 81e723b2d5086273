// Every statistic of every variable at 0, at tiny and huge values, at infinity, and over a range from 0. Each must end,
// with an interval or an error of Sojourn's own, and the answers that have a closed form must hold it.
import { describe, expect, test } from "vitest";
import { defineModel, InputError, LimitError, ToleranceError } from "../../build/internals.js";
import { solverFor } from "../support/solve.js";

const solver = await solverFor({ threads: 1 });
const STATISTICS = [
  "mean(V)",
  "variance(V)",
  "stddev(V)",
  "moment(V, 0)",
  "moment(V, 3)",
  "cdf(V, 0)",
  "cdf(V, 1.5)",
  "tail(V, 1e-300)",
  "tail(V, 1e300)",
  "pmf(V, 0)",
  "cdf(V, inf)",
  "quantile(V, 0)",
  "quantile(V, 0.5)",
  "quantile(V, 1)",
];
const VARIABLES = ["rate", "accumulated", "average", "minimum", "completion"];
const HORIZONS = ["0", "5e-324", "1e-300", "1e-30", "0:0.5:1", "1e30", "1e300", "inf"];

/** It earns 2 until it fails at rate 1, and then `after` for ever. */
const modelOf = (timing, after, impulse) =>
  defineModel({
    states: ["up", "down"],
    initial: "up",
    transitions: [{ from: "up", to: "down", action: "fail", ...timing }],
    rewards: { r: { states: { up: 2, down: after }, actions: { fail: impulse } } },
  });
const MODELS = {
  "a chain that stops earning": modelOf({ rate: 1 }, 0, 0),
  "a chain that slows down": modelOf({ rate: 1 }, 1, 0),
  "a chain with an impulse": modelOf({ rate: 1 }, 1, 0.25),
  "a chain with a random impulse": modelOf({ rate: 1 }, 1, { type: "exponential", rate: 4 }),
  "a semi-Markov model": modelOf({ delay: { type: "uniform", min: 0.5, max: 1.5 } }, 1, 0),
};

/** The variable's value at a horizon so short that nothing happens. */
const AT_ONCE = {
  rate: () => 2,
  minimum: () => 2,
  average: () => 2,
  accumulated: (t) => 2 * t,
  completion: (w) => w / 2,
};

async function outcomesOf(model, query) {
  try {
    return await model.solve(query, { samples: 200, signal: AbortSignal.timeout(30_000) });
  } catch (error) {
    if (error instanceof ToleranceError) return error.outcomes;
    if (error instanceof InputError || error instanceof LimitError) return [];
    throw new Error(`${query}: ${error.stack}`);
  }
}

describe.each(Object.keys(MODELS))("%s", (name) => {
  test.each(VARIABLES)("%s", async (variable) => {
    const model = await solver.build(MODELS[name]);
    const faults = [];
    for (const horizon of HORIZONS) {
      for (const statistic of STATISTICS) {
        const query = statistic.replace("V", `${variable}(${horizon})`);
        const outcomes = await outcomesOf(model, query);
        const isUndefined = horizon === "5e-324" || (variable === "average" && Number.parseFloat(horizon) === 0);
        if (
          outcomes.length === 0 &&
          Number.parseFloat(horizon) < 1 &&
          !isUndefined &&
          name !== "a chain with an impulse"
        )
          faults.push(`${query} is refused`);
        for (const { at = Number(horizon), value, lower, upper, error } of outcomes) {
          if (!(lower <= (value ?? lower) && (value ?? lower) <= upper))
            faults.push(`${query} gave ${value} in [${lower}, ${upper}]`);
          const own = AT_ONCE[variable](at);
          const truth = {
            "mean(V)": own,
            "moment(V, 0)": 1,
            "quantile(V, 0.5)": own,
            "cdf(V, inf)": 1,
            "variance(V)": 0,
          }[statistic];
          if (!(at < 1e-20) || truth === undefined) continue;
          // An impulse adds to the mean at once, and to the variance of an average without bound.
          if (name.includes("impulse") && at > 0 && /^(mean|variance)\(a/.test(query)) continue;
          if (name === "a chain that stops earning" && at > 0 && /^(mean|variance)\(c/.test(query)) continue;
          const slack = 1e-14 * truth + (truth === 0 ? 4 * at : 0) + (at > 0 ? 1e-320 : 0);
          if ((error && at === 0) || lower > truth + slack || upper < truth - slack)
            faults.push(`${query} gave [${lower}, ${upper}] for ${truth}: ${error}`);
        }
      }
    }
    expect(faults).toEqual([]);
  });
});
