// The options that each call of the library takes. One that would be ignored is a mistake.
import { InputError } from "../errors.js";
import { refuseUnknownKeys } from "../explore/inputs.js";

const WATCHING = ["signal", "onProgress"];
const BUILDING = ["constants", "maxStates", "file", ...WATCHING];
const SOLVING = ["constants", "initial", "tolerance", "method", "seed", "samples", "discard", ...WATCHING];

const OPTIONS = {
  createSolver: ["backend", "threads"],
  build: BUILDING,
  sweep: ["queries", "points", ...BUILDING, ...SOLVING],
  solve: SOLVING,
  solveProperties: ["names", ...SOLVING],
  solveFromEachState: SOLVING.filter((option) => option !== "initial"),
  probabilities: SOLVING,
  timeSpent: SOLVING,
  reduce: ["until", ...SOLVING],
  lump: ["rewards", "labels", ...WATCHING],
};

export function checkOptions(call: keyof typeof OPTIONS, options: unknown): void {
  if (typeof options !== "object" || options === null || Array.isArray(options))
    throw new InputError(`the options of ${call}() are ${JSON.stringify(options)}`, "Give an object.");
  refuseUnknownKeys(options, OPTIONS[call], `the object of options for ${call}()`);
}
