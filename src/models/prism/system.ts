// Turns the modules of a PRISM file into checked commands, grouped by how they synchronise.

import { append } from "../../caching.js";
import type { Renaming, Scope } from "../../language/expression/scope.js";
import { errorAt } from "../../language/text/source.js";
import { suggest } from "../../language/text/suggest.js";
import type { Command, ModelFile, Module, VariableDeclaration } from "../../language/text/syntax.js";
import { GREATEST_INT, Layout, LEAST_INT, type StateVariable } from "../generation/layout.js";
import { compose } from "./composition.js";
import { inOrderOfTargets } from "./event-order.js";
import type { Branch, Rule, System, Update } from "./events.js";

interface Instance {
  readonly name: string;
  readonly body: Module;
  readonly renaming?: Renaming;
}

export interface Declared {
  readonly name: string;
  readonly declaration: VariableDeclaration;
  /** Absent for a global. */
  readonly owner?: Instance;
}

/** The modules with their renamings, and the variables in the order of declaration. */
export interface Structure {
  readonly instances: readonly Instance[];
  readonly variables: readonly Declared[];
  /** The place of each variable, by its name. */
  readonly numbers: ReadonlyMap<string, number>;
}

const renamed = (name: string, instance?: Instance): string => instance?.renaming?.names.get(name) ?? name;

/** Resolves renamed modules and declares all variables. It needs the value of no constant. */
export function declareModules(file: ModelFile, scope: Scope): Structure {
  const byName = new Map([...file.modules].reverse().map((module) => [module.name, module]));
  const instances = file.modules.map((module): Instance => {
    const { name, at } = module;
    if (byName.get(name) !== module) {
      throw errorAt(at, `there are two modules called "${name}"`, "Rename one of them.");
    }
    if (!("base" in module)) return { name, body: module };
    const body = byName.get(module.base.name);
    if (!body || "base" in body) {
      const written = file.modules.filter((other) => !("base" in other)).map((other) => other.name);
      const reason = body ? `"${body.name}" is itself a renamed module` : `there is no module "${module.base.name}"`;
      throw errorAt(module.base.at, reason, suggest(module.base.name, written, "modules that can be renamed"));
    }
    const formula = module.renaming.find(({ from }) => scope.hasFormula(from.name))?.from;
    if (formula) {
      throw errorAt(
        formula.at,
        `the formula "${formula.name}" cannot be renamed, since formulas are written out before renaming`,
        "Rename the variables and constants that it uses.",
      );
    }
    const names = new Map(module.renaming.map(({ from, to }) => [from.name, to]));
    const kept = body.variables.find((variable) => !names.has(variable.name));
    if (kept)
      throw errorAt(
        at,
        `module "${name}" must rename the variable "${kept.name}"`,
        `Add ${kept.name}=NEW to the list.`,
      );
    return { name, body, renaming: { names, expanded: new Map() } };
  });
  const variables: Declared[] = [
    ...file.globals.map((declaration) => ({ name: declaration.name, declaration })),
    ...instances.flatMap((owner) =>
      owner.body.variables.map((declaration) => ({ name: renamed(declaration.name, owner), declaration, owner })),
    ),
  ];
  variables.forEach(({ name, declaration }, index) => {
    scope.declareVariable(name, index, declaration.type, declaration.at);
  });
  return { instances, variables, numbers: new Map(variables.map(({ name }, index) => [name, index])) };
}

function rangeOf({ name, declaration, owner }: Declared, scope: Scope): StateVariable {
  const { type, range, at } = declaration;
  if (!range)
    return type === "bool" ? { name, type, low: 0, high: 1 } : { name, type, low: LEAST_INT, high: GREATEST_INT };
  const [low, high] = range.map((bound) => scope.evaluate(bound, "int", `a bound of "${name}"`, owner?.renaming));
  if (low > high)
    throw errorAt(at, `the range [${low}..${high}] of "${name}" is empty`, "The lower bound comes first.");
  if (!(low >= LEAST_INT && high <= GREATEST_INT)) {
    throw errorAt(at, `the range [${low}..${high}] of "${name}" does not fit in 32 bits`, "Narrow it.");
  }
  return { name, type, low, high };
}

function initialOf(file: ModelFile, declared: readonly Declared[], layout: Layout, scope: Scope): System["initial"] {
  if (file.initial) {
    const own = declared.find(({ declaration }) => declaration.initial);
    if (own)
      throw errorAt(
        own.declaration.initial?.at,
        `"${own.name}" has its own init beside the init block`,
        "Keep only one of them.",
      );
    return scope.check(file.initial, "bool", "an init block");
  }
  return declared.map(({ name, declaration: { initial, range, type }, owner }, index) => {
    const { low, high } = layout.variables[index];
    const own = initial && scope.evaluate(initial, type, `the initial value of "${name}"`, owner?.renaming);
    const value = own ?? (range ? low : 0);
    if (value >= low && value <= high && Number.isInteger(value)) return value;
    const reason = `the initial value ${value} of "${name}" is outside its range [${low}..${high}]`;
    throw errorAt(initial?.at, reason, "Change the value or the range.");
  });
}

function checkCommand(command: Command, instance: Instance, { variables, numbers }: Structure, scope: Scope): Rule {
  const { renaming } = instance;
  const guard = scope.check(command.guard, "bool", "a guard", renaming);
  const branches = command.branches.map(({ rate, updates }): Branch => {
    const seen = new Set<number>();
    return {
      rate: scope.checkInTime(rate, "a rate", renaming),
      updates: updates.map(({ at, name: written, value }): Update => {
        const name = renamed(written, instance);
        const variable = numbers.get(name);
        if (variable === undefined)
          throw errorAt(at, `"${name}" is not a variable`, suggest(name, numbers.keys(), "variables"));
        const { owner, declaration } = variables[variable];
        if (owner && owner !== instance) {
          const reason = `module "${instance.name}" cannot update "${name}", which belongs to module "${owner.name}"`;
          throw errorAt(at, reason, "Synchronise the two on an action, or make the variable global.");
        }
        if (!owner && command.action !== "") {
          throw errorAt(
            at,
            `a command with an action cannot update the global "${name}"`,
            "Move the variable into a module.",
          );
        }
        if (seen.has(variable)) throw errorAt(at, `"${name}" is updated twice`, "Remove one of the two.");
        seen.add(variable);
        return { at, variable, value: scope.check(value, declaration.type, `the new value of "${name}"`, renaming) };
      }),
    };
  });
  return { at: command.at, guard, branches };
}

export function elaborate(file: ModelFile, structure: Structure, scope: Scope): System {
  const { instances, variables } = structure;
  const layout = new Layout(
    variables.map((variable) => ({ ...rangeOf(variable, scope), group: variable.owner?.name })),
  );
  const initial = initialOf(file, variables, layout, scope);
  const modules = new Map<string, Map<string, Rule[]>>();
  for (const instance of instances) {
    const byAction = new Map<string, Rule[]>();
    for (const command of instance.body.commands) {
      append(byAction, renamed(command.action, instance), checkCommand(command, instance, structure, scope));
    }
    modules.set(instance.name, byAction);
  }
  const { events, actionNames } = compose(modules, file.systems);
  return { layout, initial, events: inOrderOfTargets(events, layout), actionNames };
}
