// PRISM's explicit files: transitions (.tra), with labels (.lab), states (.sta) and rewards (.srew, .trew) beside them.
import { type StateSet, withRoom } from "../chain/arrays.js";
import { ChainBuilder } from "../chain/builder.js";
import type { Chain } from "../chain/chain.js";
import { ImpulseTuples } from "../chain/impulse-tuples.js";
import { tooManyStates } from "../explore/context.js";
import type { Imported, Reading, Valuations } from "./imported.js";
import { type InputFile, Lines } from "./lines.js";

/** Finds a file by what follows the base name. */
export type Beside = (ending: string) => InputFile | undefined;

/** What follows the base name in the files of each reward. PRISM numbers them from 1 when there are several. */
export function rewardEndings(exists: (ending: string) => boolean): string[] {
  const has = (number: string) => exists(`${number}.srew`) || exists(`${number}.trew`);
  const numbers: string[] = [];
  while (has(`${numbers.length + 1}`) && !exists(`${numbers.length + 1}.tra`)) numbers.push(`${numbers.length + 1}`);
  return has("") ? [""] : numbers;
}

function unquoted(text: string): string {
  try {
    return JSON.parse(`"${text}"`);
  } catch {
    return text;
  }
}

interface Table {
  readonly items: string;
  comment(line: string): void;
  states(count: number): void;
  row(fields: string[]): void;
}

/** Reads comments, a line with the numbers of states and of rows, and then the rows. */
async function readTable(lines: Lines, table: Table): Promise<void> {
  let claimed = -1;
  let found = 0;
  await lines.read((line) => {
    if (line.startsWith("#")) return table.comment(line);
    const fields = line.split(/\s+/);
    if (claimed >= 0) {
      if (++found > claimed)
        throw lines.error(`there are more than the ${claimed} ${table.items} that the first line gives`);
      return table.row(fields);
    }
    if (fields.length !== 2)
      throw lines.error(
        `the first line must give the numbers of states and of ${table.items}`,
        "Three numbers mean an MDP. Sojourn solves CTMCs.",
      );
    claimed = lines.whole(fields[1], `the number of ${table.items}`);
    return table.states(lines.whole(fields[0], "the number of states", undefined, 1));
  });
  if (claimed < 0) throw lines.error("the file is empty");
  if (found < claimed) throw lines.cutShort(found, claimed, table.items);
}

async function readTransitions(lines: Lines, maxStates: number): Promise<Chain> {
  const builder = new ChainBuilder();
  let size = 0;
  await readTable(lines, {
    items: "transitions",
    comment(line) {
      const type = /^#\s*Transitions \((\w+)\)/i.exec(line)?.[1];
      if (type && type.toUpperCase() !== "CTMC")
        throw lines.error(`Sojourn does not support the model type ${type}`, "It solves CTMCs.");
    },
    states(count) {
      if (count > maxStates) throw tooManyStates(maxStates);
      size = count;
    },
    row: ([from, to, rate]) =>
      builder.add(
        lines.whole(from, "the source state", size),
        lines.whole(to, "the target state", size),
        lines.rate(rate),
      ),
  });
  return builder.finish(size);
}

async function readLabels(lines: Lines, size: number): Promise<Map<string, StateSet>> {
  const labels = new Map<string, StateSet>();
  const byNumber = new Map<string, StateSet>();
  await lines.read((line) => {
    if (line.startsWith("#")) return;
    if (labels.size === 0) {
      for (const [, number, name] of line.matchAll(/(\d+)="((?:[^"\\]|\\.)*)"/g)) {
        byNumber.set(number, new Uint8Array(size));
        labels.set(unquoted(name), byNumber.get(number) as StateSet);
      }
      if (labels.size === 0)
        throw lines.error("the first line must name the labels", 'It looks like: 0="init" 1="deadlock"');
      return;
    }
    const [first, ...numbers] = line.split(/[\s:]+/);
    const state = lines.whole(first, "the state", size);
    for (const number of numbers.filter((each) => each !== "")) {
      const set = byNumber.get(number);
      if (!set) throw lines.error(`the first line names no label ${number}`);
      set[state] = 1;
    }
  });
  if (!labels.get("init")?.includes(1) && labels.has("init"))
    throw lines.error('no state has the label "init"', "The file may have been cut short.");
  return labels;
}

