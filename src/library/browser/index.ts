// The package in a browser: the same surface, with a solver that keeps the page free.
export * from "../../index.js";
export { createSolver } from "./solver.js";
