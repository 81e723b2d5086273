// Random models with clocks, rates that vary and lost work: each numerical answer against the simulator's.
import { expect, test } from "vitest";
import { generator, seeded } from "../support/chains.js";
import { one, solverFor } from "../support/solve.js";

const solver = await solverFor({ threads: 1 });
const { seed, numRuns } = seeded(2);

const COMMON = ["mean(accumulated(4.3))", "variance(accumulated(4.3))", "P=? [ F<=3.1 x=2 ]", "mean(rate(2.2))"];
const ENDLESS = ["mean(average(inf))", "mean(time(until x=2))"];

/** The declarations, a factor of one rate, the guard of the clock's action, and more queries. */
const KINDS = {
  "phase-type delays": (pick) => [
    `delay [a] = erlang(${pick([2, 3])}, 1); delay [b] = gamma(2, 2);`,
    1,
    "x > 0",
    ENDLESS,
  ],
  "a schedule": (pick) => [`delay [a] = constant(${pick([0.5, 1.25])}); delay [b] = constant(2);`, 1, "true", ENDLESS],
  "one clock": (pick) => [
    `delay [a] = ${pick(["lognormal(0, 0.5)", "uniform(0.5, 1.5)", "weibull(2, 1)"])};`,
    1,
    "x > 0",
    ENDLESS,
  ],
  pieces: (pick) => [
    "",
    `(mod(floor(time), 3) < ${pick([1, 2])} ? 2 : 0)`,
    "x > 0",
    [...ENDLESS, "cdf(accumulated(4.3), 5.1)"],
  ],
  smooth: (pick) => ["", `pow(time, ${pick([0.5, 2])})`, "x > 0", []],
  "lost work": (pick) => [
    "",
    1,
    "x > 0",
    ["", `, checkpoint ${pick([0.5, 0.7])}, cost 0.1`].flatMap((saving) => [
      `mean(completion(1.5, repeat x=2${saving}))`,
      `tail(completion(1.5, repeat x=2${saving}), 2.3)`,
    ]),
  ],
};

test.each(Object.keys(KINDS))("%s: answers lie within five standard errors of the simulator's", async (kind) => {
  const random = generator(seed);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const rate = () => (0.2 + random()).toFixed(2);
  for (let run = 0; run < numRuns; run++) {
    const [delays, factor, guard, more] = KINDS[kind](pick);
    const text = `ctmc ${delays} module m x : [0..2]; y : bool;
      [] x < 2 -> ${rate()} * ${factor} : (x'=x+1);
      [] true -> ${rate()} : (y'=!y);
      [a] ${guard} -> ${rate()} : (x'=0) + ${rate()} : (x'=max(0, x-1));
      [b] true -> (y'=false);
    endmodule rewards true : 2 - x; y : ${rate()}; ${delays && "[a] y : 0.5;"} endrewards`;
    const model = await solver.build(text);
    for (const query of [...COMMON, ...more]) {
      const found = await one(model, query, { tolerance: 1e-4 });
      const { lower, upper } = await one(model, query, { method: "simulate", samples: 4000 });
      expect(found.guarantee, `${query} on ${text}`).not.toBe("statistical");
      expect(Math.abs(found.value - (lower + upper) / 2), `${query} on ${text}`).toBeLessThan(upper - lower);
    }
  }
});
