// Generation by blocks against generation by states, and the kernels on blocks against plain rows.
import { deepStrictEqual } from "node:assert";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import {
  blocksOf,
  buildModel,
  canReach,
  components,
  createBackend,
  Engine,
  generateAtCuts,
  isOneComponent,
  prismTemplate,
  reachableFrom,
  restrict,
  sourceOf,
  transpose,
} from "../../build/internals.js";
import { generator, seeded } from "../support/chains.js";
import { BACKENDS, check, failure, scratch, sojourn, solverFor } from "../support/solve.js";

const solver = await solverFor();
const file = scratch();

/** Three modules of two variables, whose guards, rates and updates read each other's, and which synchronise. */
function randomModel(seed, mayErr) {
  const random = generator(seed);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const names = ["a", "b", "c", "d", "e", "f"];
  const any = () => pick(names);
  const condition = () =>
    pick([
      () => "true",
      () => `${any()} < 2`,
      () => `${any()} + ${any()} + ${any()} < 6`,
      () => `(${any()} = 1 | ${any()} != ${any()})`,
    ])();
  const rate = () =>
    pick([
      () => "1.5",
      () => "0.1",
      () => any(),
      () => `0.3 + ${any()} * 0.7 + ${any()}`,
      () => `(${any()} > 0 ? 2 : 0.5) / (2 + ${any()})`,
      ...(mayErr ? [() => `2.5 - ${any()}`] : []),
    ])();
  const update = (name) =>
    `(${name}' = ${pick([`min(${name} + 1, 3)`, `max(${name} - 1, -1)`, "0", `mod(${any()} + ${any()}, 3)`, any(), ...(mayErr ? [`${name} + 1`] : [])])})`;
  const modules = [0, 2, 4].map((v) => {
    const [x, y] = names.slice(v);
    const branch = () =>
      `max(${rate()}, ${mayErr ? -1 : 0}) : ${pick([update(x), update(y), `${update(x)} & ${update(y)}`, "true"])}`;
    const commands = Array.from(
      { length: 4 },
      () =>
        `[${pick(["", "", "", "go", "stop"])}] ${condition()} & ${condition()} -> ${branch()}${random() < 0.3 ? ` + ${branch()}` : ""};`,
    );
    return `module m${v} ${x} : [-1..3] init 0; ${y} : [-1..3] init 1; ${commands.join(" ")} endmodule`;
  });
  return `ctmc ${modules.join("\n")} rewards ${condition()} : ${rate()}; true : a + d + 0.1 * c + b; endrewards`;
}

const built = async (text, byBlocks) =>
  buildModel(await prismTemplate(sourceOf(text, "model"), byBlocks)({}), new Engine(), {});
const byStates = (text) => built(text, async () => undefined);
const atCut = (text, cut) => built(text, (system, start, context) => generateAtCuts(system, start, [cut], context));

function contentsOf({ chain, space, initial, reward }) {
  const { rowStart, columns, codes, table, actions } = chain;
  const kinds = Array.from(codes, (code) => `${table[code]} ${actions[code]}`);
  return {
    rowStart,
    columns,
    kinds,
    keys: space.keys.slice(0, chain.size * space.layout.width),
    initial,
    rates: reward(0).rates,
  };
}

test("both generators give the same states, rows and rewards, or the same error, at any cut", async () => {
  let compressed = 0;
  await fc.assert(
    fc.asyncProperty(
      fc.nat(1e9),
      fc.integer({ min: 1, max: 5 }),
      fc.constantFrom(false, false, true),
      async (seed, cut, mayErr) => {
        const text = randomModel(seed, mayErr);
        const [plain, model] = await Promise.all(
          [byStates(text), atCut(text, cut)].map((build) => build.catch(({ message }) => message)),
        );
        if (typeof plain === "string") return void expect(model).toBe(plain);
        const blocks = blocksOf(model.chain);
        compressed += Number(blocks !== undefined);
        expect(isOneComponent(model.chain)).toBe(components(plain.chain).count === 1);
        expect(model.space.values(plain.chain.size >> 1)).toEqual(plain.space.values(plain.chain.size >> 1));
        expect(contentsOf(model)).toEqual(contentsOf(plain));
        expect(transpose(model.chain).columns).toEqual(transpose(plain.chain).columns);
      },
    ),
    seeded(120),
  );
  expect(compressed).toBeGreaterThan(60);
});

/** Queues of unlike lengths, so that blocks start anywhere. A job may move on, and a rate reads both sides of the cut. */
const network = (room) => `ctmc module m a : [0..9]; b : [0..9]; c : [0..${room}]; d : [0..${room}];
  [] a < 9 -> 1.1 : (a' = a + 1); [] a > 0 & b < 9 -> 2 : (a' = a - 1) & (b' = b + 1);
  [] b > 0 & c + d < ${room} - mod(a, 3) -> 1.7 : (b' = b - 1) & (c' = c + 1); [] a > 7 & c + d > ${room} -> 1 : true;
  [] c > 0 & c + d <= ${room} - 2 -> 0.5 + min(a, 1) : (c' = c - 1) & (d' = d + 1); [out] d > 0 -> 0.3 * d : (d' = d - 1);
  [] c > 0 -> 0.2 : (c' = c - 1); [] c = 3 -> 1 : true;
endmodule rewards true : a + c; [out] true : 2; endrewards`;

