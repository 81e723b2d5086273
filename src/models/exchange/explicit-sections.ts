// The sections of PRISM's explicit format, each of which is a file of its own or a part of a .pexp file.

import { type StateSet, withRoom } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain } from "../../chain/chain.js";
import { type ErrorLocation, InputError, orFault } from "../../errors.js";
import { tooManyStates } from "../generation/context.js";
import { ADVICE, type Part, type Valuations } from "./imported.js";
import type { Lines } from "./lines.js";

/** Takes the lines of a section one by one, without its comments, and then gives what they hold. */
export interface Section<Value> {
  line(text: string): void;
  end(): Value;
}

interface Table<Value> {
  readonly items: string;
  states(count: number): void;
  row(fields: string[]): void;
  end(): Value;
}

/** A line with the numbers of states and of rows, and then the rows. */
function tableSection<Value>(lines: Lines, table: Table<Value>): Section<Value> {
  let [claimed, found] = [-1, 0];
  return {
    line(text) {
      const fields = text.split(/\s+/);
      if (claimed >= 0) {
        // A row that names an initial state is not counted.
        if (fields[0] !== "-" && ++found > claimed)
          throw lines.error(`there are more than the ${claimed} ${table.items} that the first line gives`);
        return table.row(fields);
      }
      if (fields.length !== 2)
        throw lines.error(
          `the first line must give the numbers of states and of ${table.items}`,
          fields.length === 3 ? "Three numbers mean an MDP. Sojourn solves CTMCs." : "It looks like: 12 22",
        );
      claimed = lines.whole(fields[1], `the number of ${table.items}`);
      table.states(lines.whole(fields[0], "the number of states", undefined, 1));
    },
    end() {
      if (claimed < 0) throw lines.error(`there is no line with the numbers of states and of ${table.items}`);
      if (found < claimed) throw lines.cutShort(found, claimed, table.items);
      return table.end();
    },
  };
}

export interface Transitions {
  readonly chain: Chain;
  /** Absent where the section names none. */
  readonly starts?: StateSet;
}

/** With `keepsOrder`, the action of a transition is its place among those that the file gives for its source. */
export function transitionSection(lines: Lines, maxStates: number, keepsOrder: boolean): Section<Transitions> {
  const builder = new ChainBuilder();
  let size = 0;
  let starts: StateSet | undefined;
  let listed: Int32Array | undefined;
  const table = tableSection(lines, {
    items: "transitions",
    states(count) {
      if (count > maxStates) throw tooManyStates(maxStates);
      size = count;
      if (keepsOrder) listed = new Int32Array(size);
    },
    row([source, target, rate]) {
      if (source !== "-") {
        const from = lines.whole(source, "the source state", size);
        const to = lines.whole(target, "the target state", size);
        return builder.add(from, to, lines.rate(rate), listed && listed[from]++);
      }
      if (rate !== undefined && rate !== "-" && Number(rate) !== 1)
        throw lines.error("an initial state cannot have a probability here", "Its line looks like: - 3 -", rate);
      starts ??= new Uint8Array(size);
      starts[lines.whole(target, "the initial state", size)] = 1;
    },
    end: () => ({ chain: builder.finish(size), starts }),
  });
  return {
    line(text) {
      if (size === 0 && /^(ctmc|dtmc|mdp|ma|pomdp)$/i.test(text))
        throw lines.error(
          "this is Storm's own .tra format, which Sojourn does not support",
          "Convert a CTMC with: storm --explicit model.tra model.lab --exportbuild model.drn",
        );
      table.line(text);
    },
    end: table.end,
  };
}

export function unquoted(text: string): string {
  try {
    return JSON.parse(`"${text}"`);
  } catch {
    return text;
  }
}

export function labelSection(lines: Lines, size: number): Section<Map<string, Part<StateSet>>> {
  const labels = new Map<string, Part<StateSet>>();
  const names = new Map<string, string>();
  const unnamed = () => lines.error("the first line must name the labels", 'It looks like: 0="init" 1="deadlock"');
  const spoil = (name: string, error: () => InputError) => {
    if (!(labels.get(name) instanceof InputError)) labels.set(name, error());
  };
  return {
    line(text) {
      if (labels.size === 0) {
        for (const [entry, number, quoted] of text.matchAll(/(\d+)="((?:[^"\\]|\\.)*)"/g)) {
          const name = unquoted(quoted);
          const twice = () => lines.error(`the name or the number of ${entry} is used twice`, undefined, entry);
          labels.set(name, labels.has(name) || names.has(number) ? twice() : new Uint8Array(size));
          if (names.has(number)) spoil(names.get(number) as string, twice);
          names.set(number, name);
        }
        if (labels.size === 0) throw unnamed();
        return;
      }
      const [first, ...numbers] = text.split(/[\s:]+/);
      const state = orFault(() => lines.whole(first, "the state", size));
      if (state instanceof InputError && !numbers.some((number) => names.has(number))) throw state;
      for (const number of numbers.filter((each) => each !== "")) {
        const name = names.get(number);
        const set = name === undefined ? undefined : labels.get(name);
        if (name === undefined) {
          // It may be a slip for any label. A lost start shows by itself, as a model with none.
          for (const other of labels.keys())
            if (other !== "init") spoil(other, () => lines.error(`the first line names no label ${number}`));
        } else if (state instanceof InputError) spoil(name, () => state);
        else if (set instanceof Uint8Array) set[state] = 1;
      }
    },
    end() {
      if (labels.size === 0) throw unnamed();
      return labels;
    },
  };
}

