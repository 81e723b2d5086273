import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { chains, independentComponents, seeded, toCsr } from "../support/chains.js";
import { check, one, solverFor } from "../support/solve.js";

const solver = await solverFor();

describe("the examples of Wu and Meyer", () => {
  const threeModules = toCsr({
    size: 4,
    edges: [
      [0, 1, 3],
      [1, 2, 2],
      [2, 3, 1],
    ],
    rates: [1, 0.5, 0.5, 0],
  });

  test("half speed after one or two failures is not Markov", async () => {
    const { isLumpable, isMarkov, violations } = await (await solver.build(threeModules)).checkPartition([0, 1, 1, 2]);
    expect([isLumpable, isMarkov]).toEqual([false, false]);
    expect(violations).toMatchObject([{ block: 1, into: 2, states: [1, 2], rates: [0, 1], enteredFrom: 0 }]);
  });

  test("triplication with voting passes Theorem 2 and fails Theorem 3", async () => {
    const result = await (await solver.build(threeModules)).checkPartition("state < 2 ? 1 : 0");
    expect(result).toMatchObject({ isLumpable: false, isMarkov: true, violations: [{ states: [0, 1] }] });
  });

  test("the generator (9) passes Theorem 3", async () => {
    const edges = [
      [0, 1],
      [0, 2],
      [0, 3],
      [1, 4],
      [1, 5],
      [2, 4],
      [2, 6],
      [3, 5],
      [3, 6],
    ].map((pair) => [...pair, 0.3]);
    const model = await solver.build(toCsr({ size: 7, edges, rates: [1, 2, 3, 3, 4, 4, 4] }));
    expect(await model.checkPartition([1, 2, 3, 3, 4, 4, 4])).toEqual({
      isLumpable: true,
      isMarkov: true,
      violations: [],
    });
    expect((await model.lump()).blocks).toBe(4);
  });
});

test("the partition is the one that plain refinement finds", async () => {
  const property = fc.asyncProperty(chains({ most: 12, decades: 0, levels: [0, 0, 1] }), async (chain) => {
    let blockOf = chain.rates;
    for (let round = 0; round < chain.size; round++) {
      const signatures = blockOf.map((block, i) => {
        const into = chain.edges
          .filter(([from, to]) => from === i && blockOf[to] !== block)
          .map(([, to]) => blockOf[to]);
        return `${block}:${into.sort()}`;
      });
      blockOf = signatures.map((signature) => signatures.indexOf(signature));
    }
    const found = [...(await (await solver.build(toCsr(chain))).lump()).blockOf];
    expect(found.map((block) => found.indexOf(block))).toEqual(blockOf);
  });
  await fc.assert(property, seeded(200));
});

test("impulses keep states apart", async () => {
  const blocks = async (impulse) =>
    (
      await (
        await solver.build(
          toCsr({
            size: 3,
            edges: [
              [0, 2, 1, 1],
              [1, 2, 1, impulse],
              [2, 0, 1],
              [2, 1, 1],
            ],
            rates: [0, 0, 1],
          }),
        )
      ).lump()
    ).blocks;
  expect([await blocks(1), await blocks(2)]).toEqual([2, 3]);
});

test("a distribution on fourteen identical components comes from their count", async () => {
  const model = await solver.build(independentComponents(new Array(14).fill(0.1), 1));
  expect((await model.lump()).blocks).toBe(15);
  const counts = await solver.build(`ctmc module m up : [0..14] init 14;
    [] up > 0 -> 0.1 * up : (up' = up - 1); [] up < 14 -> 14 - up : (up' = up + 1); endmodule rewards true : up; endrewards`);
  const query = "cdf(accumulated(2), 25)";
  await check(model, query, (await one(counts, query, { tolerance: 1e-10 })).value, { slack: 1e-10 });
});
