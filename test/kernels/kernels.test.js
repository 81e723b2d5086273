import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { ChainBuilder, createBackend, LimitError } from "../../build/internals.js";
import { generator, seeded } from "../support/chains.js";
import { dot } from "../support/oracle.js";
import { BACKENDS, failure } from "../support/solve.js";

/** A matrix with bands, which become runs, and scattered entries, which become singles. */
function mixedMatrix(size, seed, { scattered = 2, diagonal = true, distinct = 3 } = {}) {
  const random = generator(seed);
  const entries = [];
  for (let i = 0; i < size; i++) {
    const banded = [-9, -1, 1, 3, 40].filter(() => random() < 0.7).map((offset) => i + offset);
    const loose = Array.from({ length: Math.floor(random() * (scattered + 1)) }, () => Math.floor(random() * size));
    for (const j of [...banded, ...loose]) {
      if (j >= 0 && j < size && (diagonal || j !== i)) entries.push([i, j, Math.ceil(random() * distinct) / distinct]);
    }
  }
  const builder = new ChainBuilder();
  for (const entry of entries) builder.add(...entry);
  return { matrix: builder.finish(size), entries, values: () => Float64Array.from({ length: size }, random) };
}

function multiply(entries, x, into = new Float64Array(x.length)) {
  for (const [i, j, value] of entries) into[i] += value * x[j];
  return into;
}

function expectClose(actual, expected, tolerance = 1e-13) {
  const worst = expected.reduce(
    (most, value, i) => Math.max(most, Math.abs(actual[i] - value) / (Math.abs(value) || 1)),
    0,
  );
  expect(worst).toBeLessThanOrEqual(tolerance);
}

function filled(backend, ...layers) {
  const vector = backend.vector(layers[0].length, layers.length);
  for (const [j, values] of layers.entries()) vector.view(j).set(values);
  return vector;
}

/** Checks a product of three terms with a probe on each layer, and gives all its numbers. */
function checkProduct(backend, size, seed, layers, repeats = 1) {
  const shifts = [0, 1, -2];
  const parts = shifts.map((_, t) => mixedMatrix(size, seed + t, { distinct: [3, 300, 1e6][(seed + t) % 3] }));
  const diagonal = parts[0].values();
  const x = Array.from({ length: layers }, parts[0].values);
  const weights = parts[1].values().fill(0, 0, size >> 1);
  const terms = parts.map(({ matrix }, t) => ({
    operator: backend.operator(matrix, t === 0 ? diagonal : undefined),
    shift: shifts[t],
  }));
  const product = backend.product(
    terms,
    x.map((_, layer) => ({ weights, layer })),
  );
  const [input, output] = [filled(backend, ...x), backend.vector(size, layers)];
  let probes;
  for (let r = 0; r < repeats; r++) probes = product(input, output);
  return x.flatMap((own, j) => {
    const expected = own.map((value, i) => value * diagonal[i]);
    for (const [t, { entries }] of parts.entries()) if (x[j - shifts[t]]) multiply(entries, x[j - shifts[t]], expected);
    expectClose(output.view(j), expected);
    expectClose([probes[j]], [expected.reduce((sum, value, i) => sum + value * weights[i], 0)], 1e-12);
    return [probes[j], output.view(j).slice()];
  });
}

function factorized(system, blockStart, drop) {
  const factors = system.factorize(blockStart, drop);
  while (factors.advance() < blockStart.length);
  return factors;
}

/** Checks that the factors solve A·x = b and x·A = b. */
function checkFactors(backend, size, seed) {
  const { matrix, entries, values } = mixedMatrix(size, seed, { diagonal: false });
  const leak = values();
  const exits = multiply(entries, new Float64Array(size).fill(1), leak.slice());
  const factors = factorized(backend.system(matrix, leak), new Int32Array(size), 0);
  for (const transposed of [false, true]) {
    const b = values();
    const x = filled(backend, b);
    factors[transposed ? "solveTransposed" : "solve"](x);
    const inflow = multiply(transposed ? entries.map(([i, j, value]) => [j, i, value]) : entries, x.view(), b);
    expectClose(
      x.view().map((value, i) => value * exits[i]),
      inflow,
      1e-12,
    );
  }
}

