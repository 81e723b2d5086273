// Reads the `delay` declarations of a PRISM file. A law's call is shown to the reader of JSON's laws as the object that it stands for.

import type { InputError } from "../../errors.js";
import type { Scope } from "../../language/expression/scope.js";
import { errorAt } from "../../language/text/source.js";
import type { Expression, LawCall, LawOperand, ModelFile } from "../../language/text/syntax.js";
import { PARAMETERS, readDelay } from "../json/distribution.js";
import type { ValueNode } from "../json/numbers.js";
import type { Clock } from "../time/timed.js";
import { NONE } from "../time/timed.js";
import { unknownAction } from "./composition.js";

export class CallNode implements ValueNode {
  /** `more` has members beside the call's own. */
  constructor(
    private readonly operand: LawOperand,
    private readonly more: Readonly<Record<string, ValueNode>> = {},
  ) {}

  get type(): string {
    return this.operand.kind === "law" ? "object" : this.operand.kind;
  }

  error(reason: string, suggestion?: string): InputError {
    return errorAt(this.operand.at, reason, suggestion);
  }

  private get call(): LawCall {
    if (this.operand.kind === "law") return this.operand;
    throw this.error("expected a distribution here", "For a fixed time, write constant(...).");
  }

  text(): string {
    return this.call.name === "phase_type" ? "phase-type" : this.call.name;
  }

  items(): ValueNode[] {
    const { operand } = this;
    if (operand.kind === "list") return operand.items.map((item) => new CallNode(item));
    if (operand.kind !== "law") throw this.error("expected a list here", "Put its items in square brackets.");
    const { operands } = operand;
    if (operand.name !== "mixture") return operands.map((each) => new CallNode(each));
    if (operands.length % 2 === 1)
      throw this.error(
        "a mixture has a weight before each distribution",
        "Write mixture(0.9, constant(1), 0.1, constant(8)).",
      );
    return operands.flatMap((each, o) =>
      o % 2 === 1 ? new CallNode(each, { weight: new CallNode(operands[o - 1]) }) : [],
    );
  }

  member(key: string): ValueNode | undefined {
    return key === "type" ? this : this.more[key];
  }

  fields<Key extends string>(): Record<Key, ValueNode> {
    const { name, operands } = this.call;
    const keys: readonly string[] = PARAMETERS[this.text() as keyof typeof PARAMETERS];
    if (keys[0] !== "of" && keys.length !== operands.length)
      throw this.error(
        `${name} takes ${keys.length} parameters, not ${operands.length}`.replace("1 parameters", "1 parameter"),
        `Write ${name}(${keys.join(", ")}).`,
      );
    const entries = keys.map((key, k) => [key, key === "of" ? this : new CallNode(operands[k])]);
    return Object.fromEntries(entries);
  }

  expression(): Expression {
    const { operand } = this;
    if (operand.kind !== "law" && operand.kind !== "list") return operand;
    throw this.error("expected a number here", "Write an expression over constants.");
  }
}

/** The clocks in the order of their declarations, and for each action its clock or -1. */
export function readDelays({ delays }: ModelFile, actionNames: readonly string[], scope: Scope) {
  const clockOf = actionNames.map(() => NONE);
  const clocks = delays.map(({ at, action: name, law }, clock): Clock => {
    const action = actionNames.indexOf(name);
    if (action < 0) throw unknownAction(name, at, actionNames);
    if (clockOf[action] !== NONE) throw errorAt(at, `the action "${name}" has two delays`, "Remove one of them.");
    clockOf[action] = clock;
    return { name, law: readDelay(new CallNode(law), scope) };
  });
  return { clocks, clockOf };
}
