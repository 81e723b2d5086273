// The points of a sweep.

import { append } from "../caching.js";
import { InputError } from "../errors.js";
import type { Constants } from "../language/expression/scope.js";
import { isList, refuseUnknownKeys } from "../models/generation/inputs.js";
import { expandRange, MAX_POINTS, tooManyPoints } from "../query/range.js";
import type { Range } from "./typed-queries.js";

type Value = Constants[string];

/** For each constant: one value, a list of values, or a range. */
export type Grid = Readonly<Record<string, Value | readonly Value[] | Range>>;

function pointsOfRange(range: Range, name: string): number[] {
  refuseUnknownKeys(range, ["from", "step", "to"], `the range of "${name}"`);
  return expandRange(range.from, range.step ?? 1, range.to);
}

/** Every row with every combination of the grid's values. The last constant varies fastest. */
export class Points {
  readonly count: number;
  private readonly axes: readonly (readonly [string, readonly Value[]])[];

  constructor(
    grid: Grid,
    private readonly rows: readonly Constants[] = [{}],
  ) {
    this.axes = Object.entries(grid).map(([name, values]) => {
      if (rows.some((row) => Object.hasOwn(row, name)))
        throw new InputError(`the constant "${name}" is given twice: in the list of points, and beside it`);
      if (typeof values !== "object" || values === null) return [name, [values]];
      return [name, isList(values) ? Array.from(values as readonly Value[]) : pointsOfRange(values as Range, name)];
    });
    this.count = this.axes.reduce((count, [, values]) => count * values.length, rows.length);
    if (this.count > MAX_POINTS) throw tooManyPoints(this.count);
  }

  get names(): string[] {
    return [...Object.keys(this.rows[0] ?? {}), ...this.axes.map(([name]) => name)];
  }

  /** The constants that take several values. */
  get swept(): string[] {
    const { rows, axes } = this;
    const columns = Object.keys(rows[0] ?? {}).filter((name) => rows.some((row) => row[name] !== rows[0][name]));
    return [...columns, ...axes.filter(([, values]) => values.length > 1).map(([name]) => name)];
  }

  at(index: number): Constants {
    let stride = this.count / this.rows.length;
    const row = this.rows[Math.floor(index / stride)];
    const rest = this.axes.map(([name, values]) => {
      stride /= values.length;
      return [name, values[Math.floor(index / stride) % values.length]];
    });
    return { ...row, ...Object.fromEntries(rest) };
  }

  /** The points' numbers, in groups that agree on every constant outside `free`. */
  groups(free: readonly string[]): number[][] {
    const groups = new Map<string, number[]>();
    for (let index = 0; index < this.count; index++) append(groups, keyOf(this.at(index), free), index);
    return [...groups.values()];
  }
}

/** In a point, text in double quotes names the point and is no constant's value. The empty text stands for the default. */
export const captionOf = (value: Value): string | undefined =>
  typeof value === "string" && /^".*"$/s.test(value) ? value.slice(1, -1) : undefined;

export const givenAt = (point: Constants): Constants =>
  Object.fromEntries(Object.entries(point).filter(([, value]) => value !== "" && captionOf(value) === undefined));

/** What a result shows of a point whose constants could not be worked out. */
export const shownAt = (point: Constants): Constants =>
  Object.fromEntries(Object.entries(point).map(([name, value]) => [name, captionOf(value) ?? value]));

export function keyOf(constants: Constants, free: readonly string[]): string {
  return JSON.stringify(Object.entries(constants).filter(([name]) => !free.includes(name)));
}
