import type { Outcome } from "../query/answer.js";

/** One line of output: a result or a failure, with the run that it belongs to. */
export type Row = (Outcome | { readonly query: string; readonly name?: string; readonly error: string }) & {
  readonly constants: Readonly<Record<string, number | boolean>>;
  /** These three are absent where the model could not be built. */
  readonly states?: number;
  readonly transitions?: number;
  readonly buildSeconds?: number;
};

/** A row with every field optional, for code that lays rows out. */
export type Fields = Pick<Row, "query" | "constants" | "states" | "transitions" | "buildSeconds"> &
  Partial<Omit<Extract<Outcome, { value: unknown }>, "query"> & { error: string }>;

/** What is known of the rows before they come. */
export interface Heading {
  /** The queries' names, or else their texts. */
  readonly titles: readonly string[];
  /** The given constants. */
  readonly constants: readonly string[];
  /** Those of them that take several values. */
  readonly swept: readonly string[];
  readonly hasRange: boolean;
}

export interface Format {
  /** The text before the first row. */
  readonly header: string;
  line(row: Fields): string;
}
