// A model file that is a JavaScript or TypeScript module. It is a program, and runs with the user's rights.

import { InputError, messageOf, SojournError } from "../../errors.js";
import * as library from "../../index.js";
import { Scope } from "../../language/expression/scope.js";
import { errorAt, type Place, type Source } from "../../language/text/source.js";
import type { Template } from "../../models/generation/model.js";
import { templateOf } from "../sources.js";

/** How a program reaches what is outside it. */
export interface ModuleHost {
  /** Its `import.meta.url`. */
  readonly url: string;
  /** Anything but "sojourn", which is always this library. */
  load(specifier: string): unknown;
}

type Exports = { default?: unknown; constants?: Record<string, unknown>; initial?: string };
export type Transform = typeof import("sucrase").transform;

/** A function's own heading takes this many lines of a stack trace. */
const HEADING_LINES = 2;

function placeAt(source: Source, line: number, column: number): Place {
  const before = source.text.split("\n").slice(0, line - 1);
  return {
    source,
    offset: Math.min(source.text.length, before.reduce((sum, { length }) => sum + length + 1, 0) + column),
  };
}

/** An exception of the program, with the line of it that the stack names. */
function located(error: unknown, source: Source): SojournError {
  if (error instanceof SojournError && !(error instanceof InputError && !error.location)) return error;
  const stack = String((error as Error | undefined)?.stack);
  const line = Number(/^:(\d+)/.exec(stack.split(encodeURI(source.file))[1] ?? "")?.[1]) - HEADING_LINES;
  const at =
    line >= 1 ? placeAt(source, line, Math.max(0, source.text.split("\n")[line - 1]?.search(/\S/) ?? 0)) : undefined;
  return error instanceof InputError
    ? errorAt(at, error.reason, error.suggestion)
    : errorAt(at, `${at ? "the model" : source.file} threw: ${messageOf(error)}`);
}

/** Runs a module. With `mayWait` it may use `await` at its top level, and its exports come as a promise. */
export function runModule(
  source: Source,
  host: ModuleHost,
  transform: Transform,
  mayWait = false,
): Exports | Promise<Exports> {
  let code: string;
  try {
    code = transform(source.text, {
      transforms: ["typescript", "imports"],
      disableESTransforms: true,
      preserveDynamicImport: true,
    }).code;
  } catch (error) {
    const { loc = { line: 1, column: 1 } } = error as { loc?: { line: number; column: number } };
    throw errorAt(
      placeAt(source, loc.line, loc.column - 1),
      messageOf(error).replace(/ \(\d+:\d+\)$/, ""),
      "Check the syntax.",
    );
  }
  const make = (mayWait ? (async () => {}).constructor : Function) as FunctionConstructor;
  const module = { exports: {} as Exports };
  const body = `${code.replace(/^#!.*/m, "").replaceAll("import.meta", "importMeta")}\n//# sourceURL=${encodeURI(source.file)}`;
  const load = (specifier: string) => (specifier === "sojourn" ? library : host.load(specifier));
  const run = make("module", "exports", "require", "importMeta", body);
  const done = run(module, module.exports, load, { url: host.url });
  return mayWait ? done.then(() => module.exports) : module.exports;
}

/** The module exports a model, or a function from its `constants` to one, by default. It may export `initial` too. */
export async function programTemplate(source: Source, host: ModuleHost): Promise<Template> {
  const { transform } = await import("sucrase");
  const guarded = async <Value>(run: () => Value | Promise<Value>): Promise<Value> => {
    try {
      return await run();
    } catch (error) {
      throw located(error, source);
    }
  };
  const exports = await guarded(() => runModule(source, host, transform, true));
  const { default: make, constants: defaults = {}, initial } = exports;
  const at = { source, offset: 0 };
  if (!make)
    throw errorAt(at, "this module has no default export", "Export a model, or a function from its constants to one.");
  const declarations = Object.entries(defaults).map(([name, value]) => {
    if (value === null || value === undefined) return { name, at };
    if (typeof value !== "boolean" && !Number.isFinite(value))
      throw errorAt(at, `the constant "${name}" is ${String(value)}`, "A constant is a number, a boolean or null.");
    const type = typeof value === "boolean" ? "bool" : Number.isInteger(value) ? "int" : "double";
    return { name, at, value: { kind: "literal", type, value: Number(value), at } as const };
  });

  return async (constants) => {
    const outer = new Scope(constants);
    outer.declare({ constants: declarations });
    const values = Object.fromEntries(declarations.map(({ name }) => [name, outer.constantValue(name)]));
    let isRead = typeof make === "function" && make.length > 0;
    const watched = new Proxy(values, {
      get(target, name) {
        isRead = true;
        return Reflect.get(target, name);
      },
    });
    const template = await guarded(async () => {
      const model = typeof make === "function" ? await make(make.length > 0 ? values : watched) : make;
      return templateOf(model, source.file.replace(/\.\w+$/, ""));
    });
    const ignored = isRead ? undefined : Object.keys(constants).find((name) => Object.hasOwn(values, name));
    if (ignored)
      throw errorAt(
        at,
        `"${ignored}" is given a value, but the default export does not take the constants`,
        `Export a function of them, as in: export default ({ ${ignored} }) => ...`,
      );
    const passedOn = Object.fromEntries(Object.entries(constants).filter(([name]) => !Object.hasOwn(values, name)));
    return { ...(await template(passedOn, outer)), initial, isOpaque: true };
  };
}
