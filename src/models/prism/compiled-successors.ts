// A system's commands as generated JavaScript. It computes what interpreted-successors.ts defines, to the last bit.
//
// In the code, w<k> are the words of the state and v<i> its variables. An update is written as the bits that it flips,
// so the updates of synchronised modules, which touch different variables, combine by exclusive or. At anything
// irregular the code returns -1, and the interpreter redoes that state.

import { generateFunction, writeNumber, writeTerm } from "../../language/expression/generate.js";
import { UndefinedValue } from "../../language/expression/operators.js";
import type { Term } from "../../language/expression/term.js";
import type { Layout } from "../generation/layout.js";
import type { Subterms } from "../generation/subterms.js";
import type { Successors } from "../generation/successors.js";
import type { Branch, Event, Rule } from "./events.js";

/** Engines do not optimise very long functions, so the events are spread over several. */
const PART_LENGTH = 24_000;
/** A state of more words is copied by a loop, so that the code does not grow with both the events and the words. */
const WIDEST_UNROLLED = 8;

/** Adds the transitions from the state at `keys[at]`. It gives false, and adds none, where it cannot. */
export type Compiled = (keys: Int32Array, at: number) => boolean;

type Part = (
  keys: Int32Array,
  at: number,
  n: number,
  out: Successors,
  rates: Float64Array,
  flips: Int32Array,
  calls: Subterms["calls"],
) => number;

const branchCount = (rules: readonly Rule[]): number => rules.reduce((sum, { branches }) => sum + branches.length, 0);

class PartWriter {
  code = "";
  /** The most transitions that this part adds without asking for room. */
  room = 0;
  private readonly variables = new Set<number>();
  private names = 0;

  constructor(
    private readonly layout: Layout,
    private readonly out: Successors,
    private readonly subterms: Subterms,
  ) {}

  finish(): Part | undefined {
    const prologue = `const room = ${this.room}; out.reserve(n + room); let to = out.keys, codes = out.codes; const kinds = out.kinds;`;
    const body = `${this.layout.writeUnpacking(this.variables, this.layout.width <= WIDEST_UNROLLED)}\n${prologue}\n${this.code}\nreturn n;`;
    return generateFunction<Part>("keys, at, n, out, rates, flips, calls", body);
  }

  event({ action, parties }: Event): void {
    const choosy = parties.filter((rules) => branchCount(rules) > 1);
    const guards = parties.map((rules) => `(${rules.map(({ guard }) => this.term(guard)).join(" || ")})`);
    this.code += `if (${guards.join(" && ")}) {\n`;
    if (choosy.length <= 1) this.direct(action, parties, choosy[0] ?? parties[0]);
    else this.product(action, parties);
    this.code += "}\n";
  }

  /** At most one party has a choice: each of its branches gives one transition. */
  private direct(action: number, parties: Event["parties"], choosy: readonly Rule[]): void {
    for (const { guard, branches } of choosy) {
      this.code += choosy.length > 1 ? `if (${this.term(guard)}) {\n` : "{\n";
      for (const branch of branches) {
        const taken = parties.map((rules) => (rules === choosy ? branch : rules[0].branches[0]));
        const rates = taken.map(({ rate }) => (rate.kind === "constant" && rate.value >= 0 ? rate.value : Number.NaN));
        const fixed = rates.reduce((a, b) => a * b);
        if (fixed === 0) continue;
        if (Number.isFinite(fixed)) this.emit(String(this.out.kinds.code(fixed, action)), this.flips(taken));
        else this.emitComputed(action, taken.map(this.rate, this), () => this.flips(taken));
        this.room++;
      }
      this.code += "}\n";
    }
  }

