// Each limit is met with a refusal that names it, by a process with little memory and little time.
import { spawnSync } from "node:child_process";
import { createGzip } from "node:zlib";
import { packTar } from "modern-tar";
import { expect, test } from "vitest";
import { CLI, inProject, scratch } from "../support/solve.js";

const file = scratch();
const REPORT = 'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))';

function capped(args, nodeFlags = []) {
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    ["--max-old-space-size=256", "--import", REPORT, ...nodeFlags, ...args],
    { encoding: "utf8", timeout: 90_000, cwd: inProject("") },
  );
  return { status, stdout, stderr, megabytes: Number([...stderr.matchAll(/peak (\d+)/g)].at(-1)?.[1]) / 1000 };
}

const TWO = file("two.sm", "ctmc module m x : bool; [] true -> 1 : (x' = !x); endmodule rewards x : 1; endrewards");
const ring = (size) =>
  file(
    `ring${size}.sm`,
    `ctmc module m x : [0..${size}]; [] true -> 1 : (x' = mod(x + 1, ${size})); endmodule rewards true : x; endrewards`,
  );

/** An archive whose one entry is said to unpack to five gigabytes. */
async function bomb() {
  const tar = Buffer.from(await packTar([{ header: { name: "a.bin", size: 1 }, body: "0" }]));
  tar.write(`${(5e9).toString(8).padStart(11, "0")}\0`, 124);
  tar.fill(32, 148, 156).write(
    `${tar
      .subarray(0, 512)
      .reduce((a, b) => a + b)
      .toString(8)
      .padStart(6, "0")}\0`,
    148,
  );
  return file("bomb.umb", Buffer.concat(await createGzip().end(tar).toArray()));
}

test.each([
  [
    "states",
    [file("endless.sm", "ctmc module m x : int; [] true -> 1 : (x' = x + 1); endmodule"), "-q", "x"],
    /no end.*--max-states/s,
    1500,
  ],
  ["nesting", [TWO, "-q", `${"(".repeat(20_000)}1${")".repeat(20_000)}`], /500/],
  ["nesting in JSON", [file("deep.json", "[".repeat(1e6)), "-q", "1"], /100/],
  [
    "formulas that double",
    [
      file(
        "double.sm",
        `ctmc formula f0 = x; ${Array.from({ length: 60 }, (_, n) => `formula f${n + 1} = f${n} + f${n};`).join("")} module m x : [0..1]; [] f60 > 0 -> true; endmodule`,
      ),
      "-q",
      "x",
    ],
    /1000000/,
  ],
  ["points in a query", [TWO, "-q", "mean(rate(0:1e-9:1))"], /limit of 1000000/],
  ["points in a sweep", [TWO, "--const", "a=1:2000,b=1:2000", "-q", "a + b"], /limit of 1000000/],
  ["steps", [ring(50_000), "-q", "variance(accumulated(1e13))"], /steps/],
  ["the order of a moment", [TWO, "-q", "moment(accumulated(1), 1e9)"], /100/],
  ["Wasm memory", [ring(3_000_000), "-q", "moment(average(1), 100)", "--initial", "steady"], /4 GiB/, 4000],
  ["decompressed input", [await bomb(), "-q", "1"], /bytes/],
])("the limit on %s", (_, args, message, megabytes = 400) => {
  const run = capped([CLI, "solve", ...args]);
  expect(run).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
  expect(run.megabytes).toBeLessThan(megabytes);
});

test("a thousand solves on one solver do not grow memory", () => {
  const script = `
    import { readFileSync } from "node:fs";
    import { createSolver } from "./dist/index.js";
    const [solver, text] = [await createSolver(), readFileSync("examples/workshop.sm")];
    const queries = ["R=? [ C<=100 ]", "R=? [ S ]", "variance(accumulated(50))", "cdf(accumulated(2), 300)"];
    const held = [];
    for (let n = 1; n <= 1200; n++) {
      await (await solver.build(text, { constants: { machines: 3 + (n % 7) } })).solve(queries[n % 4]);
      if (n % 1000 !== 200) continue;
      for (const _ of [1, 2]) await new Promise((resolve) => setTimeout(resolve, 20, gc()));
      held.push(process.memoryUsage().heapUsed + process.memoryUsage().external);
    }
    console.log(held[1] - held[0]);`;
  const run = capped(["--input-type=module", "-e", script], ["--expose-gc"]);
  expect(run.status, run.stderr).toBe(0);
  expect(Number(run.stdout)).toBeLessThan(3e6);
});
