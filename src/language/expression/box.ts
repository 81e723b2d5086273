// A range for each variable, over which terms are evaluated as intervals, and which a condition can narrow.
import { mirrored, OPPOSITE } from "./guard-bounds.js";
import { OPERATORS, UndefinedValue } from "./operators.js";
import { type Applied, isCondition, isLarge, type Term } from "./term.js";

/** Holds every value that a term takes as computed: rounding is monotone, so it needs no allowance. */
export type Range = readonly [low: number, high: number];

const { POSITIVE_INFINITY: INFINITY } = Number;
const EITHER: Range = [0, 1];
/** Any number, or none. */
const UNKNOWN: Range = [-INFINITY, INFINITY];

const isPoint = (range: Range): boolean => range[0] === range[1];
const isBounded = (range: Range): boolean => Number.isFinite(range[1] - range[0]);

function applyToRanges(operator: string, a: Range, b: Range): Range {
  const { compute, gives } = OPERATORS[operator];
  const unknown = gives === "bool" ? EITHER : UNKNOWN;
  if (!isPoint(a) || !isPoint(b)) {
    if (!isBounded(a) || !isBounded(b)) return unknown;
    if (operator === "=" || operator === "!=")
      return a[1] < b[0] || b[1] < a[0] ? [compute(0, 1), compute(0, 1)] : EITHER;
    if (operator === "log" || operator === "pow" || (operator === "/" && b[0] <= 0 && b[1] >= 0)) return unknown;
    if (operator === "intPow" && (a[0] < 0 || b[0] < 0)) {
      return isPoint(b) && b[0] === 2 ? [a[1] < 0 ? a[1] ** 2 : 0, Math.max(a[0] ** 2, a[1] ** 2)] : unknown;
    }
    if (operator === "mod") {
      if (b[0] <= 0) return unknown;
      const wraps = !isPoint(b) || a[1] - a[0] >= b[0] || compute(a[0], b[0]) > compute(a[1], b[0]);
      if (wraps) return [0, b[1] - 1];
    }
  }
  // What is left is monotone in each operand, so its extremes are at the corners.
  try {
    const corners = [compute(a[0], b[0]), compute(a[0], b[1]), compute(a[1], b[0]), compute(a[1], b[1])];
    const low = Math.min(corners[0], corners[1], corners[2], corners[3]);
    return Number.isNaN(low) ? unknown : [low, Math.max(corners[0], corners[1], corners[2], corners[3])];
  } catch (error) {
    if (error instanceof UndefinedValue) return unknown;
    throw error;
  }
}

export class Box {
  /** How many times a variable's range has shrunk. */
  private changes = 0;
  /** The ranges of large terms. One from before a narrowing still holds. */
  private readonly known = new Map<object, Range>();

  constructor(
    readonly low: Int32Array,
    readonly high: Int32Array,
  ) {}

  rangeOf(term: Term): Range {
    if (term.kind === "constant") return Number.isNaN(term.value) ? UNKNOWN : [term.value, term.value];
    if (term.kind === "variable") return [this.low[term.index], this.high[term.index]];
    if (term.kind === "set") return EITHER;
    if (!isLarge(term)) return this.applied(term);
    const range = this.known.get(term.operands) ?? this.applied(term);
    this.known.set(term.operands, range);
    return range;
  }

  private applied({ operator, operands }: Applied): Range {
    let [low, high] = operator === "+" ? [0, 0] : [INFINITY, -INFINITY];
    if (operator === "?") {
      for (let i = 0, isOpen = true; isOpen; i += 2) {
        const [must, may] = isCondition(i, operands) ? this.rangeOf(operands[i]) : [1, 1];
        isOpen = !must;
        if (!may) continue;
        const value = this.rangeOf(operands[Math.min(i + 1, operands.length - 1)]);
        [low, high] = [Math.min(low, value[0]), Math.max(high, value[1])];
      }
      return [low, high];
    }
    if (operator === "+") {
      for (const operand of operands) {
        const range = this.rangeOf(operand);
        low += range[0];
        high += range[1];
      }
      return low === high || isBounded([low, high]) ? [low, high] : UNKNOWN;
    }
    let range = this.rangeOf(operands[0]);
    if (operands.length === 1) return applyToRanges(operator, range, [0, 0]);
    for (let i = 1; i < operands.length; i++) range = applyToRanges(operator, range, this.rangeOf(operands[i]));
    return range;
  }

  /** Shrinks the box, keeping every point where the condition holds. Gives false if there is surely none. */
  require(condition: Term): boolean {
    // A few rounds do most of what more would, and `x<y & y<x` would take one for each value.
    for (let round = 0, before = -1; round < 4 && this.changes > before; round++) {
      before = this.changes;
      if (!this.narrow(condition, 1, 1)) return false;
      if (this.changes > before) this.known.clear();
    }
    return true;
  }