async function readStates(lines: Lines, size: number): Promise<Valuations> {
  let names: string[] | undefined;
  let types: ("int" | "bool")[] = [];
  let values = new Int32Array(1024);
  let found = 0;
  await lines.read((line) => {
    if (line.startsWith("#")) return;
    const [, number, list] = /^(?:(\d+)\s*:\s*)?\((.*)\)$/.exec(line) ?? [];
    if (list === undefined) throw lines.error("this is not a list in brackets", "A state looks like: 0:(1,true)");
    const fields = list.split(",").map((field) => field.trim());
    if (!names) {
      names = fields;
      return;
    }
    if (lines.whole(number, "the state", size) !== found) throw lines.error(`state ${found} should come next`);
    if (fields.length !== names.length)
      throw lines.error(`there are ${fields.length} values for ${names.length} variables`);
    if (found === 0) types = fields.map((field) => (/^(true|false)$/i.test(field) ? "bool" : "int"));
    values = withRoom(values, (found + 1) * fields.length);
    fields.forEach((field, v) => {
      const value =
        types[v] === "bool" ? ["false", "true"].indexOf(field.toLowerCase()) : lines.real(field, `"${names?.[v]}"`);
      if (types[v] === "bool" ? value < 0 : (value | 0) !== value)
        throw lines.error(
          `"${names?.[v]}" is ${field}`,
          `It must be ${types[v] === "bool" ? "true or false" : "a 32-bit integer"}.`,
          field,
        );
      values[found * fields.length + v] = value;
    });
    found++;
  });
  if (found < size) throw lines.cutShort(found, size, "states");
  return {
    variables: types.map((type, v) => ({ name: names?.[v] ?? "", type })),
    value: (state, v) => values[state * types.length + v],
  };
}

async function readReward(number: string, beside: Beside, chain: Chain, { task }: Reading) {
  const { size, rowStart, columns } = chain;
  const reward = { name: "", rates: new Float64Array(size), impulses: undefined as Float64Array | undefined };
  const read = async (ending: string, row: (lines: Lines, fields: string[]) => void) => {
    const file = beside(number + ending);
    if (!file) return;
    const lines = new Lines(file, task);
    await readTable(lines, {
      items: "rewards",
      comment(line) {
        reward.name ||= unquoted(/^#\s*Reward structure:? "(.*)"/i.exec(line)?.[1] ?? "");
      },
      states(count) {
        if (count !== size)
          throw lines.error(
            `this file is for ${count} states, and the transitions are for ${size}`,
            "Export them together.",
          );
      },
      row: (fields) => row(lines, fields),
    });
  };
  await read(".srew", (lines, [state, rate]) => {
    reward.rates[lines.whole(state, "the state", size)] = lines.real(rate, "the reward");
  });
  await read(".trew", (lines, fields) => {
    const [from, to] = [
      lines.whole(fields[0], "the source state", size),
      lines.whole(fields[1], "the target state", size),
    ];
    const row = columns.subarray(rowStart[from], rowStart[from + 1]);
    if (!row.includes(to))
      throw lines.error(`there is no transition from ${from} to ${to}`, "Export the files together.");
    const [first, last] = [rowStart[from] + row.indexOf(to), rowStart[from] + row.lastIndexOf(to)];
    reward.impulses ??= new Float64Array(columns.length);
    if (reward.impulses[first] !== 0 || last > first)
      throw lines.error(
        `there are several transitions or rewards from ${from} to ${to}, and the file cannot say which belong together`,
        "Export the model as UMB.",
      );
    reward.impulses[first] = lines.real(fields[2], "the reward");
  });
  return reward;
}

export async function readExplicit(file: InputFile, reading: Reading, beside: Beside): Promise<Imported> {
  const linesOf = (each: InputFile) => new Lines(each, reading.task);
  let chain = await readTransitions(linesOf(file), reading.maxStates);
  const { size, rowStart, columns, codes, table } = chain;
  const [labelFile, stateFile] = [beside(".lab"), beside(".sta")];
  const rewards: Awaited<ReturnType<typeof readReward>>[] = [];
  for (const number of rewardEndings((ending) => beside(ending) !== undefined))
    rewards.push(await readReward(number, beside, chain, reading));
  const tuples = new ImpulseTuples(rewards.length);
  if (rewards.some(({ impulses }) => impulses)) {
    const builder = new ChainBuilder();
    for (let i = 0; i < size; i++) {
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
        for (let r = 0; r < rewards.length; r++) tuples.next[r] = rewards[r].impulses?.[k] ?? 0;
        builder.add(i, columns[k], table[codes[k]], tuples.action());
      }
    }
    chain = builder.finish(size);
  }
  return {
    chain,
    labels: labelFile ? await readLabels(linesOf(labelFile), size) : new Map(),
    valuations: stateFile && (await readStates(linesOf(stateFile), size)),
    rewards: rewards.map(({ name, rates }, r) => [name, { rates, impulses: tuples.impulses(r) }]),
  };
}
