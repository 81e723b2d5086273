// How the variables of a state lie in its words.
export interface StateVariable {
  readonly name: string;
  readonly type: "int" | "bool";
  readonly low: number;
  readonly high: number;
  /** Variables of one group, such as a module, take few of the combinations that their ranges allow. */
  readonly group?: string;
}

export const LEAST_INT = -(2 ** 31);
export const GREATEST_INT = 2 ** 31 - 1;

interface Field {
  readonly word: number;
  readonly shift: number;
  /** The field's bits, before the shift. */
  readonly mask: number;
}

/**
 * Packs the variables of a state into 32-bit words. The first variable takes the highest bits of the first word, so
 * the order of packed states, as unsigned words, is the order of their values.
 */
export class Layout {
  /** Words in a state. */
  readonly width: number;
  readonly fields: readonly Field[];
  /** The word, shift, mask and lowest value of each variable, for quick unpacking. */
  private readonly table: Int32Array;

  constructor(readonly variables: readonly StateVariable[]) {
    const sizes = variables.map(({ low, high }) => 32 - Math.clz32(high - low));
    // Words are filled from the last variable back, so that the last word, which KeySet compresses, is a full one.
    const startsWord = new Set<number>();
    for (let v = sizes.length - 1, free = 32; v >= 0; free -= sizes[v--]) {
      if (sizes[v] <= free) continue;
      startsWord.add(v + 1);
      free = 32;
    }
    let [word, free] = [0, 32];
    this.fields = sizes.map((bits, v) => {
      if (startsWord.has(v)) [word, free] = [word + 1, 32];
      free -= bits;
      return { word, shift: free % 32, mask: (2 ** bits - 1) | 0 };
    });
    this.width = word + 1;
    this.table = Int32Array.from(
      this.fields.flatMap(({ word, shift, mask }, v) => [word, shift, mask, variables[v].low]),
    );
  }

  /** Sets one variable of the state at `keys[at]`. The value must be in its range. */
  store(keys: Int32Array, at: number, variable: number, value: number): void {
    const { word, shift, mask } = this.fields[variable];
    keys[at + word] = (keys[at + word] & ~(mask << shift)) | ((value - this.variables[variable].low) << shift);
  }

  load(keys: Int32Array, at: number, variable: number): number {
    const { table } = this;
    const k = 4 * variable;
    return (((keys[at + table[k]] >>> table[k + 1]) & table[k + 2]) + table[k + 3]) | 0;
  }

  pack(values: ArrayLike<number>, keys: Int32Array = new Int32Array(this.width), at = 0): Int32Array {
    for (let v = 0; v < this.fields.length; v++) this.store(keys, at, v, values[v]);
    return keys;
  }

  unpack(keys: Int32Array, at: number, values: Int32Array = new Int32Array(this.fields.length)): Int32Array {
    for (let v = 0; v < this.fields.length; v++) values[v] = this.load(keys, at, v);
    return values;
  }

  /** Code that declares `v<i>` for the given variables of the state at `keys[at]`, and `w<k>` for their words or for all. */
  writeUnpacking(variables: ReadonlySet<number>, allWords = false): string {
    const wanted = allWords ? Array(this.width).keys() : new Set(Array.from(variables, (v) => this.fields[v].word));
    const words = Array.from(wanted, (k) => `const w${k} = keys[at + ${k}];`);
    const values = Array.from(variables, (v) => {
      const { word, shift, mask } = this.fields[v];
      return `const v${v} = (((w${word} >>> ${shift}) & ${mask}) + (${this.variables[v].low})) | 0;`;
    });
    return [...words, ...values].join("\n");
  }

  /** The state as an object, for users. */
  record(values: ArrayLike<number>): Record<string, number | boolean> {
    const record: Record<string, number | boolean> = {};
    this.variables.forEach(({ name, type }, v) => {
      record[name] = type === "bool" ? values[v] === 1 : values[v];
    });
    return record;
  }

  /** The state as text, for errors: "(x=1, up=true)". */
  describe(values: ArrayLike<number>): string {
    const pairs = Object.entries(this.record(values)).map(([name, value]) => `${name}=${value}`);
    return `(${pairs.join(", ")})`;
  }
}
