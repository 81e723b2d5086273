// The parser of model files in the PRISM language.
import { ExpressionParser, FUNCTIONS, tooDeep } from "./expression-parser.js";
import { errorAt, type Source } from "./source.js";
import { nearest } from "./suggest.js";
import type {
  Command,
  Definition,
  Expression,
  LawCall,
  LawOperand,
  ModelFile,
  Replacement,
  RewardItem,
  VariableDeclaration,
} from "./syntax.js";
import { parseSystem } from "./system-parser.js";

const OTHER_MODEL_TYPES = new Set(
  "dtmc probabilistic mdp nondeterministic pta pomdp popta lts ctmdp smg csg tsg idtmc imdp ipomdp ma".split(" "),
);
const LACKING = new Map([
  ["observables", "observables"],
  ["observable", "observables"],
  ["invariant", "invariants"],
  ["clock", "clock variables"],
  ["array", "arrays"],
  ["player", "players"],
]);
const MOST_LAW_DEPTH = 100;
const TOP_LEVEL = ["ctmc", "const", "formula", "label", "global", "module", "rewards", "init"];

/** Parses a CTMC in the PRISM language. */
export function parseModel(source: Source): ModelFile {
  return new ModelParser(source).file();
}

/** Parses a text that is one law, such as lognormal(2, 0.5). */
export const parseLaw = (source: Source): LawCall => new ModelParser(source).wholeLaw();

class ModelParser extends ExpressionParser {
  wholeLaw(): LawCall {
    const law = this.law(0);
    if (!this.tokens.atEnd) throw this.tokens.expected("the end of the distribution", "Check the brackets.");
    return law;
  }

  private readonly model: ModelFile = {
    constants: [],
    formulas: [],
    labels: [],
    delays: [],
    globals: [],
    modules: [],
    rewards: [],
    systems: [],
  };

  file(): ModelFile {
    const { tokens, model } = this;
    const start = tokens.place;
    let typed = false;
    while (!tokens.atEnd) {
      if (tokens.accept("ctmc") || tokens.accept("stochastic")) typed = true;
      else if (tokens.accept("global")) model.globals.push(this.variable());
      else if (tokens.accept("module")) this.module();
      else if (tokens.accept("rewards")) this.rewards();
      else if (tokens.word() === "system") model.systems.push(parseSystem(tokens));
      else if (tokens.word() === "delay") this.delay();
      else if (tokens.word() === "init") this.initialBlock();
      else if (!this.declaration(model)) this.refuseTopLevel();
    }
    if (model.modules.length === 0) {
      throw errorAt(start, "this model has no module", "A model needs: ctmc module NAME ... endmodule.");
    }
    if (!typed) {
      throw errorAt(start, "this model has no type, so in PRISM it is an mdp", 'Start it with "ctmc" if it has rates.');
    }
    return model;
  }

  private refuseTopLevel(): never {
    const { tokens } = this;
    const word = tokens.word();
    if (OTHER_MODEL_TYPES.has(word)) {
      throw errorAt(tokens.place, `the model type "${word}" is not supported`, 'Sojourn solves models of type "ctmc".');
    }
    this.refuseLacking();
    const known = [...TOP_LEVEL, "system", "delay"];
    const near = nearest(word, known);
    throw tokens.expected("a declaration", near ? `Did you mean "${near}"?` : `Use one of: ${known.join(", ")}.`);
  }

  private refuseLacking(): void {
    const what = LACKING.get(this.tokens.word());
    if (what) throw errorAt(this.tokens.place, `Sojourn does not support ${what}`, "Write the model without it.");
  }

  private initialBlock(): void {
    const { tokens, model } = this;
    if (model.initial) throw errorAt(tokens.place, "a second init ... endinit block", "Keep only one.");
    tokens.next();
    model.initial = this.expression();
    tokens.expect("endinit");
  }

  private delay(): void {
    const { tokens, model } = this;
    const [at, form] = [tokens.place, "Write: delay [action] = constant(8760);"];
    tokens.next();
    if (tokens.word() !== "[" || tokens.peek(1).kind !== "name") throw tokens.expected("an action in brackets", form);
    const action = this.action();
    tokens.expect("=", form);
    model.delays.push({ at, action, law: this.law(0) });
    tokens.expect(";");
  }

  private law(depth: number): LawCall {
    const { tokens } = this;
    const at = tokens.place;
    if (tokens.peek().kind !== "name")
      throw tokens.expected(
        "a distribution",
        "For a fixed time, write constant(...). Others are such as lognormal(2, 0.8).",
      );
    let name = tokens.next().text;
    if (tokens.accept("-")) name += `-${tokens.take("name", "the rest of the distribution's name")}`;
    tokens.expect("(", "A delay is a distribution with its parameters, such as constant(8760).");
    return { kind: "law", at, name, operands: this.lawOperands(")", depth) };
  }

