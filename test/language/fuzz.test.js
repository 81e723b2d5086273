// Seeded fuzzing of every parser. Whatever it is given, it must read it or refuse it with one of Sojourn's own errors.
// `npm run fuzz` is the long run.
import { readdirSync, readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import {
  buildModel,
  carriedFiles,
  createBackend,
  Engine,
  loadTemplate,
  Points,
  parseGrid,
  readPoints,
  SojournError,
  sourceOf,
} from "../../build/internals.js";
import { generator, seeded } from "../support/chains.js";
import { inProject, readProject, scratch, sojourn, solverFor } from "../support/solve.js";
import { padded, randomTree, textOf } from "../support/trees.js";

const { seed, numRuns } = seeded(300);
const solver = await solverFor({ threads: 1 });
const engine = new Engine(await createBackend({ threads: 1 }));
const file = scratch();

const ODD = [
  ..."()[]{}:;,'\"\\/-+*=<>!&|?.@#%\n\0",
  "",
  "0",
  "-1",
  "1e308",
  "1e-320",
  "1e999",
  "0.5",
  "4294967296",
  "inf",
  "NaN",
  "null",
  "true",
  "[]",
  "{}",
  "__proto__",
  "constructor",
  "é",
  "until",
  "..",
  "->",
];

/** Replaces, drops, repeats or cuts off a few of the text's tokens. */
function mutated(text, random) {
  const tokens = text.match(/[\w.]+|"[^"\n]*"|\s+|./gs) ?? [""];
  const pick = (list) => list[Math.floor(random() * list.length)];
  for (let edits = 1 + Math.floor(2.5 * random() ** 2); edits > 0; edits--) {
    const [at, kind] = [Math.floor(random() * tokens.length), random()];
    const numbers = tokens.flatMap((token, t) => (/^\d/.test(token) ? [t] : []));
    if (kind < 0.35 && numbers.length > 0) tokens[pick(numbers)] = pick(ODD.filter((odd) => /^-?\d|inf/.test(odd)));
    else if (kind < 0.6) tokens[at] = pick(ODD);
    else if (kind < 0.85) tokens[at] = pick(tokens);
    else if (kind < 0.95) tokens.splice(at, 0, ...tokens.slice(at, at + 8));
    else tokens.length = at + 1;
  }
  return tokens.join("");
}

/** Work that is long is no fault, so long as it can be stopped. */
const limits = () => ({ maxStates: 500, signal: AbortSignal.timeout(150) });

async function fuzz(samples, attempt) {
  const random = generator(seed);
  const faults = new Map();
  let accepted = 0;
  for (let run = 0; run < numRuns; run++) {
    const input = mutated(samples[run % samples.length], random);
    try {
      await attempt(input);
      accepted++;
    } catch (error) {
      if (!(error instanceof SojournError) && error.name !== "TimeoutError")
        faults.set(error.stack.split("\n").slice(0, 3).join(), input.slice(0, 1500));
    }
  }
  expect([...faults]).toEqual([]);
  expect(accepted).toBeGreaterThan(0);
}

async function load(files) {
  const carried = Object.fromEntries(
    Object.entries(files).map(([name, content]) => [name, Buffer.from(content, "latin1").toString("base64")]),
  );
  const description = await (await loadTemplate(Object.keys(files)[0], limits(), carriedFiles(carried)))({});
  const model = await buildModel(description, engine, limits());
  for (const r of description.rewardNames.keys()) model.reward(r);
}

const examples = (ending) =>
  readdirSync(inProject("examples")).flatMap((name) =>
    name.endsWith(ending) ? [readProject(`examples/${name}`).replace(/\/\/.*|"description".*/g, "")] : [],
  );

test.each([".sm", ".json"])("models in %s", { timeout: 0 }, (ending) =>
  fuzz(examples(ending), (text) => load({ [`m${ending}`]: text })),
);

test("fault trees", { timeout: 0 }, () => {
  const trees = [1, 2, 3, 4].map((each) => textOf(randomTree(generator(each))));
  return fuzz([...examples(".dft"), ...trees, ...trees.map(padded)], async (text) => {
    const model = await solver.build(text, { file: "t.dft", signal: limits().signal });
    await model.solve('P=? [ F=1 "failed" ]', { signal: limits().signal });
  });
});

const QUERIES = [
  'cdf(accumulated("profit", 10), 0:100:500)',
  'quantile(time(until "short"), 0.9)',
  "mean(average(5) | minimum(5) = 0)",
  "moment(accumulated(until working < 2), 3)",
  'P>0.5 [ !"short" U[1,2] working = 4 ]',
  'filter(max, R{"profit"}=? [ C<=3 ] / S=? [ "short" ], working > 1)',
  "tail(rate(inf), 2 * 50) + pmf(minimum(3), 0)",
  'P=? [ G<=4 P<0.1 [ X "short" ] ]',
  readProject("examples/workshop.props"),
];

test("queries and properties files", { timeout: 0 }, async () => {
  const model = await solver.build(readProject("examples/workshop.sm"));
  await fuzz(QUERIES, (text) => model.solveProperties(text, { signal: limits().signal }));
});

const exported = (ending) => readFileSync(file(`w.${ending}`), "latin1");
for (const ending of ["tra", "mtx", "umb"]) sojourn(["export", "examples/workshop.sm", file(`w.${ending}`)]);
const PARTS = ["tra", "lab", "sta", "srew", "trew"];

test.each(PARTS)("explicit files: %s", { timeout: 0 }, (part) =>
  fuzz([exported(part)], (text) =>
    load({ ...Object.fromEntries(PARTS.map((each) => [`m.${each}`, exported(each)])), [`m.${part}`]: text }),
  ),
);

test.each([
  ["mtx", exported("mtx")],
  [
    "drn",
    "@type: CTMC\n@reward_models\ncost\n@nr_states\n2\n@model\nstate 0 !2 [1] init\n action 0 [4]\n 1 : 2\nstate 1 !0 [0]\n",
  ],
])("a .%s file", { timeout: 0 }, (ending, sample) => fuzz([sample], (text) => load({ [`m.${ending}`]: text })));

test("a .umb file, with its bytes changed in place", { timeout: 0 }, () => {
  const [plain, random] = [gunzipSync(readFileSync(file("w.umb"))), generator(seed)];
  const filled = [...plain.keys()].filter((at) => plain[at] > 32);
  return fuzz([""], () => {
    const bytes = Buffer.from(plain);
    bytes[filled[Math.floor(random() * filled.length)]] = random() < 0.5 ? 48 + 10 * random() : 256 * random();
    return load({ "m.umb": bytes });
  });
});

test("a CSV file of points", { timeout: 0 }, () =>
  fuzz(['title;;\nN;rate;on\n1;0,5;TRUE\n2;"1e-3";false\n', "a,b\n1,2.5\n"], (text) =>
    readPoints(sourceOf(text, "p.csv")),
  ),
);

test("the text of --const", { timeout: 0 }, () =>
  fuzz(["N=16,T=0:0.5:10,p=min(1,2)/3,k=1:4"], (text) => new Points(parseGrid([text])).at(0)),
);
