// A system's events as plain commands, each compiled in two halves: what it does to a block, and what it does within one.
//
// Anything irregular, such as a negative rate or a value out of range, is only flagged. If a reachable state meets it,
// generation by states takes over, and reports it.

import { generateFunction } from "../../../language/expression/generate.js";
import type { Term } from "../../../language/expression/term.js";
import type { Branch, Event, Update } from "../events.js";
import { termsOf } from "../events.js";
import { type Cut, ParameterTable } from "./cut.js";

/** Beyond these, the halves cost more to compile and to run on every block than they save. */
const MOST_COMMANDS = 1000;
const MOST_NODES = 100_000;

/**
 * Each half gives its factor of the rate, with 0 for a guard that fails and NaN for an irregularity, and writes its side
 * of the target to `to`. The leading half writes the parameters `p` that the trailing one reads.
 */
export type Half = (keys: Int32Array, at: number, p: Float64Array, to: Int32Array, late: Int32Array) => number;

export interface Command {
  readonly action: number;
  readonly parameters: ParameterTable;
  readonly onBlock: Half;
  /** Absent if every state of a block keeps its place in it, at one rate. */
  readonly within?: Half;
  /** Whether the rate is that of the leading half. Otherwise it is that of the trailing one. */
  readonly hasOneRate: boolean;
  /** The leading variables whose new values the trailing half works out. It writes them to `late`. */
  readonly lateVariables: readonly number[];
}

interface Choice {
  readonly guard: Term;
  readonly branch: Branch;
}

const conjunctsOf = (term: Term): Term[] =>
  term.kind === "apply" && term.operator === "&" ? term.operands.flatMap(conjunctsOf) : [term];

function compiled(cut: Cut, action: number, choices: readonly Choice[]): Command | undefined {
  const guards = choices.flatMap(({ guard }) => conjunctsOf(guard));
  const rates = choices.map(({ branch }) => branch.rate);
  const updates = choices.flatMap(({ branch }) => branch.updates);
  const hasOneRate = rates.every((rate) => cut.isLeading(rate));
  const isEarly = ({ variable, value }: Update) => variable < cut.count && cut.isLeading(value);
  const lateVariables = updates.flatMap((update) =>
    update.variable < cut.count && !isEarly(update) ? update.variable : [],
  );
  const half = (side: "leading" | "trailing", parameters: Term[]) => {
    const [isLeading, layout] = [side === "leading", cut[side]];
    const write = (term: (term: Term) => string) => {
      const lines = guards
        .filter((guard) => cut.isLeading(guard) === isLeading)
        .map((guard) => `if (!${term(guard)}) return 0;`);
      const factors = hasOneRate === isLeading ? rates.map(term) : ["1"];
      lines.push(...factors.map((factor, f) => `const r${f} = ${factor};`));
      lines.push(
        `let rate = ${factors.map((_, f) => `(r${f} >= 0 ? r${f} : NaN)`).join(" * ")};`,
        "if (rate === 0) return 0;",
      );
      for (let word = 0; word < layout.width; word++) lines.push(`to[${word}] = keys[at + ${word}];`);
      for (const { variable, value } of updates.filter((update) => isEarly(update) === isLeading)) {
        const { low, high } = cut.layout.variables[variable];
        const field = layout.fields[isLeading ? variable : variable - cut.count];
        const store = field
          ? `to[${field.word}] = (to[${field.word}] & ${~(field.mask << field.shift)}) | ((t - (${low})) << ${field.shift})`
          : `late[${lateVariables.indexOf(variable)}] = t`;
        lines.push(`{ const t = ${term(value)}; if (t >= ${low} && t <= ${high}) ${store}; else rate = NaN; }`);
      }
      if (isLeading) lines.push(...parameters.map((parameter, j) => `p[${j}] = ${term(parameter)};`));
      return `${lines.join("\n")}\nreturn rate < Infinity ? rate : NaN;`;
    };
    return generateFunction<Half>("keys, at, p, to, late", cut.code(side, write, parameters));
  };
  const parameters: Term[] = [];
  const isIdle = hasOneRate && guards.every((guard) => cut.isLeading(guard)) && updates.every(isEarly);
  const within = isIdle ? undefined : half("trailing", parameters);
  const onBlock = half("leading", parameters);
  if (!onBlock || !(within || isIdle)) return undefined;
  return { action, parameters: new ParameterTable(parameters.length), onBlock, within, hasOneRate, lateVariables };
}

/** One command for each way to choose a branch from every party, in the order of their transitions; undefined if there are too many. */
export function commandsOf(events: readonly Event[], cut: Cut): Command[] | undefined {
  const ways: [number, Choice[]][] = [];
  let nodes = 0;
  for (const { action, parties } of events) {
    let own: Choice[][] = [[]];
    for (const rules of parties) {
      const choices = rules.flatMap(({ guard, branches }) => branches.map((branch) => ({ guard, branch })));
      if (ways.length + own.length * choices.length > MOST_COMMANDS) return undefined;
      own = own.flatMap((earlier) => choices.map((choice) => [...earlier, choice]));
    }
    for (const choices of own) ways.push([action, choices]);
    for (const term of parties.flat().flatMap(termsOf)) nodes += own.length * (term.kind === "apply" ? term.nodes : 1);
    if (nodes > MOST_NODES) return undefined;
  }
  const commands = ways.map(([action, choices]) => compiled(cut, action, choices));
  return commands.every((command) => command !== undefined) ? commands : undefined;
}
