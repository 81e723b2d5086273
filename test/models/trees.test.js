// Fault trees, against published answers, closed forms, their whole chains, and a direct simulation.
import { describe, expect, test } from "vitest";
import { generator, seeded } from "../support/chains.js";
import { hasShared, readShared } from "../support/shared.js";
import { check, expectAnswer, failure, one, scratch, sojourn, solverFor } from "../support/solve.js";
import { padded, randomTree, simulate, textOf } from "../support/trees.js";

const solver = await solverFor({ threads: 1 });
const file = scratch();
const build = (text, options) => solver.build(text, { file: "t.dft", ...options });
const MTTF = 'mean(time(until "failed"))';
const by = (time) => `P=? [ F<=${time} "failed" ]`;

test("the published trees have their answers", async ({ skip }) => {
  skip(!hasShared && !process.env.CI, "../shared is absent");
  for (const { model, expected } of JSON.parse(readShared("fault-trees/expected.json"))) {
    const tree = await build(readShared(`fault-trees/${model}`));
    for (const { query, value, relativeTolerance } of expected)
      await check(tree, query, value, { slack: relativeTolerance });
  }
});

describe.each([
  ["whole", (text) => text],
  ["by modules", padded],
])("%s", (_, dressed) => {
  test.each([
    ["T and A B; A lambda=1; B lambda=2;", MTTF, 1 + 1 / 2 - 1 / 3],
    ["T 2of3 A B C; A lambda=1; B lambda=1; C lambda=1;", 'variance(time(until "failed"))', 1 / 9 + 1 / 4],
    ["T or A B; A lambda=1e-9; B lambda=2e-9;", 'quantile(time(until "failed"), 0.5)', Math.LN2 / 3e-9],
    ["T and A B; A lambda=1e-7; B lambda=10;", MTTF, 1e7 + 0.1 - 1 / (10 + 1e-7)],
    ["T pand A B; A lambda=1; B lambda=3;", 'P=? [ F "failed" ]', 1 / 4],
    ["T pand A B; A lambda=1; B lambda=3;", MTTF, Infinity],
    ["T pand G A; G or A B; A lambda=1; B lambda=3;", MTTF, 1],
    ["T por A B; A lambda=1; B lambda=3;", by(0.5), -Math.expm1(-2) / 4],
    ["T wsp A B; A lambda=1; B lambda=2 dorm=0.5;", MTTF, 1 + 1 / 4],
    ["T and A B; S seq A B; A lambda=1; B lambda=2;", MTTF, 1.5],
    ["T or A; M mutex A B; A lambda=1; B lambda=3;", 'S=? [ "failed" ]', 1 / 4],
    ["T and A B; D pdep=0.3 C A B; A lambda=0; B lambda=0; C lambda=1;", by(1), -0.3 * Math.expm1(-1)],
    ["T and A B; F fdep A B; G fdep B A; A lambda=1; B lambda=2;", MTTF, 1 / 3],
    ["T or A B; A prob=0.25; B lambda=2;", MTTF, 0.75 / 2],
    ["T or A; A prob=0.25;", by(0), 0.25],
    ["T or A; A lambda=2 phases=2 res=0.5;", MTTF, 3],
    ["T or A; A lambda=2 phases=2 repair=4;", 'S=? [ "failed" ]', 1 / 5],
    ["T and A B; A lambda=1 repair=3; B lambda=1 repair=3;", MTTF, 3],
    [
      "T or A; A lambda=1e-9 repair=3600;",
      'mean(accumulated("down", 8760))',
      (1e-9 / 3600) * (8760 - 1 / 3600) * (1 - 1e-9 / 3600),
    ],
    ["T and A B; A lambda=1e-12; B lambda=1e-12;", 'mean(average("down", 1))', (1e-24 / 3) * (1 - 7.5e-13)],
    ["T and A B; A lambda=1; B lambda=2;", 'P=? [ F=1 "A" & !"B" ]', -Math.expm1(-1) * Math.exp(-2)],
    ["T or A B; A shape=2 rate=10; B shape=2 rate=10;", MTTF, (10 / Math.SQRT2) * (Math.sqrt(Math.PI) / 2)],
    ["T or A; A shape=0.5 rate=3;", 'moment(time(until "failed"), 2)', 9 * 24],
    ["T or A; A mean=2 stddev=1.5;", MTTF, Math.exp(2 + 1.5 ** 2 / 2)],
    ["T pand A B; R mutex A B; A lambda=10; B lambda=10;", 'mean(accumulated("down", 1e6))', 0],
  ])("%s %s", async (text, query, truth) => {
    await check(await build(dressed(`toplevel T; ${text}`)), query, truth, { slack: 1e-12 });
  });
});

