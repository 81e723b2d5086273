import { type CsrModel, csrTemplate } from "../direct/csr-model.js";
import { type State, type SuccessorModel, successorTemplate } from "../direct/successor-model.js";
import { InputError } from "../errors.js";
import type { Template } from "../explore/model.js";
import { jsonTemplate } from "../json/template.js";
import type { JsonModel } from "../json/types.js";
import { prismTemplate } from "../prism/template.js";
import { sourceOf } from "../text/source.js";

/** The text or bytes of a model file, or a model made by a program. */
export type ModelSource<Example extends State = State> =
  string | Uint8Array | SuccessorModel<Example> | CsrModel | JsonModel;

/** Picks the front end. `file` is the name that errors show. */
export function templateOf(source: ModelSource, file: string): Template {
  if (typeof source === "string" || source instanceof Uint8Array) {
    const text = sourceOf(source, file);
    return /\.json$/i.test(file) || /^\s*[{[]/.test(text.text) ? jsonTemplate(text) : prismTemplate(text);
  }
  if (typeof source === "object" && source !== null) {
    if ("successors" in source) return successorTemplate(source);
    if ("rowStart" in source) return csrTemplate(source);
    const keepNumbers = (_: string, value: unknown) =>
      typeof value === "number" && !Number.isFinite(value) ? `${Math.sign(value) || 0} / 0` : value;
    if ("states" in source) return jsonTemplate(sourceOf(JSON.stringify(source, keepNumbers, 1), file));
  }
  throw new InputError(
    "this is not a model",
    "Give the text of a model file, the result of defineModel, { initial, successors } or { rowStart, columns, rates }.",
  );
}
