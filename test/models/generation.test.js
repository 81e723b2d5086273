// The two ways to generate a state space, and the searches of its graph, against plain sets and maps.
import fc from "fast-check";
import { expect, test } from "vitest";
import {
  buildModel,
  ChainBuilder,
  canReach,
  createBackend,
  Engine,
  reachableFrom,
  templateOf,
} from "../../build/internals.js";
import { chains, generator, seeded } from "../support/chains.js";

const engine = new Engine(await createBackend({ backend: "js" }));
const generate = async (source) => buildModel(await templateOf(source, "model")({}), engine, {});

/** A variable that takes `count` values, `stride` apart, so that a few of them can fill many words. */
const variable = fc.record({
  low: fc.constantFrom(0, 0, 1, -7, -(2 ** 30)),
  stride: fc.constantFrom(1, 1, 1, 3, 100, 70_000, 2 ** 28),
  count: fc.integer({ min: 1, max: 6 }),
  opensModule: fc.boolean(),
  // Each move sets the variable's step to (a × its own + b × another's + c) mod count.
  moves: fc.array(fc.tuple(fc.nat(2), fc.nat(1), fc.nat(5), fc.nat(9)), { minLength: 1, maxLength: 2 }),
});

function prismText(variables) {
  const step = (v) => `floor((x${v} - (${variables[v].low})) / ${variables[v].stride})`;
  const modules = [];
  for (const [v, { low, stride, count, opensModule, moves }] of variables.entries()) {
    if (opensModule || v === 0) modules.push({ declarations: [], commands: [] });
    modules.at(-1).declarations.push(`x${v} : [${low}..${low + stride * (count - 1)}];`);
    for (const [a, b, c, other] of moves) {
      const next = `mod(${a} * ${step(v)} + ${b} * ${step(other % variables.length)} + ${c}, ${count})`;
      modules.at(-1).commands.push(`[] true -> ${c + 1} + ${step(v)} : (x${v}' = ${low} + ${stride} * ${next});`);
    }
  }
  const texts = modules.map(
    (each, m) => `module m${m} ${[...each.declarations, ...each.commands].join("\n")} endmodule`,
  );
  return `ctmc ${texts.join("\n")}`;
}

function* movesFrom(variables, values) {
  const step = (v) => (values[v] - variables[v].low) / variables[v].stride;
  for (const [v, { low, stride, count, moves }] of variables.entries()) {
    for (const [a, b, c, other] of moves) {
      const next = (a * step(v) + b * step(other % variables.length) + c) % count;
      yield [values.with(v, low + stride * next), c + 1 + step(v)];
    }
  }
}

/** Each transition as a line of text, with states in the order of their values. */
function expectedLines(variables) {
  const start = variables.map(({ low }) => low);
  const found = new Map([[String(start), start]]);
  for (const values of found.values()) for (const [to] of movesFrom(variables, values)) found.set(String(to), to);
  const states = [...found.values()].sort((a, b) => a.map((value, v) => value - b[v]).find(Boolean));
  return states.flatMap((values) =>
    Array.from(movesFrom(variables, values), ([to, rate]) => `${values} ${to} ${rate}`).sort(),
  );
}

function linesOf({ chain: { size, rowStart, columns, codes, table }, space }) {
  const names = Array.from({ length: size }, (_, state) => String(space.values(state)));
  return names.flatMap((name, state) => {
    const row = columns.subarray(rowStart[state], rowStart[state + 1]);
    if (row.some((column, k) => column < row[k - 1])) expect.unreachable(`the row of ${name} is not sorted`);
    return Array.from(row, (column, k) => `${name} ${names[column]} ${table[codes[rowStart[state] + k]]}`).sort();
  });
}

test("PRISM text and a successors function give the states and transitions of a plain search", () =>
  fc.assert(
    fc.asyncProperty(fc.array(variable, { minLength: 1, maxLength: 7, size: "max" }), async (variables) => {
      const expected = expectedLines(variables).join("\n");
      expect(linesOf(await generate(prismText(variables))).join("\n")).toBe(expected);
      const record = (values) => Object.fromEntries(values.map((value, v) => [`x${v}`, value]));
      const successors = (state) =>
        Array.from(movesFrom(variables, Object.values(state)), ([to, rate]) => ({ to: record(to), rate }));
      const initial = record(variables.map(({ low }) => low));
      expect(linesOf(await generate({ initial, successors })).join("\n")).toBe(expected);
    }),
    seeded(120),
  ));

test("targets that follow no order are found among many states", async () => {
  const moves = [
    [1, 0, 1, 0],
    [7919, 1, 5, 1],
  ];
  const variables = [
    { low: -5, stride: 1000, count: 10_007, moves },
    { low: 0, stride: 2 ** 20, count: 3, moves },
  ];
  expect(linesOf(await generate(prismText(variables))).join("\n")).toBe(expectedLines(variables).join("\n"));
});

function checkSearches({ size, edges }, seed) {
  const random = generator(seed);
  const builder = new ChainBuilder();
  for (const [from, to] of edges) builder.add(from, to, 1);
  const chain = builder.finish(size);
  const ends = Uint8Array.from({ length: size }, () => random() < 2 / size);
  const open = Uint8Array.from({ length: size }, () => random() > 1 / size);
  for (const [search, near, far] of [
    [reachableFrom, 0, 1],
    [canReach, 1, 0],
  ]) {
    const leaving = Array.from({ length: size }, () => []);
    for (const edge of edges) leaving[edge[near]].push(edge[far]);
    const found = new Set([...ends.keys()].filter((state) => ends[state]));
    for (const state of found) for (const next of leaving[state]) if (open[next]) found.add(next);
    expect([...search(chain, ends, open)]).toEqual(Array.from(ends.keys(), (state) => Number(found.has(state))));
  }
}

test("searches forward and backward find what a plain search finds", () =>
  fc.assert(fc.property(chains({ most: 40 }), fc.nat(), checkSearches), seeded(200)));

test.each([1, 2, 3, 4])("so they do on a path that zigzags through memory, with seed %i", (seed) => {
  const size = 5003;
  const edges = Array.from({ length: size }, (_, k) => [(k * 2711) % size, ((k + 1) * 2711) % size]);
  checkSearches({ size, edges }, seed);
});
