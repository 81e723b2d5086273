// A JSON text as nodes that know their place, with the checks that every part of a model file needs.
import { createScanner, getNodePath, type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import type { InputError } from "../../errors.js";
import { ExpressionParser } from "../../language/text/expression-parser.js";
import { errorAt, type Place, type Source } from "../../language/text/source.js";
import { suggest } from "../../language/text/suggest.js";
import type { Expression } from "../../language/text/syntax.js";

const MOST_DEPTH = 100;

/** Refuses nesting that would overflow the parser's stack. */
function checkDepth(source: Source, from: number, to: number): void {
  const text = source.text.slice(from, to);
  const scanner = createScanner(text, true);
  for (let depth = 0; scanner.getPosition() < text.length; ) {
    scanner.scan();
    const token = text[scanner.getTokenOffset()];
    depth += Number(token === "[" || token === "{") - Number(token === "]" || token === "}");
    if (depth <= MOST_DEPTH) continue;
    throw errorAt(
      { source, offset: from + scanner.getTokenOffset() },
      `this passes the nesting limit of ${MOST_DEPTH}`,
      "Write it in a flatter form.",
    );
  }
}

export class JsonNode {
  private constructor(
    private readonly node: Node,
    private readonly source: Source,
    private readonly base: number,
  ) {}

  /** Comments and trailing commas are accepted. */
  static parse(source: Source, from = 0, to = source.text.length): JsonNode {
    checkDepth(source, from, to);
    const errors: ParseError[] = [];
    const root = parseTree(source.text.slice(from, to), errors, { allowTrailingComma: true });
    if (root && errors.length === 0) return new JsonNode(root, source, from);
    const [{ error, offset }] = errors;
    const what = printParseErrorCode(error)
      .replace(/\B[A-Z]/g, " $&")
      .toLowerCase();
    throw errorAt(
      { source, offset: from + offset },
      `this is not valid JSON: ${what}`,
      "Check the commas and brackets. Text needs straight double quotes.",
    );
  }

  /** The node of a value that a program gave. `file` is the name that errors show. */
  static of(value: unknown, file: string): JsonNode {
    const keepNumbers = (_: string, item: unknown) =>
      typeof item === "number" && !Number.isFinite(item) ? `${Math.sign(item) || 0} / 0` : item;
    return JsonNode.parse({ file, text: JSON.stringify(value, keepNumbers, 1) });
  }

  get at(): Place {
    return { source: this.source, offset: this.base + this.node.offset };
  }

  get type(): Node["type"] {
    return this.node.type;
  }

  /** Its text, without blanks. */
  get written(): string {
    return this.source.text.substring(this.at.offset, this.at.offset + this.node.length).replace(/\s/g, "");
  }

  /** Such as `transitions[2].rate`. */
  get path(): string {
    const steps = getNodePath(this.node).map((step) => (typeof step === "number" ? `[${step}]` : `.${step}`));
    return steps.join("").replace(/^\./, "") || "the model";
  }

  error(reason: string, suggestion?: string): InputError {
    return errorAt(this.at, `${this.path}: ${reason}`, suggestion);
  }

  private expect(type: Node["type"], what: string): void {
    if (this.type !== type)
      throw this.error(
        `expected ${what} but found ${this.type === "null" ? "null" : `${/^[ao]/.test(this.type) ? "an" : "a"} ${this.type}`}`,
        `Write ${what} here.`,
      );
  }

  text(): string {
    this.expect("string", "a string");
    return this.node.value;
  }

  items(): JsonNode[] {
    this.expect("array", "an array");
    return (this.node.children ?? []).map((child) => new JsonNode(child, this.source, this.base));
  }

  /** The keys and values of an object. A repeated key is an error, since one of the two would be lost. */
  entries(): [JsonNode, JsonNode][] {
    this.expect("object", "an object");
    const seen = new Set<string>();
    return (this.node.children ?? []).map(({ children = [] }) => {
      const [key, value] = children.map((child) => new JsonNode(child, this.source, this.base));
      if (seen.has(key.text())) throw key.error("this key is given twice", "Remove one of the two.");
      seen.add(key.text());
      return [key, value];
    });
  }

  member(key: string): JsonNode | undefined {
    return this.entries().find(([name]) => name.text() === key)?.[1];
  }

  /** The values of an object that must have the `required` keys, and may have no others but the `optional` ones. */
  fields<Required extends string, Optional extends string = never>(
    required: readonly Required[],
    optional: readonly Optional[] = [],
  ): Record<Required, JsonNode> & Partial<Record<Optional, JsonNode>> {
    const known: readonly string[] = [...required, ...optional];
    const fields: Record<string, JsonNode> = {};
    for (const [key, value] of this.entries()) {
      if (!known.includes(key.text()))
        throw key.error(`unknown key ${JSON.stringify(key.text())}`, suggest(key.text(), known, "keys here"));
      fields[key.text()] = value;
    }
    const missing = required.find((key) => !fields[key]);
    if (missing) throw this.error(`the key "${missing}" is missing`, "Add it.");
    return fields as Record<Required, JsonNode> & Partial<Record<Optional, JsonNode>>;
  }

  /** A number, a boolean, or a string with an expression. */
  expression(): Expression {
    const { at, node } = this;
    if (node.type === "string")
      return new ExpressionParser(this.source, at.offset + 1, at.offset + node.length - 1).whole();
    if (node.type === "boolean") return { kind: "literal", type: "bool", value: +node.value, at };
    this.expect("number", "a number, or a string with an expression");
    return { kind: "literal", type: Number.isInteger(node.value) ? "int" : "double", value: node.value, at };
  }
}
