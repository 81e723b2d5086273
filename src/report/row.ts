// What a format of results is given, and what it gives.

import type { Constants } from "../language/expression/scope.js";
import type { Points } from "../library/points.js";
import type { Result } from "../query/answer.js";

/** One line of output, a result or a failure, with every field optional that either may lack. */
export type Fields = { readonly query: string; readonly constants: Constants } & Partial<
  Result & { error: string; states: number; transitions: number; buildSeconds: number }
>;

/** What is known of the rows before they come. */
export interface Heading {
  /** The queries' names, or else their texts. */
  readonly titles: readonly string[];
  /** The given constants. */
  readonly constants: readonly string[];
  /** Those of them that take several values. */
  readonly swept: readonly string[];
  readonly hasRange: boolean;
  readonly points: Pick<Points, "count" | "at">;
}

export interface Format {
  /** The text before the first row. */
  readonly header: string;
  line(row: Fields): string;
}
