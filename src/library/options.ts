// The options that each call of the library takes. One that would be ignored is a mistake.
import { InputError, shown } from "../errors.js";
import { isList, isRecord, refuseUnknownKeys } from "../models/generation/inputs.js";

const WATCHING = ["signal", "onProgress"];
const BUILDING = ["constants", "maxStates", "file", ...WATCHING];
const SOLVING = ["constants", "initial", "tolerance", "method", "guarantee", "seed", "samples", "discard", ...WATCHING];

const OPTIONS = {
  createSolver: ["backend", "threads"],
  build: BUILDING,
  sweep: ["queries", "points", "sensitivity", "importance", "find", "uncertain", "maxStates", "file", ...SOLVING],
  solve: ["sensitivity", "importance", ...SOLVING],
  solveProperties: ["names", "sensitivity", "importance", ...SOLVING],
  solveFromEachState: SOLVING.filter((option) => option !== "initial"),
  probabilities: SOLVING,
  timeSpent: SOLVING,
  reduce: ["until", ...SOLVING],
  checkPartition: ["initial", ...WATCHING],
  lump: ["rewards", "labels", ...WATCHING],
};

const isText = (value: unknown): boolean => typeof value === "string";
const arrayOf = (fits: (item: unknown) => boolean) => (value: unknown) => Array.isArray(value) && value.every(fits);

/** Each kind of value, with its test and the options that take it. */
const KINDS: readonly (readonly [string, (value: unknown) => boolean, readonly string[]])[] = [
  [
    "a number",
    (value) => typeof value === "number",
    ["threads", "maxStates", "tolerance", "seed", "samples", "discard"],
  ],
  ["a string", isText, ["backend", "file", "method", "until", "find"]],
  ["true or false", (value) => typeof value === "boolean", ["sensitivity", "importance"]],
  ["an array of strings", arrayOf(isText), ["names", "rewards", "labels"]],
  ["an array", Array.isArray, ["queries"]],
  ["an array of objects", arrayOf(isRecord), ["points"]],
  ["an object with a key for each constant", isRecord, ["constants", "uncertain"]],
  ['a condition, "steady" or a probability for each state', (value) => isText(value) || isList(value), ["initial"]],
  ["an AbortSignal", (value) => typeof (value as AbortSignal | null)?.throwIfAborted === "function", ["signal"]],
  ["a function", (value) => typeof value === "function", ["onProgress"]],
];

export function checkOptions(call: keyof typeof OPTIONS, options: object): void {
  refuseUnknownKeys(options, OPTIONS[call], `the object of options for ${call}()`);
  for (const [option, value] of Object.entries(options)) {
    const misfit = KINDS.find(([, fits, takers]) => takers.includes(option) && value !== undefined && !fits(value));
    if (misfit) throw new InputError(`the option "${option}" is ${shown(value)}`, `Give ${misfit[0]}.`);
  }
}
