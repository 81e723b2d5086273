// The parts of terms that generated code calls and does not spell out: a formula with many uses, which is then evaluated
// once in a state, and a long table, which the interpreter looks up by its index.
import { generateFunction, writeNumber } from "../../language/expression/generate.js";
import { interpret } from "../../language/expression/interpret.js";
import { operandIndex } from "../../language/expression/operand-index.js";
import { isLarge, type Term } from "../../language/expression/term.js";
import type { PackedFrame } from "./packed-frame.js";

/** A formula is written out at each use while the copies add fewer nodes than this. */
const MOST_REPEATED = 500;

type Call = () => number;

export class Subterms {
  /** Generated code knows this array as `calls`. Each gives its value in the state that the frame is at. */
  readonly calls: Call[] = [];
  private readonly uses = new Map<object, number>();
  private readonly numbers = new Map<object, number>();

  constructor(private readonly frame: PackedFrame) {}

  /** The code that stands for a term, if it is not to be written out. A variable is noted in `variables`. */
  substitute(term: Term, variables: Set<number>): string | undefined {
    if (term.kind === "variable") variables.add(term.index);
    if (term.kind === "set") return this.call(term, () => () => this.frame.inSet(term.name));
    if (term.kind !== "apply" || !isLarge(term)) return undefined;
    if (operandIndex(term)) return this.call(term.operands, () => () => interpret(term, this.frame));
    const repeated = ((this.uses.get(term.operands) ?? 1) - 1) * term.nodes;
    return repeated < MOST_REPEATED ? undefined : this.call(term.operands, () => this.oncePerState(term));
  }

  /** To be called on every term before any is written. */
  countUses(term: Term): void {
    if (term.kind !== "apply" || !isLarge(term)) return;
    const uses = this.uses.get(term.operands) ?? 0;
    this.uses.set(term.operands, uses + 1);
    if (uses === 0) for (const operand of term.operands) this.countUses(operand);
  }

  private call(key: object, make: () => Call): string {
    if (!this.numbers.has(key)) this.numbers.set(key, this.calls.push(make()) - 1);
    return `calls[${this.numbers.get(key)}]()`;
  }

  private oncePerState(term: Term): Call {
    const { frame, calls } = this;
    const variables = new Set<number>();
    const code = writeNumber(term, (part) => (part === term ? undefined : this.substitute(part, variables)));
    const run = generateFunction<(keys: Int32Array, at: number, calls: Call[]) => number>(
      "keys, at, calls",
      `${frame.layout.writeUnpacking(variables)}\nreturn ${code};`,
    );
    let [value, valueAt] = [0, -1];
    return () => {
      if (valueAt !== frame.moves) {
        value = run ? run(frame.keys, frame.at, calls) : interpret(term, frame);
        valueAt = frame.moves;
      }
      return value;
    };
  }
}
