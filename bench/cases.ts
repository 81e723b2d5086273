// One case for each method's cost at scale. Each runs in a process of its own, which gives its peak memory.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { defineNet, type Model, type SolveOptions, type Solver } from "../src/index.js";
import { showCount } from "../src/report/digits.js";
import { figure, runNode, type Suite, timed } from "./measure.js";
import { example, type Instance, isPresent, qvbs } from "./models.js";
import { solveInProcess } from "./processes.js";

interface Case {
  readonly title: string;
  readonly needs?: Instance;
  run(solver: Solver): Promise<{ seconds: number; note: string }>;
}

/** Half the states earn nothing. They form loops of 50, from each state of which work may resume. */
const idleLoops = (loops: number): string => `ctmc module m
  loop : [0..${loops - 1}]; busy : bool init true; at : [0..49]; over : bool;
  [] !over & busy & at < 49 -> 2 : (at' = at + 1);
  [] !over & busy -> 1 : (busy' = false);
  [] !over & busy & at = 49 -> 1 : (loop' = mod(loop + 1, ${loops})) & (at' = 0) + 1e-3 : (over' = true) & (loop' = 0);
  [] !busy -> 5 : (at' = mod(at + 1, 50));
  [] !busy & mod(at, 10) = 0 -> 1 : (busy' = true);
endmodule rewards busy & !over : 1 + mod(at, 3); endrewards`;

/** A random walk that earns nothing inside a square, and can leave it at two corners. */
export const idleGrid = (side: number): string => `ctmc module m
  x : [0..${side - 1}]; y : [0..${side - 1}]; mode : [0..3] init 1;
  [] mode = 0 & x < ${side - 1} -> 1 : (x' = x + 1); [] mode = 0 & x > 0 -> 1.001 : (x' = x - 1);
  [] mode = 0 & y < ${side - 1} -> 1 : (y' = y + 1); [] mode = 0 & y > 0 -> 1 : (y' = y - 1);
  [] mode = 0 & x + y = 0 -> 1 : (mode' = 1); [] mode = 0 & x + y = ${2 * side - 2} -> 1 : (mode' = 2);
  [] mode = 1 | mode = 2 -> 1 : (mode' = 0); [] mode = 2 -> 0.1 : (mode' = 3);
endmodule rewards mode = 1 : 1; mode = 2 : 2; endrewards`;

/** Three queues of ten places, with no symmetry. The reward has four levels, and the fastest state is left at rate 10. */
const FOUR_LEVELS = `ctmc module m a : [0..9]; b : [0..9]; c : [0..9];
  [] a < 9 -> 1 : (a' = a + 1); [] a > 0 -> 2 : (a' = a - 1); [] b < 9 -> 1.2 : (b' = b + 1); [] b > 0 -> 1.9 : (b' = b - 1);
  [] c < 9 -> 1.7 : (c' = c + 1); [] c > 0 -> 2.2 : (c' = c - 1);
endmodule rewards a > 0 : 1; b > 0 : 1; c > 0 : 1; endrewards`;

const components = (count: number): string =>
  `ctmc ${Array.from({ length: count }, (_, c) => `module m${c} u${c} : bool init true; [] u${c} -> ${1 + (c % 2)} : (u${c}' = false); [] !u${c} -> 9 : (u${c}' = true); endmodule`).join("\n")}
  rewards "up" ${Array.from({ length: count }, (_, c) => `u${c} : 1;`).join(" ")} endrewards`;

const threeQueues = (room: number) =>
  defineNet({ a: 0, b: 0, c: 0 })
    .timed("arrive", { rate: 1, inhibitors: { a: room }, output: { a: 1 } })
    .timed("first", { rate: (m) => Math.min(m.a, 2), input: { a: 1 }, inhibitors: { b: room }, output: { b: 1 } })
    .timed("second", {
      rate: 2,
      input: { b: 1 },
      when: (m) => m.c < room,
      cases: [{ probability: 0.9, output: { c: 1 } }, { probability: 0.1 }],
    })
    .timed("third", { rate: 1.5, input: { c: 1 } });

async function reduce(model: Model) {
  const { value, seconds } = await timed(() => model.reduce());
  return { seconds, note: `${showCount(model.states)} states to ${showCount(value.origins.length)}` };
}

