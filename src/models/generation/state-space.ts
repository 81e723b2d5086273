// The states of a chain: finding one, and evaluating a term in all.
import { type StateSet, sequence } from "../../chain/arrays.js";
import { generateFunction, writeNumber } from "../../language/expression/generate.js";
import { type Frame, interpret } from "../../language/expression/interpret.js";
import { UndefinedValue } from "../../language/expression/operators.js";
import type { Term } from "../../language/expression/term.js";
import { Layout, type StateVariable } from "./layout.js";
import { PackedFrame } from "./packed-frame.js";
import { Subterms } from "./subterms.js";

/** Below this many states, walking a term is quicker than compiling it. */
const WORTH_COMPILING = 500;

/** How far a search strides ahead of its hint, and looks behind it, before it bisects all that is left. */
const LONGEST_STRIDE = 256;
const CLOSE = 8;

export type Sets = (name: string) => StateSet;

export type Variable = Pick<StateVariable, "name" | "type">;

/** The variables of states that are not packed. */
export interface StateValues {
  readonly variables: readonly Variable[];
  value(state: number, variable: number): number;
}

/** The variables with the ranges that their values take. */
export function rangesOf({ variables, value }: StateValues, size: number): StateVariable[] {
  return variables.map(({ name, type }, v) => {
    let low = type === "bool" ? 0 : value(0, v);
    let high = type === "bool" ? 1 : low;
    for (let i = 0; i < size; i++) {
      low = Math.min(low, value(i, v));
      high = Math.max(high, value(i, v));
    }
    return { name, type, low, high };
  });
}

export function spaceOf(valuations: StateValues, size: number): StateSpace {
  const layout = new Layout(rangesOf(valuations, size));
  const keys = new Int32Array(size * layout.width);
  for (let i = 0; i < size; i++)
    for (let v = 0; v < layout.variables.length; v++) layout.store(keys, i * layout.width, v, valuations.value(i, v));
  return new StateSpace(layout, keys, size);
}

export const STATE_NUMBER: StateVariable = { name: "state", type: "int", low: 0, high: 2 ** 32 - 1 };

/** States that have only their numbers, as the variable `state`, and perhaps names. */
export const numberedStates = (size: number, names?: readonly string[]): StateSpace =>
  new StateSpace(new Layout([STATE_NUMBER]), sequence(size), size, names);

/** The values of the variables in each state of a chain. States are in the order of their packed values. */
export class StateSpace {
  /** The packed states may be given as a function, which is called when they are first read. */
  constructor(
    readonly layout: Layout,
    private packing: Int32Array | (() => Int32Array),
    readonly size: number,
    /** For states that have names in place of variables. */
    readonly names?: readonly string[],
  ) {}

  get keys(): Int32Array {
    if (typeof this.packing === "function") this.packing = this.packing();
    return this.packing;
  }

  values(state: number): Int32Array {
    return this.layout.unpack(this.keys, state * this.layout.width);
  }

  record(state: number): Record<string, number | boolean> {
    return this.layout.record(this.values(state));
  }

  /** Its own name, or else its variables' values. */
  nameOf(state: number): string {
    return this.names?.[state] ?? this.describe(state).slice(1, -1);
  }

  describe(state: number): string {
    if (this.names) return JSON.stringify(this.names[state]);
    return this.layout.describe(this.values(state));
  }

  /** The number of a packed state that is known to be present. It is found soonest when it is just after `near`. */
  indexOf(key: Int32Array, at = 0, near = 0): number {
    let low = 0;
    let high = this.size - 1;
    if (this.isBefore(near, key, at)) {
      low = near + 1;
      for (let stride = 1; stride <= LONGEST_STRIDE && low + stride <= high; stride *= 2) {
        if (this.isBefore(low + stride - 1, key, at)) low += stride;
        else high = low + stride - 1;
      }
    } else {
      high = near;
      if (near > CLOSE && this.isBefore(near - CLOSE, key, at)) low = near - CLOSE + 1;
    }
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.isBefore(middle, key, at)) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  private isBefore(state: number, key: Int32Array, at: number): boolean {
    const { keys } = this;
    const { width } = this.layout;
    let w = 0;
    while (w < width - 1 && keys[state * width + w] === key[at + w]) w++;
    return keys[state * width + w] >>> 0 < key[at + w] >>> 0;
  }

  frame(state: number, sets?: Sets): Frame {
    return {
      values: this.values(state),
      known: new Map(),
      inSet: (name) => (sets ? sets(name)[state] : 0),
      where: () => ` in state ${this.describe(state)}`,
    };
  }

  /** Writes the value of a term in each state into `out`. */
  evaluate<Out extends Float64Array | StateSet>(term: Term, out: Out, sets?: Sets): Out {
    if (term.kind === "constant") return (term.value === 0 ? out : out.fill(term.value)) as Out;
    try {
      if (this.size >= WORTH_COMPILING && this.evaluateCompiled(term, out, sets)) return out;
    } catch (error) {
      // The interpreter meets the same fault, and knows its place.
      if (!(error instanceof UndefinedValue)) throw error;
    }
    for (let i = 0; i < this.size; i++) out[i] = interpret(term, this.frame(i, sets));
    return out;
  }

  protected evaluateCompiled(term: Term, out: Float64Array | StateSet, sets?: Sets): boolean {
    const { layout, keys, size } = this;
    const frame = new PackedFrame(
      layout,
      (name, at) => (sets ? sets(name)[at / layout.width] : 0),
      (at) => this.describe(at / layout.width),
    );
    const subterms = new Subterms(frame);
    subterms.countUses(term);
    const variables = new Set<number>();
    const names: string[] = [];
    const code = writeNumber(term, (part) => {
      if (part.kind !== "set") return subterms.substitute(part, variables);
      if (!names.includes(part.name)) names.push(part.name);
      return `sets[${names.indexOf(part.name)}][i]`;
    });
    const run = generateFunction<(...parameters: unknown[]) => void>(
      "keys, out, sets, size, frame, calls",
      `for (let i = 0, at = 0; i < size; i++, at += ${layout.width}) {
        ${subterms.calls.length > 0 ? "frame.moveTo(keys, at);" : ""}
        ${layout.writeUnpacking(variables)}
        out[i] = ${code};
      }`,
    );
    run?.(keys, out, sets ? names.map(sets) : [], size, frame, subterms.calls);
    return run !== undefined;
  }
}
