// Cuts a state's variables in two, and writes a term as code for either side.
//
// The leading variables name a block, and the trailing ones a state within it. A term sees the leading ones only through
// its parameters: its largest parts that read nothing else. Blocks where those are equal share what the term does.

import { remembered } from "../../../caching.js";
import { sumOf } from "../../../chain/arrays.js";
import { KeyTable } from "../../../chain/key-table.js";
import type { Substitute } from "../../../language/expression/generate.js";
import { writeNumber, writeTerm } from "../../../language/expression/generate.js";
import type { Applied, Term } from "../../../language/expression/term.js";
import { isTotal, remembering } from "../../../language/expression/term.js";
import type { StateVariable } from "../../generation/layout.js";
import { Layout } from "../../generation/layout.js";

const LEADING = 1;
const TRAILING = 2;
/** The share of the variables' bits that lead, and what a cut through a module counts for beside missing that. */
const LEADING_SHARE = 0.45;
const THROUGH_MODULE = 0.15;
/** A wider range is most likely one that the model does not fill. */
const MOST_BITS = 12;

export const bitsOf = ({ low, high }: StateVariable): number => Math.min(Math.log2(high - low + 1), MOST_BITS);

/** The numbers of leading variables that are worth trying, best first. */
export function likelyCuts({ variables }: Layout): number[] {
  const total = sumOf(variables.map(bitsOf));
  let before = 0;
  const costs = variables.map((variable, v) => {
    const share = before / total;
    before += bitsOf(variable);
    return Math.abs(share - LEADING_SHARE) + (variable.group === variables[v - 1]?.group ? THROUGH_MODULE : 0);
  });
  return Array.from(costs.keys())
    .slice(1)
    .sort((a, b) => costs[a] - costs[b]);
}

export class Cut {
  readonly leading: Layout;
  readonly trailing: Layout;

  constructor(
    readonly layout: Layout,
    readonly count: number,
  ) {
    this.leading = new Layout(layout.variables.slice(0, count));
    this.trailing = new Layout(layout.variables.slice(count));
  }

  private readonly sidesOf: (term: Term) => number = remembering((term) => {
    if (term.kind === "apply") return term.operands.reduce((sides, operand) => sides | this.sidesOf(operand), 0);
    return term.kind === "constant" ? 0 : term.kind === "variable" && term.index < this.count ? LEADING : TRAILING;
  });

  /** Whether a term has one value on a whole block. */
  isLeading(term: Term): boolean {
    return this.sidesOf(term) < TRAILING;
  }

  /** The same term with its leading operands in one, where that changes neither its value nor its rounding. */
  private regrouped(term: Applied): Term {
    const { operator, operands } = term;
    const isFree = ["&", "|", "min", "max"].includes(operator)
      ? isTotal(term)
      : operator === "+" && term.type === "int";
    const run = operator === "+" || operator === "*" ? operands.findIndex((operand) => !this.isLeading(operand)) : 0;
    const joins = (operand: Term, i: number) => (isFree ? this.isLeading(operand) : i < run);
    const joined = operands.filter(joins);
    if (joined.length < 2) return term;
    return {
      ...term,
      operands: [{ ...term, operands: joined }, ...operands.filter((operand, i) => !joins(operand, i))],
    };
  }

  /** Code for a function of one side's variables, at `keys[at]`. `write` is given the means to write terms in it. */
  code(side: "leading" | "trailing", write: (term: (term: Term) => string) => string, parameters: Term[] = []): string {
    const [variables, known] = [new Set<number>(), new Map<string, number>()];
    const first = side === "leading" ? 0 : this.count;
    const substitute: Substitute = (term) => {
      if (side === "trailing" && this.sidesOf(term) === LEADING)
        return `p[${remembered(
          known,
          writeTerm(term, () => undefined),
          () => parameters.push(term) - 1,
        )}]`;
      if (term.kind === "variable") {
        variables.add(term.index - first);
        return `v${term.index - first}`;
      }
      const grouped = side === "trailing" && term.kind === "apply" ? this.regrouped(term) : term;
      return grouped === term ? undefined : writeTerm(grouped, substitute);
    };
    const body = write((term) => writeNumber(term, substitute));
    return `${this[side].writeUnpacking(variables)}\n${body}`;
  }
}

/** Numbers lists of parameters by their bits. */
export class ParameterTable {
  /** Where a list is written before it is numbered. It has room for one more. */
  readonly values: Float64Array;
  private readonly words: Int32Array;
  private readonly table?: KeyTable;

  constructor(readonly length: number) {
    this.values = new Float64Array(length + 1);
    this.words = new Int32Array(this.values.buffer);
    if (length > 0) this.table = new KeyTable(2 * length);
  }

  number(): number {
    return this.table?.intern(this.words, 0) ?? 0;
  }
}
