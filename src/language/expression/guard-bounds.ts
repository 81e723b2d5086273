// What a guard demands of integer and boolean terms: `x=3 & y+z<5` needs x in [3, 3] and y+z at most 4.
import { isLarge, isTotal, remembering, type Term } from "./term.js";

export interface Bound {
  readonly discriminant: Term;
  readonly low: number;
  readonly high: number;
}

/** Bounds that all hold where a guard does, by a key that equal discriminants share. They need not be all that it demands. */
export type Bounds = ReadonlyMap<string, Bound>;

export const NO_BOUNDS: Bounds = new Map();
const MOST_BOUNDS = 64;

export const OPPOSITE: Readonly<Record<string, string>> = {
  "<": ">=",
  "<=": ">",
  ">": "<=",
  ">=": "<",
  "=": "!=",
  "!=": "=",
};
/** The relation with its sides swapped. */
export const mirrored = (relation: string): string => relation.replace(/[<>]/, (sign) => (sign === "<" ? ">" : "<"));

let largeTerms = 0;
const keyOf: (term: Term) => string = remembering((term) => {
  if (term.kind === "constant") return `${term.value}`;
  if (term.kind === "variable") return `v${term.index}`;
  if (term.kind === "set") return JSON.stringify(term.name);
  return isLarge(term) ? `#${largeTerms++}` : `${term.operator}(${term.operands.map(keyOf)})`;
});

export function allOf(parts: readonly Bounds[]): Bounds {
  if (parts.length === 1) return parts[0];
  const all = new Map<string, Bound>();
  for (const part of parts) {
    for (const [key, bound] of part) {
      const old = all.get(key);
      if (old) all.set(key, { ...old, low: Math.max(old.low, bound.low), high: Math.min(old.high, bound.high) });
      else if (all.size < MOST_BOUNDS) all.set(key, bound);
    }
  }
  return all;
}

export function anyOf(parts: readonly Bounds[]): Bounds {
  if (parts.length === 1) return parts[0];
  const any = new Map(parts[0]);
  for (const part of parts) {
    for (const [key, old] of any) {
      const bound = part.get(key);
      if (bound) any.set(key, { ...old, low: Math.min(old.low, bound.low), high: Math.max(old.high, bound.high) });
      else any.delete(key);
    }
  }
  return any;
}

function compared(discriminant: Term, relation: string, value: number): Bounds {
  if (relation === "!=" || discriminant.type === "double" || !(Math.abs(value) < 2 ** 52) || !isTotal(discriminant))
    return NO_BOUNDS;
  const low =
    relation[0] === "<" ? Number.NEGATIVE_INFINITY : relation === ">" ? Math.floor(value) + 1 : Math.ceil(value);
  const high =
    relation[0] === ">" ? Number.POSITIVE_INFINITY : relation === "<" ? Math.ceil(value) - 1 : Math.floor(value);
  return new Map([[keyOf(discriminant), { discriminant, low, high }]]);
}

function boundsOf(term: Term, truth: boolean): Bounds {
  if (term.kind === "variable") return compared(term, "=", +truth);
  if (term.kind !== "apply") return NO_BOUNDS;
  const { operator, operands } = term;
  const when = (holds: boolean) => (holds ? whenTrue : whenFalse);
  if (operator === "!") return when(!truth)(operands[0]);
  if (operator === "&" || operator === "|")
    return ((operator === "&") === truth ? allOf : anyOf)(operands.map(when(truth)));
  const [a, b] = operands;
  if (operator === "<=>" && b.kind === "constant") return when(truth === (b.value === 1))(a);
  if (!(operator in OPPOSITE)) return NO_BOUNDS;
  const relation = truth ? operator : OPPOSITE[operator];
  if (b.kind === "constant") return compared(a, relation, b.value);
  return a.kind === "constant" ? compared(b, mirrored(relation), a.value) : NO_BOUNDS;
}

export const whenTrue: (guard: Term) => Bounds = remembering((guard) => boundsOf(guard, true));
export const whenFalse: (guard: Term) => Bounds = remembering((guard) => boundsOf(guard, false));