test("random trees agree with and without the reductions, and with a direct simulation", async () => {
  const { seed, numRuns } = seeded(40);
  const random = generator(seed);
  for (let run = 0; run < numRuns; run++) {
    const tree = randomTree(random);
    const [text, paths] = [textOf(tree), 400];
    const reduced = await build(padded(text));
    const found = await one(reduced, by(1));
    const whole = tree.elements.length < 14 ? [await one(reduced, `filter(avg, ${by(1)}, "init")`)] : [];
    for (const other of [...whole, await one(reduced, 'P=? [ !"idle0" U<=1 "failed" ]')])
      expect(other.lower <= found.upper && other.upper >= found.lower, text).toBe(true);
    const hits = Array.from({ length: paths }, () => simulate(tree, 1, random)).filter(Boolean).length;
    expect(Math.abs(hits - paths * found.value), text).toBeLessThan(
      1 + 4.5 * Math.sqrt(paths * found.value * (1 - found.value)),
    );
  }
});

test("a leaf that takes out the spares of two gates is lifted above them", async () => {
  const text = `toplevel T; T and G H; G wsp A S; H wsp B R; S or C X; R or D X;
    A lambda=1; B lambda=2; C lambda=1 dorm=0; D lambda=3 dorm=0.5; X lambda=0.7;`;
  const [whole, apart] = [await one(await build(text), MTTF), await one(await build(padded(text)), MTTF)];
  expectAnswer(apart, whole.value, { slack: 1e-9 });
  expect(apart.states).toBeLessThan(10);
});

test("like gates are told apart where a third races them for a spare", async () => {
  const text = `toplevel T; T and A G B; A wsp a S U; B wsp b S U; G wsp P U V; P pand p S;
    a lambda=1; b lambda=1; p lambda=1; S lambda=1; U lambda=1 dorm=0; V lambda=0.1 dorm=0;`;
  await check(await build(padded(text)), by(1), 0.00119829851862, { slack: 1e-11 });
});

test("the first failure of an or with repair goes by modules, and agrees with the whole chain", async () => {
  const text = `toplevel T; T or G H C; G and A B; H or K L; K 2of3 D E F; L and F M; C lambda=1e-4;
    ${[..."ABDEFM"].map((leaf, i) => `${leaf} lambda=${(i + 1) / 500} repair=${i ? 1 : 0.001};`).join(" ")}`;
  const [whole, parted] = [await build(text), await build(padded(text))];
  for (const query of [by(100), MTTF, 'stddev(time(until "failed"))', 'quantile(time(until "failed"), 0.1)']) {
    const { value } = await one(whole, query, { tolerance: 1e-9 });
    expect((await check(parted, query, value, { slack: 1e-9 })).method).toContain("decision diagram");
  }
  const later = 'P=? [ F[50,100] "failed" ]';
  await check(parted, later, (await one(whole, later, { tolerance: 1e-9 })).value, { slack: 1e-9 });
});

test("a leaf that cannot fail has importances, and a gate of thousands has cut sets", async () => {
  const tree = await build("toplevel T; T or A B; A lambda=0 phases=2 repair=1; B lambda=1;");
  const rows = await tree.solve('P=? [ F=1 "failed" ]', { importance: true });
  expectAnswer(
    rows.find(({ name }) => name === 'Birnbaum importance of "A"'),
    Math.exp(-1),
  );
  const leaves = Array.from({ length: 3900 }, (_, i) => `a${i}`);
  const wide = file("wide.dft", `toplevel T; T or ${leaves.join(" ")}; ${leaves.join(" lambda=1;")} lambda=1;`);
  expect(sojourn(["info", wide]).out).toContain("{a0}, {a1}");
});

test("a static tree of 500 leaves with shared events needs no chain", async () => {
  const leaves = Array.from({ length: 500 }, (_, n) => `x${n} lambda=1e-5;`);
  const pairs = leaves.slice(1).map((_, n) => `g${n} and x${n} x${n + 1};`);
  const tree = await build(
    `toplevel T; T or ${pairs.map((_, n) => `g${n}`).join(" ")}; ${pairs.join(" ")} ${leaves.join(" ")}`,
  );
  const p = -Math.expm1(-1e-2);
  let [endsWorking, endsFailed] = [1, 0];
  for (let n = 0; n < 500; n++) [endsWorking, endsFailed] = [(endsWorking + endsFailed) * (1 - p), endsWorking * p];
  expect((await check(tree, 'P=? [ G<=1000 !"failed" ]', endsWorking + endsFailed, { slack: 1e-12 })).states).toBe(0);
});

test("forty like units with repair are counted", async () => {
  const names = Array.from({ length: 40 }, (_, n) => `u${n}`);
  const tree = await build(
    `toplevel T; T vot2 ${names.join(" ")}; ${names.map((name) => `${name} lambda=1e-4 repair=0.1;`).join(" ")}`,
  );
  expect((await check(tree, MTTF, (79e-4 + 0.1) / (40e-4 * 39e-4), { slack: 1e-12 })).states).toBe(3);
});