  private lawOperands(close: string, depth: number): LawOperand[] {
    const { tokens } = this;
    if (depth > MOST_LAW_DEPTH) throw tooDeep(tokens.place);
    const operands: LawOperand[] = [];
    do {
      const at = tokens.place;
      const isCall = tokens.peek().kind === "name" && tokens.word(1) === "(" && !FUNCTIONS.has(tokens.word());
      const isLaw = (isCall && tokens.word() !== "func") || (tokens.word() === "phase" && tokens.word(2) === "type");
      if (tokens.accept("[")) operands.push({ kind: "list", at, items: this.lawOperands("]", depth + 1) });
      else operands.push(isLaw ? this.law(depth + 1) : this.expression());
    } while (tokens.accept(","));
    tokens.expect(close);
    return operands;
  }

  private variable(): VariableDeclaration {
    const { tokens } = this;
    const at = tokens.place;
    const name = this.newName("a variable");
    tokens.expect(":", 'Declare a variable as "x : [0..3] init 0;", or start a command with "[]".');
    let range: [Expression, Expression] | undefined;
    const type = tokens.accept("bool") ? "bool" : "int";
    if (type === "int" && !tokens.accept("int")) {
      this.refuseLacking();
      tokens.expect("[", "A variable is bool, int or [low..high].");
      const low = this.expression();
      tokens.expect("..");
      range = [low, this.expression()];
      tokens.expect("]");
    }
    const initial = tokens.accept("init") ? this.expression() : undefined;
    tokens.expect(";");
    return { at, name, type, range, initial };
  }

  private module(): void {
    const { tokens, model } = this;
    const at = tokens.place;
    const name = this.newName("a module");
    if (tokens.accept("=")) {
      const base = { kind: "name", at: tokens.place, name: tokens.take("name", "the name of a module") } as const;
      model.modules.push({ at, name, base, renaming: this.renaming() });
      tokens.expect("endmodule");
      return;
    }
    const variables: VariableDeclaration[] = [];
    const commands: Command[] = [];
    while (!tokens.accept("endmodule")) {
      if (tokens.word() === "[") commands.push(this.command());
      else if (tokens.word(1) === ":") variables.push(this.variable());
      else {
        this.refuseLacking();
        throw tokens.expected(
          'a variable, a command or "endmodule"',
          'A variable looks like "x : [0..3];", and a command like "[] x<3 -> 2 : (x\'=x+1);".',
        );
      }
    }
    model.modules.push({ at, name, variables, commands });
  }

  private renaming(): Replacement[] {
    const { tokens } = this;
    const renaming = new Map<string, Replacement>();
    tokens.expect("[");
    do {
      const at = tokens.place;
      const old = tokens.take("name", "a name to replace");
      if (renaming.has(old)) throw errorAt(at, `"${old}" is renamed twice`, "Remove one of the two.");
      tokens.expect("=");
      renaming.set(old, { from: { kind: "name", name: old, at }, to: this.newName("the replacement") });
    } while (tokens.accept(","));
    tokens.expect("]");
    return [...renaming.values()];
  }

  private action(): string {
    const { tokens } = this;
    tokens.expect("[");
    const action = tokens.peek().kind === "name" ? tokens.next().text : "";
    tokens.expect("]");
    return action;
  }

  private command(): Command {
    const { tokens } = this;
    const at = tokens.place;
    const action = this.action();
    const guard = this.expression();
    tokens.expect("->");
    const branches: Command["branches"] = [];
    do {
      if (tokens.word() === "[") {
        throw errorAt(tokens.place, "Sojourn does not support interval rates", "Give one rate, or sweep a constant.");
      }
      const hasNoRate =
        tokens.word() === "true" ? tokens.word(1) !== "?" : tokens.word() === "(" && tokens.word(2) === "'";
      const rate: Expression = hasNoRate ? { kind: "literal", type: "int", value: 1, at } : this.expression();
      if (!hasNoRate) tokens.expect(":", "Write the rate, a colon and the update: 0.5 : (x'=1).");
      branches.push({ rate, updates: this.updates() });
    } while (tokens.accept("+"));
    tokens.expect(";");
    return { at, action, guard, branches };
  }

  private updates(): Definition[] {
    const { tokens } = this;
    const updates: Definition[] = [];
    if (tokens.accept("true")) return updates;
    const form = "An update looks like (x'=x+1), or is true.";
    do {
      tokens.expect("(", form);
      const at = tokens.place;
      const name = tokens.take("name", "a variable");
      tokens.expect("'", form);
      tokens.expect("=", form);
      updates.push({ at, name, value: this.expression() });
      tokens.expect(")");
    } while (tokens.accept("&"));
    return updates;
  }

  private rewards(): void {
    const { tokens } = this;
    const at = tokens.place;
    const name = tokens.peek().kind === "string" ? tokens.next().text : "";
    const items: RewardItem[] = [];
    while (!tokens.accept("endrewards")) {
      if (tokens.atEnd || TOP_LEVEL.includes(tokens.word())) tokens.expect("endrewards");
      const itemAt = tokens.place;
      const action = tokens.word() === "[" ? this.action() : undefined;
      const guard = this.expression();
      tokens.expect(":", 'A reward looks like "x>0 : 1;", and the name after "rewards" is in double quotes.');
      items.push({ at: itemAt, action, guard, value: this.expression() });
      tokens.expect(";");
    }
    this.model.rewards.push({ at, name, items });
  }
}
