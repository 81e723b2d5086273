// The kinds of model that the library takes, and the front end for each.

import { InputError } from "../errors.js";
import { sourceOf } from "../language/text/source.js";
import { type CsrModel, csrTemplate } from "../models/direct/csr-model.js";
import type { PortableModel } from "../models/direct/portable.js";
import { portableTemplate } from "../models/direct/portable.js";
import { type State, type SuccessorModel, successorTemplate } from "../models/direct/successor-model.js";
import type { Template } from "../models/generation/model.js";
import { JsonNode } from "../models/json/node.js";
import { jsonTemplate } from "../models/json/template.js";
import type { JsonModel } from "../models/json/types.js";
import type { Net } from "../models/net/net.js";
import { netTemplate } from "../models/net/template.js";
import { prismTemplate } from "../models/prism/template.js";
import { looksLikeTree } from "../models/tree/galileo.js";
import { treeTemplate } from "../models/tree/template.js";

/** The text or bytes of a model file, or a model made by a program. */
export type ModelSource<Example extends State = State> =
  | string
  | Uint8Array
  | SuccessorModel<Example>
  | CsrModel
  | JsonModel
  // biome-ignore lint/suspicious/noExplicitAny: a net's type is invariant in its places
  | Net<any>;

/** Picks the front end. `file` is the name that errors show. */
export function templateOf(source: ModelSource, file: string): Template {
  if (typeof source === "string" && /^[^\s;{]+\.\w{1,5}$/.test(source))
    throw new InputError(
      `"${source}" looks like the name of a file`,
      "Give the model's text, as readFileSync reads it.",
    );
  if (typeof source === "string" || source instanceof Uint8Array) {
    const text = sourceOf(source, file);
    if (/\.jani(\.gz)?$/i.test(file) || (/^\s*\{/.test(text.text) && /"jani-version"\s*:/.test(text.text)))
      throw new InputError(
        `${file} is a JANI model, which Sojourn does not support`,
        "Give its PRISM source, or convert it with: storm --jani model.jani --buildfull --exportbuild model.drn",
      );
    if (looksLikeTree(text)) return treeTemplate(text);
    return /\.json(\.gz)?$/i.test(file) || /^\s*[{[]/.test(text.text)
      ? jsonTemplate(JsonNode.parse(text))
      : prismTemplate(text);
  }
  if (typeof source === "object" && source !== null) {
    if ("definition" in source) return netTemplate(source.definition);
    if ("successors" in source) return successorTemplate(source);
    if ("portable" in source) return portableTemplate(source as unknown as PortableModel);
    if ("rowStart" in source) return csrTemplate(source);
    if ("states" in source) return jsonTemplate(JsonNode.of(source, file));
  }
  throw new InputError(
    "this is not a model",
    "Give the text of a model file, the result of defineModel or defineNet, { initial, successors } or { rowStart, columns, rates }.",
  );
}
