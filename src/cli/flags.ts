// What `solve` is asked: its flags, with the model's own questions where it has none, and their points.

import { existsSync } from "node:fs";
import { InputError } from "../errors.js";
import { sourceOf } from "../language/text/source.js";
import { constantTexts, parseGrid, parseLaws } from "../library/constants.js";
import { notesOf } from "../library/notes.js";
import type { MethodOptions } from "../library/settings.js";
import { sampled } from "../library/uncertainty.js";
import { FileSystem } from "./batch/disk.js";
import { isExchangeFile } from "./batch/load.js";
import type { OutputFlags } from "./reporter.js";
import type { Terminal } from "./terminal.js";

export interface SolveFlags extends MethodOptions, OutputFlags {
  readonly query?: string[];
  readonly property?: string[];
  readonly const?: string[];
  readonly sweep?: string;
  readonly find?: string;
  readonly initial?: string;
  readonly backend?: "wasm" | "js";
  readonly threads?: number;
  readonly maxStates?: number;
  readonly jobs?: number;
  readonly queue?: string;
}

export const readText = (path: string) => sourceOf(new FileSystem().read(path), path);

export async function pointsOf(flags: SolveFlags) {
  const rows =
    flags.sweep === undefined ? undefined : (await import("./batch/points-file.js")).readPoints(readText(flags.sweep));
  return sampled(parseGrid(flags.const ?? []), rows, parseLaws(flags.const ?? []), flags);
}

/** The flags with the file's own questions. What the command line gives comes first. */
export async function withOwnQuestions(model: string, flags: SolveFlags, terminal: Terminal): Promise<SolveFlags> {
  if (isExchangeFile(model)) return flags;
  const { queries, constants, tolerance, guarantee, find } = notesOf(readText(model).text);
  const columns = (await pointsOf({ sweep: flags.sweep })).points.names;
  const given = [
    ...Object.keys(constantTexts((flags.const ?? []).join())),
    ...columns,
    flags.find?.split("=")[0].trim(),
  ];
  const own = Object.entries(constantTexts(constants)).flatMap(([name, text]) =>
    given.includes(name) ? [] : `${name}=${text}`,
  );
  if (own.length > 0) terminal.say(`${model} asks with ${own.join(", ")}`);
  return {
    ...(tolerance && { tolerance: Number(tolerance) }),
    ...(guarantee && { guarantee: guarantee as SolveFlags["guarantee"] }),
    ...(find && { find }),
    ...flags,
    query: queries ? queries.split("\n") : [],
    const: [...own, ...(flags.const ?? [])],
  };
}

/** Catches what a shell, or a comma, has made of a slip. */
export function checkArguments(propertiesPath: string | undefined, flags: SolveFlags, terminal: Terminal): void {
  if (propertiesPath !== undefined && /\.[ct]sv$/i.test(propertiesPath))
    throw new InputError(
      `${propertiesPath} is not a properties file`,
      `For its points, write --sweep ${propertiesPath}`,
    );
  if (propertiesPath !== undefined && /^[\d.]+,?$/.test(propertiesPath) && !existsSync(propertiesPath))
    throw new InputError(`"${propertiesPath}" stands alone`, "Write the list of --const with no blanks.");
  for (const [, name, first, second] of (flags.const ?? [])
    .join(" ")
    .matchAll(/(\w+)=(\d{1,3}),(\d+)(?![\d.:]|,\s*\d)/g))
    if (second.length === 3 || first === "0") terminal.say(`${name} has two values, ${first} and ${second}`);
}