  /** Several parties have a choice: each lists its enabled branches, and nested loops combine them. */
  private product(action: number, parties: Event["parties"]): void {
    const { width } = this.layout;
    this.code += "let m = 0; const e0 = 0;\n";
    parties.forEach((rules, p) => {
      for (const { guard, branches } of rules) {
        this.code += `if (${this.term(guard)}) {\n`;
        for (const branch of branches) {
          const rate = this.rate(branch);
          this.code += `if (${rate} > 0) {\n`;
          const isWide = width > WIDEST_UNROLLED;
          const stores = this.flips([branch]).flatMap((bits, w) =>
            isWide && bits.length === 0 ? [] : `flips[m * ${width} + ${w}] = ${bits.join(" ^ ") || 0};`,
          );
          if (isWide) stores.unshift(`flips.fill(0, m * ${width}, (m + 1) * ${width});`);
          this.code += `${stores.join(" ")} rates[m++] = ${rate};\n}\n`;
        }
        this.code += "}\n";
      }
      this.code += `const e${p + 1} = m;\n`;
    });
    const count = parties.map((_, p) => `(e${p + 1} - e${p})`).join(" * ");
    this.code += `out.reserve(n + ${count} + room); to = out.keys; codes = out.codes;\n`;
    this.code += parties.map((_, p) => `for (let i${p} = e${p}; i${p} < e${p + 1}; i${p}++) {\n`).join("");
    const flips = Array.from({ length: width }, (_, w) => parties.map((_, p) => `flips[i${p} * ${width} + ${w}]`));
    const rates = parties.map((_, p) => `rates[i${p}]`);
    this.emitComputed(action, rates, () => flips);
    this.code += "}\n".repeat(parties.length);
  }

  private emitComputed(action: number, rates: string[], flips: () => string[][]): void {
    const rate = this.define(rates.join(" * "));
    this.code += `if (${rate} > 0) { if (${rate} === Infinity) return -1;\nkinds.rate[0] = ${rate};\n`;
    this.emit(`kinds.codeOf(${action})`, flips());
    this.code += "}\n";
  }

  private emit(code: string, flips: string[][]): void {
    const { width } = this.layout;
    const stores =
      width <= WIDEST_UNROLLED
        ? flips.map((bits, w) => `to[n * ${width} + ${w}] = ${[`w${w}`, ...bits].join(" ^ ")};`)
        : [
            "out.copy(keys, at, n);",
            ...flips.flatMap((bits, w) => (bits.length > 0 ? `to[n * ${width} + ${w}] ^= ${bits.join(" ^ ")};` : [])),
          ];
    this.code += `${stores.join(" ")} codes[n++] = ${code};\n`;
  }

  private rate({ rate }: Branch): string {
    const name = this.define(this.term(rate));
    this.code += `if (!(${name} >= 0 && ${name} < Infinity)) return -1;\n`;
    return name;
  }

  /** Checks the updates, and gives for each word the bits that they flip. */
  private flips(branches: readonly Branch[]): string[][] {
    const { fields, variables, width } = this.layout;
    const flips = Array.from({ length: width }, (): string[] => []);
    for (const { variable, value } of branches.flatMap(({ updates }) => updates)) {
      const { low, high } = variables[variable];
      const { word, shift } = fields[variable];
      const fits = value.kind === "constant" && value.value >= low && value.value <= high;
      const name = fits ? `(${value.value})` : this.define(this.term(value, writeNumber));
      const stored = (text: string) => (low === 0 ? text : `(${text} - (${low}))`);
      this.variables.add(variable);
      if (!fits) this.code += `if (!(${name} >= ${low} && ${name} <= ${high})) return -1;\n`;
      flips[word].push(`((${stored(name)} ^ ${stored(`v${variable}`)}) << ${shift})`);
    }
    return flips;
  }

  private define(value: string): string {
    const name = `t${this.names++}`;
    this.code += `const ${name} = ${value};\n`;
    return name;
  }

  private term(term: Term, write = writeTerm): string {
    return write(term, (part) => this.subterms.substitute(part, this.variables));
  }
}

export function compile(events: readonly Event[], layout: Layout, out: Successors, subterms: Subterms): Compiled {
  const writers = [new PartWriter(layout, out, subterms)];
  let mostBranches = 0;
  for (const event of events) {
    if (writers[writers.length - 1].code.length > PART_LENGTH) writers.push(new PartWriter(layout, out, subterms));
    writers[writers.length - 1].event(event);
    mostBranches = Math.max(mostBranches, branchCount(event.parties.flat()));
  }
  const parts = writers.map((writer) => writer.finish());
  if (!parts.every((part) => part !== undefined)) return () => false;
  const rates = new Float64Array(mostBranches);
  const flips = new Int32Array(mostBranches * layout.width);
  const { calls } = subterms;

  return (keys: Int32Array, at: number): boolean => {
    let n = out.count;
    try {
      for (let p = 0; p < parts.length && n >= 0; p++) n = parts[p](keys, at, n, out, rates, flips, calls);
    } catch (error) {
      if (!(error instanceof UndefinedValue)) throw error;
      return false;
    }
    if (n >= 0) out.count = n;
    return n >= 0;
  };
}