  /** Likewise for the points where a term lies between `low` and `high`. */
  private narrow(term: Term, least: number, most: number): boolean {
    const low = term.type === "double" ? least : Math.ceil(least);
    const high = term.type === "double" ? most : Math.floor(most);
    const range = this.rangeOf(term);
    if (Math.max(low, range[0]) > Math.min(high, range[1])) return false;
    if (low <= range[0] && range[1] <= high) return true;
    if (term.kind === "variable") {
      this.low[term.index] = Math.max(low, range[0]);
      this.high[term.index] = Math.min(high, range[1]);
      this.changes++;
    }
    if (term.kind !== "apply") return true;
    const { operator, operands } = term;
    const [a, b] = operands;
    if (operator === "!") return this.narrow(a, 1 - high, 1 - low);
    if (operator === "negate") return this.narrow(a, -high, -low);
    if (operator === "+" && term.type === "int") return this.narrowSum(operands, low, high);
    if (operator === "max") return operands.every((operand) => this.narrow(operand, -INFINITY, high));
    if (operator === "min") return operands.every((operand) => this.narrow(operand, low, INFINITY));
    if (operator === "?" && operands.length === 3) {
      const [fitsThen, fitsElse] = [b, operands[2]]
        .map((arm) => this.rangeOf(arm))
        .map(([from, to]) => from <= high && to >= low);
      return this.narrow(a, +!fitsElse, +fitsThen);
    }
    if (term.type !== "bool") return true;
    const truth = +(low > 0);
    if (operator === "&" || operator === "|") {
      if (truth === +(operator === "&")) return operands.every((operand) => this.narrow(operand, truth, truth));
      const able = operands.filter((operand) => this.rangeOf(operand).includes(truth));
      return able.length > 1 || (able.length === 1 && this.narrow(able[0], truth, truth));
    }
    if (operator === "<=>" || operator === "xor" || operator === "=>") {
      return (
        this.narrowBoolean(a, b, (x, y) => OPERATORS[operator].compute(x, y) === truth) &&
        this.narrowBoolean(b, a, (y, x) => OPERATORS[operator].compute(x, y) === truth)
      );
    }
    if (!(operator in OPPOSITE) || !isBounded(this.rangeOf(a)) || !isBounded(this.rangeOf(b))) return true;
    const relation = truth ? operator : OPPOSITE[operator];
    return this.narrowSide(a, relation, b) && this.narrowSide(b, mirrored(relation), a);
  }

  /** Keeps the values of a boolean that fit some value of another. */
  private narrowBoolean(term: Term, other: Term, fits: (value: number, otherValue: number) => boolean): boolean {
    const others = this.rangeOf(other);
    const canBe = (value: number) => others.some((otherValue) => fits(value, otherValue));
    return this.narrow(term, +!canBe(0), +canBe(1));
  }

  private narrowSide(term: Term, relation: string, other: Term): boolean {
    if (relation === "!=") return true;
    const [low, high] = this.rangeOf(other);
    const isStrict = relation.length === 1 && term.type === "int";
    if (relation[0] === "<") return this.narrow(term, -INFINITY, isStrict ? Math.ceil(high) - 1 : high);
    if (relation[0] === ">") return this.narrow(term, isStrict ? Math.floor(low) + 1 : low, INFINITY);
    return this.narrow(term, low, high);
  }

  private narrowSum(operands: readonly Term[], low: number, high: number): boolean {
    const ranges = operands.map((operand) => this.rangeOf(operand));
    let [least, most, size] = [0, 0, 0];
    for (const range of ranges) {
      least += range[0];
      most += range[1];
      size += Math.abs(range[0]) + Math.abs(range[1]);
    }
    // Only an exact sum can be undone.
    if (!(size < 2 ** 51)) return true;
    return operands.every((operand, i) =>
      this.narrow(operand, low - (most - ranges[i][1]), high - (least - ranges[i][0])),
    );
  }

  /** A variable with several values left, in a part of the term that is still undecided. */
  openVariable(term: Term): number | undefined {
    if (isPoint(this.rangeOf(term))) return undefined;
    if (term.kind !== "apply") return term.kind === "variable" ? term.index : undefined;
    for (const operand of term.operands) {
      const variable = this.openVariable(operand);
      if (variable !== undefined) return variable;
    }
    return undefined;
  }

  /** The two boxes that have the lower and the upper values of a variable. */
  halves(variable: number): [Box, Box] {
    const middle = Math.floor((this.low[variable] + this.high[variable]) / 2);
    const [lower, upper] = [0, 1].map(() => new Box(this.low.slice(), this.high.slice()));
    lower.high[variable] = middle;
    upper.low[variable] = middle + 1;
    return [lower, upper];
  }
}