async function solve(model: Model, query: string, options?: SolveOptions) {
  const { value, seconds } = await timed(() => model.solve(query, options));
  return { seconds, note: `${showCount(model.states)} states, ${value[0].method}, ${value[0].guarantee}` };
}

const CLUSTER = qvbs("cluster", { N: 170 });

export const CASES: readonly Case[] = [
  ...[1000, 10_000].map(
    (loops): Case => ({
      title: `reduce ${showCount(loops)} zero-reward loops of 50`,
      run: async (solver) => reduce(await solver.build(idleLoops(loops))),
    }),
  ),
  {
    title: "reduce one zero-reward grid of 317 × 317",
    run: async (solver) => reduce(await solver.build(idleGrid(317))),
  },
  {
    title: "cdf over four reward levels at qt = 500",
    run: async (solver) => solve(await solver.build(FOUR_LEVELS), "cdf(accumulated(50), 90)"),
  },
  {
    title: "the same at 100 points",
    run: async (solver) => solve(await solver.build(FOUR_LEVELS), "cdf(accumulated(50), 60:0.5:109.5)"),
  },
  {
    title: `tail of the downtime of ${CLUSTER.title}`,
    needs: CLUSTER,
    run: async (solver) =>
      solve(
        await solver.build(readFileSync(CLUSTER.path), { constants: CLUSTER.constants }),
        'tail(accumulated("time_not_min", 10), 0.2)',
      ),
  },
  {
    title: "generate a net",
    async run(solver) {
      const { states, transitions, buildSeconds } = await solver.build(threeQueues(99));
      return {
        seconds: buildSeconds,
        note: `${showCount(states)} markings, ${figure(transitions / buildSeconds / 1e6)} million transitions a second`,
      };
    },
  },
  ...(
    [
      ["twenty components of two kinds", components(20)],
      ["a chain with no symmetry", threeQueues(99).reward("up", { rate: (m) => Number(m.c > 0) })],
    ] as const
  ).map(
    ([title, source]): Case => ({
      title: `lump ${title}`,
      async run(solver) {
        const model = await solver.build(source);
        const { value, seconds } = await timed(() => model.lump({ rewards: ["up"] }));
        return { seconds, note: `${showCount(model.states)} states to ${showCount(value.blocks)}` };
      },
    }),
  ),
];

const TABLE_2 = [0.01, 0.1, 1, 5].map((work) => `moment(completion(${work}), 1:3)`);

/** The examples, as whole processes. */
const COMMANDS: readonly [Instance, ...string[]][] = [
  [example("two-servers.sm"), "cdf(accumulated(inf), 0:2e6:1e8)"],
  [example("ibm3081.json"), "cdf(accumulated(inf), 0:1e5:1e7)"],
  [example("error-recovery.json"), "cdf(accumulated(inf), 0.5:5:200.5)"],
  [example("hypercube.sm"), "mean(accumulated(inf))"],
  [example("birth-death.js"), ...TABLE_2],
  [example("birth-death.js", { states: 1e6, birth: 50_000 }), ...TABLE_2],
  [example("buffered-multiprocessor.js"), 'cdf(accumulated("profit", 10), 0:0.41:41)'],
  [example("buffered-multiprocessor.js"), 'cdf(accumulated("available", 1000), 0:10:1000)'],
];

export const methods: Suite = {
  title: "The methods at scale",
  columns: ["case", "seconds", "MB", "notes"],
  timings: ["seconds"],
  async *rows(wanted) {
    for (const { title } of CASES.filter(({ title, needs }) => wanted(title) && (!needs || isPresent(needs)))) {
      const { output, megabytes } = runNode([fileURLToPath(import.meta.url), "--case", title]);
      const { seconds, note } = JSON.parse(output);
      yield [title, figure(seconds), figure(megabytes), note];
    }
    for (const [model, query, ...more] of COMMANDS.filter(([{ title }]) => wanted(title))) {
      const { seconds, megabytes, result } = solveInProcess(
        { model, query },
        more.flatMap((each) => ["-q", each]),
      );
      yield [
        `${model.title}: ${more.length > 0 ? "all of Table 2" : `\`${query}\``}`,
        figure(seconds),
        figure(megabytes),
        `whole process, ${result.method}, ${result.guarantee}`,
      ];
    }
  },
};
