// The variables of the states of a UMB model, which are packed into bits.
import { InputError, orFault } from "../../errors.js";
import type { Valuations } from "./imported.js";
import type { Arrays, Type } from "./umb-arrays.js";

export type Field =
  | { readonly padding: number }
  | { readonly name: string; readonly type: Type; readonly offset?: number; readonly "is-optional"?: boolean };

export interface ValuationClass {
  readonly variables: readonly Field[];
}

interface Slot {
  readonly type: string;
  /** The first bit of the value. That of an optional one follows a bit which says whether it is there. */
  readonly start: number;
  readonly length: number;
  readonly offset: number;
  readonly isOptional: boolean;
}

const VALUES = "valuations/states/valuations.bin";
const CLASSES = "valuations/states/valuation-to-class.bin";
const DEFAULT_BITS: Readonly<Record<string, number>> = { bool: 1, rational: 128 };

function layoutOf({ variables }: ValuationClass): { slots: Map<string, Slot>; bytes: number } {
  const slots = new Map<string, Slot>();
  let bits = 0;
  for (const field of variables) {
    if ("padding" in field) {
      bits += field.padding;
      continue;
    }
    const { type, size: length = DEFAULT_BITS[type] ?? 64 } = field.type;
    const [isOptional, name] = [field["is-optional"] === true, String(field.name)];
    if (typeof type !== "string" || !(length >= 1)) throw new TypeError(`the type of "${name}" is not one`);
    if (slots.has(name)) throw new TypeError(`there are two variables "${name}"`);
    slots.set(name, { type, start: bits + Number(isOptional), length, offset: field.offset ?? 0, isOptional });
    bits += Number(isOptional) + length;
  }
  if (bits % 8 !== 0) throw new TypeError(`a valuation has ${bits} bits, which are not whole bytes`);
  return { slots, bytes: bits / 8 };
}

/** A query can use a variable that is a boolean or a 32-bit integer in every state. */
export function readValuations(arrays: Arrays, classes: readonly ValuationClass[], size: number): Valuations {
  const layouts = classes.map(layoutOf);
  const classOf = arrays.view(CLASSES, 4 * size);
  const layoutAt = (state: number) => layouts[classOf?.getUint32(4 * state, true) ?? 0];
  const starts = new Float64Array(size + 1);
  for (let i = 0; i < size; i++) {
    if (!layoutAt(i)) throw arrays.error(CLASSES, `gives state ${i} a class that the index does not have`);
    starts[i + 1] = starts[i] + layoutAt(i).bytes;
  }
  const view = arrays.view(VALUES, starts[size]);
  const bitAt = (state: number, at: number) => (view ? (view.getUint8(starts[state] + (at >> 3)) >> (at & 7)) & 1 : 0);

  const read = (state: number, name: string): number => {
    const slot = layoutAt(state).slots.get(name);
    if (!slot || (slot.isOptional && !bitAt(state, slot.start - 1)))
      throw new InputError(`${arrays.file}: the variable "${name}" has no value in state ${state}`);
    const { type, start, length, offset } = slot;
    if (type !== "bool" && type !== "int" && type !== "uint")
      throw new InputError(`${arrays.file}: Sojourn does not support the variable "${name}", which is of type ${type}`);
    let value = 0;
    for (let b = view ? length - 1 : -1; b >= 0; b--)
      value = 2 * value + (type === "int" && b === length - 1 ? -1 : 1) * bitAt(state, start + b);
    if (type === "bool") return Number(value !== 0);
    if (Number.isSafeInteger(value) && ((value + offset) | 0) === value + offset) return value + offset;
    throw new InputError(
      `${arrays.file}: the variable "${name}" is ${value + offset} in state ${state}, which is not a 32-bit integer`,
    );
  };
  const types = new Map(layouts.flatMap(({ slots }) => Array.from(slots, ([name, { type }]) => [name, type] as const)));
  const variables = Array.from(types, ([name, type]) => ({
    name,
    type: type === "bool" ? ("bool" as const) : ("int" as const),
    fault: orFault(() => {
      if (layouts.some(({ slots }) => ((slots.get(name)?.type ?? type) === "bool") !== (type === "bool")))
        throw new InputError(`${arrays.file}: the variable "${name}" is a boolean in only some states`);
      for (let i = 0; i < size; i++) read(i, name);
      return undefined;
    }),
  }));
  return { variables, value: (state, v) => read(state, variables[v].name) };
}
