// Composes modules into events: as `system ... endsystem` says, or else synchronised on the actions that they share.
import { append } from "../../caching.js";
import { MAX_NESTING, tooDeep } from "../../language/text/expression-parser.js";
import { errorAt, type Place } from "../../language/text/source.js";
import { suggest } from "../../language/text/suggest.js";
import type { Name, Process, Replacement, SystemDefinition } from "../../language/text/syntax.js";
import type { Event, Rule, System } from "./events.js";

/** Synchronising interleaved groups multiplies their ways. */
const MOST_WAYS = 100_000;

/** Each module's commands, by action. */
type Modules = ReadonlyMap<string, ReadonlyMap<string, readonly Rule[]>>;

type Ways = readonly Event["parties"][];

/** For each action in a process's alphabet, the ways to do it. An action with none is blocked. */
type Behaviour = ReadonlyMap<string, Ways>;

function grouped(entries: readonly (readonly [string, Ways])[]): Map<string, Ways[]> {
  const groups = new Map<string, Ways[]>();
  for (const [action, ways] of entries) append(groups, action, ways);
  return groups;
}

/** Any one of the choices. The ways of one party merge into one, which keeps later products small. */
function either(choices: readonly Ways[]): Ways {
  const ways = choices.flat();
  const alone = ways.filter((parties) => parties.length === 1).flat(2);
  return [...(alone.length > 0 ? [[alone]] : []), ...ways.filter((parties) => parties.length > 1)];
}

function together(partners: readonly Ways[], action: string, at?: Place): Ways {
  if (partners.reduce((count, ways) => count * ways.length, 1) > MOST_WAYS) {
    throw errorAt(at, `the ways to synchronise on "${action}" pass the limit of ${MOST_WAYS}`, "Simplify the system.");
  }
  if (partners.some((ways) => ways.length === 0)) return [];
  return partners.reduce((left, right) => left.flatMap((a) => right.map((b) => [...a, ...b])));
}

function parallel(operands: readonly Behaviour[], synchronised?: ReadonlySet<string>, at?: Place): Behaviour {
  const behaviour = new Map<string, Ways>();
  for (const [action, partners] of grouped(operands.flatMap((operand) => [...operand]))) {
    if (action === "" || synchronised?.has(action) === false) behaviour.set(action, either(partners));
    else behaviour.set(action, synchronised && partners.length < operands.length ? [] : together(partners, action, at));
  }
  return behaviour;
}

function relabel(operand: Behaviour, step: readonly Replacement[]): Behaviour {
  const names = new Map(step.map(({ from, to }) => [from.name, to]));
  const groups = grouped(Array.from(operand, ([action, ways]) => [names.get(action) ?? action, ways]));
  return new Map(Array.from(groups, ([action, choices]) => [action, either(choices)]));
}

/** The first of the actions is "". */
export const unknownAction = (name: string, at: Place, actions: Iterable<string>): Error =>
  errorAt(at, `no command has the action "${name}"`, suggest(name, [...actions].slice(1), "actions"));

/** The names that renamings bring in. */
function newActions(process: Process): string[] {
  if (process.kind === "parallel") return process.operands.flatMap(newActions);
  if (process.kind !== "relabel") return [];
  return [...newActions(process.operand), ...process.steps.flat().map(({ to }) => to)];
}

/** The behaviour of the system with no name, or else of the first. The others are checked too. */
function mainSystem(
  systems: readonly SystemDefinition[],
  modules: ReadonlyMap<string, Behaviour>,
  actions: ReadonlySet<string>,
): Behaviour {
  const named = new Map<string | undefined, SystemDefinition>();
  for (const system of systems) {
    const { name, at } = system;
    if (named.has(name)) {
      throw errorAt(
        at,
        `there are two systems ${name === undefined ? "with no name" : `called "${name}"`}`,
        "Give each its own name.",
      );
    }
    named.set(name, system);
  }
  const checked = ({ name, at }: Name): string => {
    if (actions.has(name)) return name;
    throw unknownAction(name, at, actions);
  };
  const used = new Set<string>();
  const open = new Set<SystemDefinition>();

  function behaviourOf(process: Process, depth: number): Behaviour {
    const { at } = process;
    if (depth > 3 * MAX_NESTING) throw tooDeep(at);
    if (process.kind === "parallel") {
      const operands = process.operands.map((operand) => behaviourOf(operand, depth + 1));
      return parallel(operands, process.actions && new Set(process.actions.map(checked)), at);
    }
    if (process.kind === "relabel") {
      for (const { from } of process.steps.flat()) checked(from);
      return process.steps.reduce(relabel, behaviourOf(process.operand, depth + 1));
    }
    const { name } = process;
    if (process.kind === "name") {
      const module = modules.get(name);
      if (!module) throw errorAt(at, `there is no module "${name}"`, suggest(name, modules.keys(), "modules"));
      if (used.has(name))
        throw errorAt(at, `the module "${name}" is in the system twice`, "Make a copy of it by renaming.");
      used.add(name);
      return module;
    }
    const system = named.get(name);
    if (!system) throw errorAt(at, `there is no system "${name}"`, suggest(name, systems, "systems"));
    if (open.has(system)) throw errorAt(at, `the system "${name}" is defined in terms of itself`, "Break the cycle.");
    open.add(system);
    const behaviour = behaviourOf(system.process, depth + 1);
    open.delete(system);
    return behaviour;
  }

  const whole = (system: SystemDefinition): Behaviour => {
    used.clear();
    open.clear();
    open.add(system);
    return behaviourOf(system.process, 0);
  };
  const main = named.get(undefined) ?? systems[0];
  for (const system of systems) if (system !== main) whole(system);
  const behaviour = whole(main);
  const missing = [...modules.keys()].find((name) => !used.has(name));
  if (missing)
    throw errorAt(main.at, `the module "${missing}" is not in the system`, "Every module must be in it once.");
  return behaviour;
}

export function compose(modules: Modules, systems: readonly SystemDefinition[]): Omit<System, "layout" | "initial"> {
  const behaviours = new Map<string, Behaviour>();
  for (const [name, byAction] of modules) {
    behaviours.set(name, new Map(Array.from(byAction, ([action, rules]) => [action, [[rules]]])));
  }
  const written = [...modules.values()].flatMap((byAction) => [...byAction.keys()]);
  const actions = new Set(["", ...written, ...systems.flatMap(({ process }) => newActions(process))]);
  const behaviour = systems.length > 0 ? mainSystem(systems, behaviours, actions) : parallel([...behaviours.values()]);
  const actionNames = [...actions];
  const events = actionNames.flatMap((name, action) =>
    (behaviour.get(name) ?? []).flatMap((parties): Event[] =>
      parties.length > 1 ? [{ action, parties }] : parties[0].map((rule) => ({ action, parties: [[rule]] })),
    ),
  );
  return { events, actionNames };
}