test("searches and restrictions in blocks give what those of the rows give", async () => {
  const [text, random] = [network(20), generator(3)];
  const plain = await byStates(text);
  const setOf = (holds) => Uint8Array.from({ length: plain.chain.size }, (_, i) => holds(...plain.space.values(i)));
  let inBlocks = 0;
  for (let round = 0; round < 12; round++) {
    const { chain } = await atCut(text, 2);
    const [p, q] = [Math.floor(10 * random()), Math.floor(20 * random())];
    const through = setOf((a, b, c, d) => (round % 3 === 0 ? a !== p : c !== q || (b > p && d < 5)));
    const targets = setOf((a, b, c) => a + b === p + 3 && c > q - 5);
    deepStrictEqual(canReach(chain, targets, through), canReach(plain.chain, targets, through));
    deepStrictEqual(reachableFrom(chain, targets, through), reachableFrom(plain.chain, targets, through));
    const states = Int32Array.from(through.keys()).filter((i) => through[i]);
    const [found, expected] = [chain, plain.chain].map((each) => restrict(each, states));
    const rounded = ({ rates: { rowStart, columns, codes, table }, leak, exits }) => [
      rowStart,
      columns,
      ...[Float64Array.from(codes, (code) => table[code]), leak, exits].map((values) => Float32Array.from(values)),
    ];
    inBlocks += Number(blocksOf(found.rates) !== undefined);
    deepStrictEqual(rounded(found), rounded(expected));
  }
  expect(inBlocks).toBeGreaterThan(6);
});

test.each(BACKENDS)("products and sweeps on blocks equal those on rows: $title", async (options) => {
  const backend = await createBackend(options);
  afterAll(() => backend.dispose());
  const { chain } = await atCut(network(52).replace("[] c = 3 -> 1 : true;", ""), 2);
  const random = generator(7);
  const [values, other] = [0, 1].map(() => Float64Array.from({ length: chain.size }, random));
  const resultsOn = (matrix) => {
    const [x, y] = [backend.vector(chain.size, 2), backend.vector(chain.size, 2)];
    for (const layer of [0, 1]) x.view(layer).set(layer ? other : values);
    const [probe] = backend.product(
      [{ operator: backend.operator(matrix, other), shift: 0 }],
      [{ weights: values, layer: 1 }],
    )(x, y);
    const product = [probe, ...y.view(0), ...y.view(1)];
    backend.system(matrix, other, true).sweep(y, x, 1);
    return [...product, ...y.view()];
  };
  for (const matrix of [chain, transpose(chain)]) {
    const [found, expected] = [resultsOn(matrix), resultsOn({ ...matrix })];
    expect(found.filter((value, i) => !(Math.abs(value - expected[i]) <= 1e-12 * expected[i]))).toEqual([]);
  }
});

test("answers on blocks have the same bits on any number of threads, and agree with plain JavaScript", async () => {
  const results = [];
  for (const { backend, threads } of BACKENDS) {
    const model = await (await solverFor({ backend, threads })).build(network(45));
    const found = await Promise.all(
      ["R=? [ C<=8 ]", "R=? [ S ]", "S=? [ c > 20 ]", "P=? [ F<=30 c > 9 ]", "R=? [ F c > 9 ]"].map((query) =>
        model.solve(query),
      ),
    );
    results.push(found.map(([{ lower, upper }]) => [lower, upper]));
  }
  const [js, single, shared] = results;
  expect(shared).toEqual(single);
  for (const [q, [lower, upper]] of js.entries()) expect(lower <= single[q][1] && upper >= single[q][0]).toBe(true);
});

const queues = (count, room) =>
  `ctmc ${Array.from(
    { length: count },
    (_, q) => `module m${q} x${q} : [0..${room}];
  [] x${q} < ${room} -> 1 : (x${q}' = x${q} + 1); [] x${q} > 0 -> ${4 + q} : (x${q}' = x${q} - 1); endmodule`,
  ).join("\n")}`;

test("a tiny long-run probability on blocks is that of the product form", async () => {
  const full = (q) => (1 - 1 / (4 + q)) / (4 + q) ** 7 / (1 - (4 + q) ** -8);
  await check(await solver.build(queues(6, 7)), "S=? [ x0 = 7 & x5 = 7 ]", full(0) * full(5));
});

test("four hundred million states are counted, and refused where all are needed, with their number", async () => {
  const [facts] = sojourn(["info", file("vast.sm", queues(8, 11)), "--format", "jsonl"]).rows();
  expect(facts).toMatchObject({
    states: 12 ** 8,
    transitions: 16 * 11 * 12 ** 7,
    closedClasses: 1,
    deadlocks: 0,
    fastestExit: 68,
  });
  expect((await failure((await solver.build(queues(8, 11))).probabilities(1))).message).toMatch(
    /more than 100000000 states \(it has 429981696\)/,
  );
});