describe.each(BACKENDS)("kernels: $title", async (options) => {
  const backend = await createBackend(options);
  afterAll(() => backend.dispose());
  const forAll = (runs, ...rest) => {
    const check = rest.pop();
    return fc.assert(
      fc.asyncProperty(...rest, (...values) => backend.scoped(async () => void check(...values))),
      seeded(runs),
    );
  };

  test("a product with layers, shifts and probes equals the plain sums", () =>
    forAll(60, fc.integer({ min: 1, max: 1300 }), fc.nat(1e6), fc.integer({ min: 1, max: 7 }), (size, seed, layers) =>
      checkProduct(backend, size, seed, layers),
    ));

  test("rows with thousands of entries are multiplied whole", () => {
    const [size, builder, random] = [9001, new ChainBuilder(), generator(5)];
    const entries = [3, 4, 9000].flatMap((i) => Array.from({ length: size }, (_, j) => [i, j, 1 + (j % 5)]));
    for (const entry of entries) builder.add(...entry);
    const values = Float64Array.from({ length: size }, random);
    const product = backend.product([{ operator: backend.operator(builder.finish(size)), shift: 0 }]);
    const [x, y] = [filled(backend, values), backend.vector(size)];
    product(x, y);
    expectClose(y.view(), multiply(entries, values));
  });

  test("tiny values are flushed before they turn subnormal", () => {
    const product = backend.product([
      { operator: backend.operator(new ChainBuilder().finish(2), Float64Array.of(1e-6, 1)), shift: 0 },
    ]);
    let [x, y] = [filled(backend, [1, 1e-200]), backend.vector(2)];
    for (let k = 0; k < 48; k++, [x, y] = [y, x]) product(x, y);
    expect([...x.view()]).toEqual([0, 1e-200]);
  });

  test("combine and dot", () =>
    forAll(20, fc.integer({ min: 1, max: 3000 }), (size) => {
      const [a, b] = [1, 2].map((seed) => Float64Array.from({ length: size }, generator(seed)));
      const [x, y] = [filled(backend, a), filled(backend, b)];
      expectClose([backend.dot(x, y)], [a.reduce((sum, value, i) => sum + value * b[i], 0)]);
      backend.combine(x, 2, x, -0.5, y);
      expect(x.view()).toEqual(a.map((value, i) => 2 * value - 0.5 * b[i]));
    }));

  test.each([
    [8, 2],
    [72, 72],
    [136, 34],
  ])("a dense product of order %i with %i rows", (order, rows) => {
    const [a, b, c] = [rows, order, rows].map((count, seed) =>
      Float64Array.from({ length: count * order }, generator(seed)),
    );
    const out = filled(backend, c);
    backend.multiplyAdd(out, filled(backend, a), filled(backend, b), order);
    const entry = (start, at) =>
      a
        .subarray(at - (at % order), at - (at % order) + order)
        .reduce((sum, value, k) => sum + value * b[k * order + (at % order)], start);
    expectClose(out.view(), c.map(entry));
  });

  test("a sweep equals SOR up and then down", () =>
    forAll(
      12,
      fc.integer({ min: 1, max: 9000 }),
      fc.constantFrom(1, 1.3),
      fc.constantFrom(3, 300, 1e6),
      (size, omega, distinct) => {
        const { matrix, values } = mixedMatrix(size, size, { diagonal: false, distinct });
        const [leak, b, expected] = [values(), values(), new Float64Array(size)];
        const relax = (i) => {
          let [sum, exit] = [b[i], leak[i]];
          for (let k = matrix.rowStart[i]; k < matrix.rowStart[i + 1]; k++) {
            sum += matrix.table[matrix.codes[k]] * expected[matrix.columns[k]];
            exit += matrix.table[matrix.codes[k]];
          }
          expected[i] += omega * (sum / exit - expected[i]);
        };
        for (let i = 0; i < 2 * size; i++) relax(i < size ? i : 2 * size - 1 - i);
        const x = backend.vector(size);
        backend.system(matrix, leak).sweep(x, filled(backend, b), omega);
        expectClose(x.view(), expected, 1e-12);
      },
    ));

  test("the factors solve both ways", () =>
    forAll(25, fc.integer({ min: 1, max: 300 }), fc.nat(1e6), (size, seed) => checkFactors(backend, size, seed)));

  test("projection on a basis and expansion in it equal the plain sums", () =>
    forAll(10, fc.integer({ min: 1, max: 1500 }), fc.nat(1e6), (size, seed) => {
      const { values } = mixedMatrix(size, seed);
      const [vectors, xs] = [8, 2].map((count) => Array.from({ length: count }, values));
      const [basis, x] = [filled(backend, ...vectors), filled(backend, ...xs)];
      const products = backend.project(basis, x);
      expectClose(
        products,
        xs.flatMap((own) => vectors.map((vector) => dot(vector, own))),
      );
      backend.expand(x, basis, products);
      for (const [l, own] of xs.entries())
        expectClose(
          x.view(l),
          own.map((value, i) => vectors.reduce((sum, vector, j) => sum + products[8 * l + j] * vector[i], value)),
        );
    }));

  test("complex exponentials equal the closed form of a triangular matrix, far past the range of a double", () => {
    // The first term moves from row 0 to row 1, and the second is the identity.
    const terms = new Float64Array(128);
    [terms[0], terms[1]] = [-1, 1];
    for (let i = 0; i < 8; i++) terms[64 + 9 * i] = 1;
    for (const [rate, growth, turn] of [
      [0.5, 0, 1],
      [1e7, 2000, 30],
      [3, -2000, -7],
    ]) {
      const row = backend.exponentials(
        terms,
        Float64Array.of(rate, 0, growth, turn),
        Float64Array.of(1, 0, 0, 0, 0, 0, 0, 0),
      );
      const factor = Math.exp(row[16] * Math.LN2 - growth);
      const moved = -Math.expm1(-rate);
      expectClose([row[1] * factor, row[9] * factor], [moved * Math.cos(turn), moved * Math.sin(turn)], 1e-8);
    }
  });

  test("incomplete factors are smaller, and err on the low side", () => {
    const { matrix, values } = mixedMatrix(400, 5, { diagonal: false });
    const system = backend.system(matrix, values());
    const [exact, rough] = [0, 0.01].map((drop) => {
      const factors = factorized(system, new Int32Array(400), drop);
      const x = filled(backend, new Float64Array(400).fill(1));
      factors.solve(x);
      return { entries: factors.entries, x: x.view().slice() };
    });
    expect(rough.entries).toBeLessThan(exact.entries / 4);
    expect(rough.x.every((value, i) => value < exact.x[i] && value > exact.x[i] / 3)).toBe(true);
  });
});

