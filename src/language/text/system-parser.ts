// Parses `system ... endsystem`. As in PRISM, hiding and renaming bind tightest, then `|[...]|`, `||` and `|||`.
import { MAX_NESTING, tooDeep } from "./expression-parser.js";
import { errorAt } from "./source.js";
import type { Name, Process, Replacement, SystemDefinition } from "./syntax.js";
import type { Tokens } from "./tokens.js";

export function parseSystem(tokens: Tokens): SystemDefinition {
  const at = tokens.place;
  tokens.expect("system");
  // A quoted name is this system's own if a process follows it, and otherwise refers to another.
  const { kind, text } = tokens.peek(1);
  const isNamed =
    tokens.peek().kind === "string" && (kind === "symbol" ? text === "(" : tokens.word(1) !== "endsystem");
  const name = isNamed ? tokens.next().text : undefined;
  const process = interleaving(tokens, 0);
  tokens.expect("endsystem");
  return { at, name, process };
}

/** Takes exactly so many bars, if they are next. */
function acceptBars(tokens: Tokens, count: number): boolean {
  let bars = 0;
  while (bars <= count && tokens.word(bars) === "|") bars++;
  if (bars !== count) return false;
  while (bars-- > 0) tokens.next();
  return true;
}

function interleaving(tokens: Tokens, depth: number): Process {
  const at = tokens.place;
  if (depth > MAX_NESTING) throw tooDeep(at);
  const operands = [restricted(tokens, depth)];
  while (acceptBars(tokens, 3)) operands.push(restricted(tokens, depth));
  // PRISM lets `||` follow only the last operand of `|||`.
  const last = operands.splice(-1);
  while (acceptBars(tokens, 2)) last.push(restricted(tokens, depth));
  operands.push(last.length > 1 ? { kind: "parallel", at: last[0].at, operands: last } : last[0]);
  if (tokens.word() === "|") {
    throw errorAt(
      tokens.place,
      "this parallel operator cannot stand here",
      "The operators are ||, ||| and |[a,b]|. Put brackets where they mix.",
    );
  }
  return operands.length > 1 ? { kind: "parallel", at, operands, actions: [] } : operands[0];
}

function restricted(tokens: Tokens, depth: number): Process {
  const left = relabelled(tokens, depth);
  if (tokens.word() !== "|" || tokens.word(1) !== "[") return left;
  tokens.next();
  const actions = list(tokens, "[", "]", (action) => action);
  tokens.expect("|");
  return { kind: "parallel", at: left.at, operands: [left, relabelled(tokens, depth)], actions };
}

function relabelled(tokens: Tokens, depth: number): Process {
  const operand = atom(tokens, depth);
  const steps: Replacement[][] = [];
  const newName = () => {
    for (const symbol of "<-") tokens.expect(symbol, "Rename actions as in {a<-b}, and hide them as in /{a}.");
    return tokens.take("name", "the new name of the action");
  };
  while (tokens.word() === "/" || tokens.word() === "{") {
    const hides = tokens.accept("/");
    steps.push(list(tokens, "{", "}", (from) => ({ from, to: hides ? "" : newName() })));
  }
  return steps.length > 0 ? { kind: "relabel", at: operand.at, operand, steps } : operand;
}

function atom(tokens: Tokens, depth: number): Process {
  const at = tokens.place;
  if (tokens.peek().kind === "string") return { kind: "quoted", at, name: tokens.next().text };
  if (tokens.peek().kind === "name" && tokens.word() !== "endsystem")
    return { kind: "name", at, name: tokens.next().text };
  if (!tokens.accept("(")) throw tokens.expected("a module", "A system looks like: system a || b endsystem.");
  const inner = interleaving(tokens, depth + 1);
  tokens.expect(")");
  return inner;
}

/** Parses items that each start with an action, and no two with the same. */
function list<Item>(tokens: Tokens, open: string, close: string, rest: (action: Name) => Item): Item[] {
  const items = new Map<string, Item>();
  tokens.expect(open);
  do {
    const at = tokens.place;
    const name = tokens.take("name", "an action");
    if (items.has(name)) throw errorAt(at, `the action "${name}" is listed twice`, "Remove one of the two.");
    items.set(name, rest({ kind: "name", at, name }));
  } while (tokens.accept(","));
  tokens.expect(close);
  return [...items.values()];
}
