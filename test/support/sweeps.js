import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { expectAnswer } from "./solve.js";

/** In both models, mean(rate(T)) is exp(-r·T). */
export const DECAY = `ctmc const double r; const double T; module m up : bool init true; [] up -> r : (up' = false); endmodule
rewards up : 1; endrewards`;

/** It waits while it is built, so that a test can catch a run in the middle. */
export const SLOW = `export const constants = { r: 1, wait: 40 };
export default ({ r, wait }) => ({
  initial: { up: true },
  rewards: { up: { rate: (state) => state.up } },
  successors({ up }) {
    if (up) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, wait);
    return up ? [{ to: { up: false }, rate: r }] : [];
  },
});`;

export const linesOf = (path) => readFileSync(path, "utf8").split("\n").slice(0, -1);

export function expectEachOnce(rows, count) {
  expect([rows.length, new Set(rows.map(({ constants }) => JSON.stringify(constants))).size]).toEqual([count, count]);
  for (const row of rows) expectAnswer(row, Math.exp(-row.constants.r * row.constants.T));
}