test("importances are those of their definitions, under static and dynamic gates", async () => {
  const [a, b, c] = [0.1, 0.2, 0.05];
  const whole = 1 - (1 - a * b) * (1 - c);
  const rows = await (await build(`toplevel T; T or G C; G and A B; A prob=${a}; B prob=${b}; C prob=${c};`)).solve(
    by(1),
    { importance: true },
  );
  const ifA = 1 - (1 - b) * (1 - c);
  expect(rows.filter((_, r) => r % 4 === 1).map(({ name }) => name)).toEqual(
    ["C", "A", "B"].map((leaf) => `Birnbaum importance of "${leaf}"`),
  );
  for (const [m, truth] of [ifA - c, ((ifA - c) * a) / whole, ifA / whole, whole / c].entries())
    expectAnswer(rows[5 + m], truth);
  const cold = await (await build("toplevel T; T csp A B; A lambda=1; B lambda=1 dorm=0;")).solve(by(1), {
    importance: true,
  });
  expectAnswer(
    cold.find(({ name }) => name === 'Birnbaum importance of "A"'),
    (1 - 2 / Math.E) / (1 - 1 / Math.E),
  );
});

test("parameters can be swept and have derivatives, and info lists modules and cut sets", () => {
  const path = file(
    "p.dft",
    '\uFEFFparam x;\r\ntoplevel "T";\r\n"T" or G "C 1";\r\nG and A B; A lambda=x; B lambda = 2*x; "C 1" lambda=0.5; /* end */',
  );
  const rows = sojourn([
    "solve",
    path,
    "--const",
    "x=1,2",
    "-q",
    'derivative(P=? [ F<=1 "A" ], x)',
    "--format",
    "jsonl",
  ]).rows();
  for (const row of rows) expectAnswer(row, Math.exp(-row.constants.x));
  expect(rows).toHaveLength(2);
  const [facts] = sojourn(["info", path, "--const", "x=1", "--format", "jsonl"]).rows();
  expect(facts).toMatchObject({ leaves: 3, modules: ["T", "G"], smallestCutSets: ["{C 1}", "{A, B}"] });
});

test("an order of dependent failures that matters gets a notice, and one that does not gets none", async () => {
  for (const [gate, dependents, truth, notices] of [
    ["pand", "A B", 1, 1],
    ["pand", "B A", 0, 1],
    ["and", "B A", 1, 0],
  ]) {
    const heard = [];
    const onProgress = ({ notice }) => notice && heard.push(notice);
    const tree = await build(`toplevel T; T ${gate} A B; F fdep C ${dependents}; A lambda=0; B lambda=0; C lambda=1;`, {
      onProgress,
    });
    await check(tree, 'P=? [ F "failed" ]', truth);
    expect(heard).toHaveLength(notices);
  }
});

test.each([
  ["T or A;\nA and T B; B lambda=1;", /t.dft:3:1: there is a cycle.*Take "T" out/],
  ["T or\nPomp; Pump lambda=1;", /t.dft:3:1: there is no element "Pomp". Did you mean "Pump"/],
  ["T wsp G H; G or A B; H or B C; A lambda=1; B lambda=1; C lambda=1;", /t.dft:2:1:.*overlap in "B"/],
  [
    "T and S R; S wsp A G; R wsp B H; G or C; H or C; A lambda=1; B lambda=1; C lambda=1 dorm=0;",
    /overlap in "C".*dorm=1/,
  ],
  [
    "T and S R; S wsp A G; R wsp B H; G or C; H or C; U or C L; A lambda=1; B lambda=1; C lambda=1; L lambda=1 dorm=0;",
    /overlap in "L"/,
  ],
  ["T or A; I 2insp0.5 A; A lambda=1;", /does not support inspections/],
  ["T pand A B; A lambda=1 repair=1; B lambda=1;", /repair for "A", which is under the pand "T"/],
  ["T wsp A B; A shape=2 rate=1; B lambda=1;", /Weibull or lognormal life for "A"/],
  ["T or A; A lambda=1 cov=0.9;", /does not support coverage/],
  ["T or A; A lambda=1 prob=0.5;", /prob beside lambda/],
  ["T or A B\nA lambda=1; B lambda=1;", /t.dft:2:8: a ";" is missing/],
  ["T or A; A lambda=0,5;", /t.dft:2:18:.*with a point/],
  ["T 2of3 A B; A lambda=1; B lambda=1;", /has 2 children/],
])("%s is refused", async (text, message) => {
  expect((await failure(build(`toplevel T;\n${text}`))).message).toMatch(message);
});