export function stateSection(lines: Lines, size: number): Section<Valuations> {
  let variables: { name: string; type: "int" | "bool"; fault?: InputError }[] | undefined;
  let values = new Int32Array(1024);
  let found = 0;
  const parsed = (field: string, name: string, type: string): number => {
    const value = type === "bool" ? ["false", "true"].indexOf(field.toLowerCase()) : lines.real(field, `"${name}"`);
    if (type === "bool" ? value >= 0 : (value | 0) === value) return value;
    const wanted = type === "bool" ? "true or false" : "a 32-bit integer";
    throw lines.error(`"${name}" is ${field}`, `It must be ${wanted}.`, field);
  };
  return {
    line(text) {
      const [, number, list] = /^(?:(\d+)\s*:\s*)?\((.*)\)$/.exec(text) ?? [];
      if (list === undefined) throw lines.error("this is not a list in brackets", "A state looks like: 0:(1,true)");
      const fields = list.split(",").map((field) => field.trim());
      if (!variables) {
        variables = fields.map((name) => ({ name, type: "int" }));
        return;
      }
      if (lines.whole(number, "the state", size) !== found) throw lines.error(`state ${found} should come next`);
      if (fields.length !== variables.length)
        throw lines.error(`there are ${fields.length} values for ${variables.length} variables`);
      values = withRoom(values, (found + 1) * fields.length);
      variables.forEach((variable, v) => {
        if (found === 0 && /^(true|false)$/i.test(fields[v])) variable.type = "bool";
        const value = variable.fault ?? orFault(() => parsed(fields[v], variable.name, variable.type));
        if (value instanceof InputError) variable.fault = value;
        else values[found * fields.length + v] = value;
      });
      found++;
    },
    end() {
      if (!variables || found < size) throw lines.cutShort(found, size, "states");
      const { length } = variables;
      return { variables, value: (state, v) => values[state * length + v] };
    },
  };
}

function rewardTable<Value>(lines: Lines, size: number, row: Table<Value>["row"], end: () => Value): Section<Value> {
  const states = (count: number) => {
    if (count !== size)
      throw lines.error(
        `these rewards are for ${count} states, and the transitions are for ${size}`,
        "Export them together.",
      );
  };
  return tableSection(lines, { items: "rewards", states, row, end });
}

export function stateRewardSection(lines: Lines, { size }: Chain): Section<Float64Array> {
  const rates = new Float64Array(size);
  const row = ([state, rate]: string[]) => {
    rates[lines.whole(state, "the state", size)] = lines.real(rate, "the reward");
  };
  return rewardTable(lines, size, row, () => rates);
}

/**
 * The impulse of each entry of a chain that was read with `keepsOrder`. PRISM's explicit engine lists the rewards of
 * parallel transitions in the order of the transitions, but leaves out zeros, and its other engines list one average.
 * So a pair of states can be read only if it has a line for each transition, or earns nothing.
 */
export function transitionRewardSection(lines: Lines, chain: Chain): Section<Float64Array> {
  const { size, rowStart, columns, codes, actions } = chain;
  const impulses = new Float64Array(columns.length);
  /** At the first entry of each pair of states, its number of lines. */
  const listed = new Int32Array(columns.length);
  const unmatched = new Map<number, { from: number; to: number; count: number; line: ErrorLocation }>();
  const row = ([source, target, amount]: string[]) => {
    const [from, to] = [lines.whole(source, "the source state", size), lines.whole(target, "the target state", size)];
    const first = rowStart[from] + columns.subarray(rowStart[from], rowStart[from + 1]).indexOf(to);
    if (first < rowStart[from])
      throw lines.error(`there is no transition from ${from} to ${to}`, "Export the files together.");
    const parallel: number[] = [];
    for (let k = first; k < rowStart[from + 1] && columns[k] === to; k++) parallel.push(k);
    if (listed[first] === parallel.length)
      throw lines.error(`there are more rewards than transitions from ${from} to ${to}`, ADVICE);
    const entry = parallel.sort((a, b) => actions[codes[a]] - actions[codes[b]])[listed[first]++];
    impulses[entry] = lines.real(amount, "the reward");
    if (listed[first] === parallel.length) unmatched.delete(first);
    else if (impulses[entry] !== 0) unmatched.set(first, { from, to, count: parallel.length, line: lines.place() });
  };
  return rewardTable(lines, size, row, () => {
    for (const [first, { from, to, count, line }] of unmatched)
      throw new InputError(
        `there are rewards for ${listed[first]} of the ${count} transitions from ${from} to ${to}, and the file does not say for which`,
        ADVICE,
        line,
      );
    return impulses;
  });
}