describe("the Wasm backend", () => {
  test("gives the same bits on any number of threads, which only large work starts", async () => {
    const results = [];
    for (const threads of [1, 2, 5]) {
      const backend = await createBackend({ threads });
      checkProduct(backend, 500, 1, 2, 100);
      expect(backend.machine.pool.workers).toBe(0);
      results.push(checkProduct(backend, 30_000, 1, 2, 400));
      expect(backend.machine.pool.workers).toBe(threads - 1);
      await backend.dispose();
    }
    expect(results[1]).toEqual(results[0]);
    expect(results[2]).toEqual(results[0]);
  });

  test.each([1, 2])("works across 2 GiB and up to 4 GiB on %i threads, then refuses", async (threads) => {
    const backend = await createBackend({ threads });
    const { arena } = backend.machine;
    for (const skipTo of [2 ** 31 - 1e6, 2 ** 32 - 4e7]) {
      arena.allocate(skipTo - arena.top);
      checkFactors(backend, 300, 1);
      checkProduct(backend, 20_000, 2, 4, 60);
    }
    const error = await failure(backend.scoped(async () => backend.vector(1e7)));
    expect(error).toBeInstanceOf(LimitError);
    expect(error.message).toMatch(/limit of 4 GiB.*--backend js/);
    await backend.dispose();
  });

  test("reuses its memory, zeroed", async () => {
    const backend = await createBackend({ threads: 1 });
    const sizes = new Set();
    for (let round = 0; round < 5; round++) {
      await backend.scoped(async () => {
        const view = backend.vector(1e6).view();
        expect(view.some((value) => value !== 0)).toBe(false);
        view.fill(1);
      });
      sizes.add(backend.machine.arena.buffer.byteLength);
    }
    expect(sizes.size).toBe(1);
  });

  test("reports a worker that died, and then starts new ones", async () => {
    const backend = await createBackend({ threads: 2 });
    checkProduct(backend, 30_000, 1, 1, 100);
    await backend.machine.pool.stops[0]();
    expect(() => checkProduct(backend, 30_000, 1, 1, 100)).toThrow(/worker thread died/);
    checkProduct(backend, 30_000, 1, 1, 100);
    await backend.dispose();
  });
});

test("an array whose size is not a number is refused, and later ones are still zeroed", async () => {
  const backend = await createBackend({ backend: "wasm", threads: 1 });
  await backend.scoped(async () => backend.vector(8).view().fill(1));
  expect(await failure(backend.scoped(async () => backend.vector(Number.NaN)))).toBeInstanceOf(LimitError);
  expect([...backend.vector(8).view()]).toEqual(new Array(8).fill(0));
  backend.dispose();
});
