// Small chains for tests: { size, edges: [[from, to, rate, impulse]], rates }, starting in state 0.
import fc from "fast-check";

/** The settings of a property test: the same cases on every run. SEED and RUNS try others. */
export const seeded = (runs) => ({
  seed: Number(process.env.SEED ?? 20261220),
  numRuns: runs * Number(process.env.RUNS ?? 1),
});

export function generator(seed) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

export function toCsr({ size, edges, rates, labels, initial }) {
  const sorted = [...edges].sort((a, b) => a[0] - b[0]);
  const rowStart = new Int32Array(size + 1);
  for (const [from] of sorted) rowStart[from + 1]++;
  for (let i = 0; i < size; i++) rowStart[i + 1] += rowStart[i];
  const [columns, values, impulses] = [1, 2, 3].map((field) => sorted.map((edge) => edge[field] ?? 0));
  return { rowStart, columns, rates: values, initial, labels, rewards: { r: { rates, impulses } } };
}

/** Chains of any shape, with rates that span `decades`, self-loops and parallel transitions. */
export function chains({ most = 7, decades = 2, levels = [0, 0, 1, 2.5, 7], impulses = [0] } = {}) {
  const rate = fc.integer({ min: -4 * decades, max: 4 * decades }).map((eighths) => 10 ** (eighths / 8));
  return fc.integer({ min: 1, max: most }).chain((size) => {
    const state = fc.nat(size - 1);
    const edge = fc.tuple(state, state, rate, fc.constantFrom(...impulses));
    return fc.record({
      size: fc.constant(size),
      edges: fc.array(edge, { minLength: size - 1, maxLength: 3 * size, size: "max" }),
      rates: fc.array(fc.constantFrom(...levels), { minLength: size, maxLength: size }),
    });
  });
}

/** A birth-death chain in the PRISM language, on x from 0 to n, with the reward x. */
export function birthDeath(n, birth, death, start = 0) {
  return `ctmc module m x : [0..${n}] init ${start};
    [] x < ${n} -> ${birth} : (x' = x + 1); [] x > 0 -> ${death} : (x' = x - 1);
  endmodule rewards "x" true : x; endrewards`;
}

/** Independent components that each fail and are repaired, with the reward of the number that are up. */
export function independentComponents(failures, repair) {
  const modules = failures.map(
    (failure, c) => `module m${c} u${c} : [0..1] init 1;
      [] u${c} = 1 -> ${failure} : (u${c}' = 0); [] u${c} = 0 -> ${repair} : (u${c}' = 1); endmodule`,
  );
  return `ctmc ${modules.join("\n")} formula up = ${failures.map((_, c) => `u${c}`).join(" + ")};
    rewards "up" true : up; endrewards\n`;
}

/** Unlike units that are up (0), restarting (1) or in repair (2): each as a chain, and all together in the PRISM language. */
export function plant(count, seed, speed = 1) {
  const random = generator(seed);
  const units = Array.from({ length: count }, () => {
    const [failure, loss] = [1e-3 * (1 + 3 * random()), 1 + 5 * random()];
    const edges = [
      [0, 1, 0.85 * failure],
      [0, 2, 0.15 * failure],
      [1, 0, speed * 200 * (1 + 10 * random())],
      [2, 0, 0.1 + 0.4 * random(), 10 + 20 * random()],
    ];
    return { size: 3, edges, rates: [0, loss, loss] };
  });
  const each = (write) => units.map(write).join("\n");
  const moves = (edges, u) =>
    edges.map(([from, to, rate, bill]) => `[${bill ? `mend${u}` : ""}] u${u} = ${from} -> ${rate} : (u${u}' = ${to});`);
  const text = `ctmc ${each(({ edges }, u) => `module m${u} u${u} : [0..2]; ${moves(edges, u).join(" ")} endmodule`)}
    formula out = ${units.map((_, u) => `(u${u} > 0 ? 1 : 0)`).join(" + ")};
    rewards "cost" ${each(({ rates, edges }, u) => `u${u} > 0 : ${rates[1]}; [mend${u}] true : ${edges[3][3]};`)} endrewards`;
  return { units, text };
}
