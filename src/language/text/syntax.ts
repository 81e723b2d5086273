// The syntax trees of models, properties and queries. Nothing in them is checked or evaluated yet.
import type { Place } from "./source.js";

export type ValueType = "int" | "double" | "bool";

export interface Derivative {
  readonly kind: "derivative";
  readonly at: Place;
  readonly operand: Expression;
  readonly by: Name;
  readonly isElasticity: boolean;
}

export type Expression =
  | Literal
  | Name
  | Quoted
  | Application
  | Range
  | Temporal
  | PropertyOperator
  | Filter
  | Statistic
  | Derivative
  | Unsupported;

interface Node<Kind> {
  readonly kind: Kind;
  readonly at: Place;
}

export interface Literal extends Node<"literal"> {
  readonly type: ValueType;
  /** False is 0 and true is 1. */
  readonly value: number;
}

export interface Name extends Node<"name"> {
  readonly name: string;
}

/** A label, or a named property. */
export interface Quoted extends Node<"quoted"> {
  readonly name: string;
}

/**
 * An operator or function. `+`, `*`, `&` and `|` take any number of operands and fold from the left. `?` takes any
 * number of pairs of a condition and a value, and then the value for when no condition holds.
 */
export interface Application extends Node<"apply"> {
  readonly operator: string;
  readonly operands: Expression[];
  /** It is written as a function, so a module may rename it. */
  readonly isCall?: boolean;
}

export interface Range extends Node<"range"> {
  readonly from: Expression;
  readonly step?: Expression;
  readonly to: Expression;
}

export interface Temporal extends Node<"temporal"> {
  readonly operator: "X" | "F" | "G" | "U" | "W" | "R";
  readonly left?: Expression;
  readonly right: Expression;
  /** For `=t`, both bounds are the same node. */
  readonly from?: Expression;
  readonly to?: Expression;
  /** The bound was written with `<` or `>`. */
  readonly strict?: boolean;
}

export type Comparison = "<" | "<=" | ">" | ">=";

export type Measure =
  | { readonly kind: "probability"; readonly path: Expression }
  | { readonly kind: "steady"; readonly condition: Expression }
  | { readonly kind: "instant" | "cumulative"; readonly time: Expression }
  | { readonly kind: "reach" | "time"; readonly path: Expression }
  | { readonly kind: "total" | "average" };

/** `P`, `S` or `R`, or Storm's `T` or `LRA`. */
export interface PropertyOperator extends Node<"operator"> {
  readonly reward?: Expression;
  readonly threshold?: { readonly comparison: Comparison; readonly bound: Expression };
  readonly measure: Measure;
}

export interface Filter extends Node<"filter"> {
  readonly operator: string;
  readonly operand: Expression;
  readonly states?: Expression;
}

export const VARIABLES = ["rate", "accumulated", "time", "average", "minimum", "completion"] as const;
export const STATISTICS = ["mean", "variance", "stddev", "moment", "cdf", "tail", "pmf", "quantile"] as const;
/** What only a query can call. */
export const QUERY_FUNCTIONS = [...STATISTICS, "median", "filter", "derivative", "elasticity"];

/** A stretch of JSON in a query: a distribution, as a model file has it. */
export interface Embedded extends Node<"json"> {
  readonly end: number;
}

export interface RewardVariable {
  readonly at: Place;
  readonly name: (typeof VARIABLES)[number];
  readonly reward?: Quoted;
  /** The time or work; with `until`, the condition. */
  readonly argument: Expression | Embedded;
  readonly until: boolean;
  /** For a completion time: where work is lost, after how much it is saved, and what that takes. */
  readonly repeat?: Expression;
  readonly checkpoint?: Expression;
  readonly cost?: Expression;
}

export interface Statistic extends Node<"statistic"> {
  readonly name: (typeof STATISTICS)[number];
  readonly variable: RewardVariable;
  /** The order, level or probability. */
  readonly argument?: Expression;
  readonly given?: { readonly variable: RewardVariable; readonly level: Expression };
}

/** Valid PRISM that we lack. It is refused only when asked for, so that the rest of its file stays usable. */
export interface Unsupported extends Node<"unsupported"> {
  readonly what: string;
}

export interface Definition {
  readonly at: Place;
  readonly name: string;
  readonly value: Expression;
}

export interface ConstantDeclaration {
  readonly at?: Place;
  readonly name: string;
  /** Without one, the type is that of the value. */
  readonly type?: ValueType;
  readonly value?: Expression;
}

/** What both model files and properties files declare. */
export interface Declarations {
  readonly constants: ConstantDeclaration[];
  readonly formulas: Definition[];
  readonly labels: Definition[];
}

export interface VariableDeclaration {
  readonly at: Place;
  readonly name: string;
  readonly type: "int" | "bool";
  readonly range?: readonly [Expression, Expression];
  readonly initial?: Expression;
}

export interface Command {
  readonly at: Place;
  /** "" for a command that does not synchronise. */
  readonly action: string;
  readonly guard: Expression;
  readonly branches: { readonly rate: Expression; readonly updates: Definition[] }[];
}

export interface Module {
  readonly at: Place;
  readonly name: string;
  readonly variables: VariableDeclaration[];
  readonly commands: Command[];
}

export interface RenamedModule {
  readonly at: Place;
  readonly name: string;
  readonly base: Name;
  readonly renaming: readonly Replacement[];
}

export interface Replacement {
  readonly from: Name;
  readonly to: string;
}

/** What stands between `system` and `endsystem`: a module, a named system, or an operator on processes. */
export type Process =
  | Name
  | Quoted
  | (Node<"parallel"> & {
      readonly operands: readonly Process[];
      /** The actions to synchronise on; if absent, those that the operands share. */
      readonly actions?: readonly Name[];
    })
  /** Each step replaces actions. To hide one is to replace it by "". */
  | (Node<"relabel"> & { readonly operand: Process; readonly steps: readonly (readonly Replacement[])[] });

export interface SystemDefinition {
  readonly at: Place;
  readonly name?: string;
  readonly process: Process;
}

export interface RewardItem {
  readonly at: Place;
  /** Absent for a state reward. */
  readonly action?: string;
  readonly guard: Expression;
  readonly value: Expression;
}

/** A law as a call, whose arguments are numbers, lists of them in square brackets, or other laws. */
export interface LawCall extends Node<"law"> {
  readonly name: string;
  readonly operands: readonly LawOperand[];
}

export type LawOperand = Expression | LawCall | (Node<"list"> & { readonly items: readonly LawOperand[] });

export interface ModelFile extends Declarations {
  readonly delays: { readonly at: Place; readonly action: string; readonly law: LawCall }[];
  readonly globals: VariableDeclaration[];
  readonly modules: (Module | RenamedModule)[];
  readonly rewards: { readonly at: Place; readonly name: string; readonly items: RewardItem[] }[];
  readonly systems: SystemDefinition[];
  initial?: Expression;
}

export interface Property {
  readonly name?: string;
  readonly text: string;
  readonly expression: Expression;
}

export interface PropertiesFile extends Declarations {
  readonly properties: Property[];
}
