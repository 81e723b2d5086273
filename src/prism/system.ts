// Turns the modules of a PRISM file into checked commands, grouped by how they synchronise.
import { GREATEST_INT, Layout, LEAST_INT, type StateVariable } from "../explore/layout.js";
import type { Renaming, Scope } from "../expression/scope.js";
import type { Term } from "../expression/term.js";
import { errorAt, type Place } from "../text/source.js";
import { suggest } from "../text/suggest.js";
import type { Command, Expression, ModelFile, Module, VariableDeclaration } from "../text/syntax.js";
import { inOrderOfTargets } from "./event-order.js";

export interface Update {
  readonly at: Place;
  readonly variable: number;
  readonly value: Term;
}

export interface Branch {
  readonly rate: Term;
  readonly updates: readonly Update[];
}

export interface Rule {
  readonly at: Place;
  readonly guard: Term;
  readonly branches: readonly Branch[];
}

/** Each party is one module's commands. A transition takes one enabled branch from every party. */
export interface Event {
  readonly action: number;
  readonly parties: readonly (readonly Rule[])[];
}

export interface System {
  readonly layout: Layout;
  readonly initial: Int32Array;
  readonly events: readonly Event[];
  /** Action 0 is "", that of the commands which do not synchronise. */
  readonly actionNames: readonly string[];
}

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
}

const renamed = (name: string, instance?: Instance): string => instance?.renaming?.names.get(name) ?? name;

/** Resolves renamed modules and declares all variables. It needs the value of no constant. */
export function declareModules(file: ModelFile, scope: Scope): Structure {
  const instances = file.modules.map((module, index): Instance => {
    const { name, at } = module;
    if (file.modules.findIndex((other) => other.name === name) < index) {
      throw errorAt(at, `there are two modules called "${name}"`, "Rename one of them.");
    }
    if (!("base" in module)) return { name, body: module };
    const body = file.modules.find((other) => other.name === module.base.name);
    if (!body || "base" in body) {
      const written = file.modules.filter((other) => !("base" in other)).map((other) => other.name);
      const reason = body ? `"${body.name}" is itself a renamed module` : `there is no module "${module.base.name}"`;
      throw errorAt(module.base.at, reason, suggest(module.base.name, written, "modules that can be renamed"));
    }
    const kept = body.variables.find((variable) => !module.renaming.has(variable.name));
    if (kept)
      throw errorAt(
        at,
        `module "${name}" must rename the variable "${kept.name}"`,
        `Add ${kept.name}=NEW to the list.`,
      );
    return { name, body, renaming: { names: module.renaming, expanded: new Map() } };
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
  return { instances, variables };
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

/** The value that each variable gets from an init ... endinit block of the form `x=1 & b & !c`. */
function valuesFixedBy(block: Expression, variables: readonly StateVariable[], scope: Scope): number[] {
  const several = () =>
    errorAt(
      block.at,
      "Sojourn does not support an init ... endinit block that may allow several initial states",
      "Fix every variable once, as in x=0 & y=1, or give each variable its own init.",
    );
  const values = new Map<number, number>();
  const fix = (variable: Term, value: Term | number): boolean => {
    if (variable.kind !== "variable" || values.has(variable.index)) return false;
    if (typeof value !== "number" && value.kind !== "constant") return false;
    values.set(variable.index, typeof value === "number" ? value : value.value);
    return true;
  };
  const visit = (term: Term): boolean => {
    if (term.kind !== "apply") return fix(term, 1);
    const { operator, operands } = term;
    if (operator === "&") return operands.every(visit);
    if (operator === "!") return fix(operands[0], 0);
    return (operator === "=" || operator === "<=>") && (fix(operands[0], operands[1]) || fix(operands[1], operands[0]));
  };
  if (!visit(scope.check(block, "bool", "an init block")) || values.size < variables.length) throw several();
  return variables.map((_, index) => values.get(index) as number);
}

function initialValues(file: ModelFile, declared: readonly Declared[], layout: Layout, scope: Scope): number[] {
  const fixed = file.initial && valuesFixedBy(file.initial, layout.variables, scope);
  return declared.map(({ name, declaration: { initial, range, type }, owner }, index) => {
    if (fixed && initial)
      throw errorAt(initial.at, `"${name}" has its own init beside the init block`, "Keep only one of them.");
    const { low, high } = layout.variables[index];
    const own = initial && scope.evaluate(initial, type, `the initial value of "${name}"`, owner?.renaming);
    const value = fixed?.[index] ?? own ?? (range ? low : 0);
    if (value >= low && value <= high && Number.isInteger(value)) return value;
    const reason = `the initial value ${value} of "${name}" is outside its range [${low}..${high}]`;
    throw errorAt((initial ?? file.initial)?.at, reason, "Change the value or the range.");
  });
}

function checkCommand(command: Command, instance: Instance, variables: readonly Declared[], scope: Scope): Rule {
  const { renaming } = instance;
  const guard = scope.check(command.guard, "bool", "a guard", renaming);
  const branches = command.branches.map(({ rate, updates }): Branch => {
    const seen = new Set<number>();
    return {
      rate: scope.check(rate, "number", "a rate", renaming),
      updates: updates.map(({ at, name: written, value }): Update => {
        const name = renamed(written, instance);
        const variable = variables.findIndex((candidate) => candidate.name === name);
        if (variable < 0) {
          throw errorAt(
            at,
            `"${name}" is not a variable`,
            suggest(
              name,
              variables.map((other) => other.name),
              "variables",
            ),
          );
        }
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

export function elaborate(file: ModelFile, { instances, variables }: Structure, scope: Scope): System {
  const layout = new Layout(
    variables.map((variable) => ({ ...rangeOf(variable, scope), group: variable.owner?.name })),
  );
  const initial = layout.pack(initialValues(file, variables, layout, scope));
  const byAction = new Map<string, Map<Instance, Rule[]>>([["", new Map()]]);
  for (const instance of instances) {
    for (const command of instance.body.commands) {
      const action = renamed(command.action, instance);
      const parties = byAction.get(action) ?? new Map<Instance, Rule[]>();
      const rules = parties.get(instance) ?? [];
      rules.push(checkCommand(command, instance, variables, scope));
      byAction.set(action, parties.set(instance, rules));
    }
  }
  const events = [...byAction.values()].flatMap((byModule, action): Event[] => {
    const parties = [...byModule.values()];
    if (action > 0 && parties.length > 1) return [{ action, parties }];
    return parties.flat().map((rule) => ({ action, parties: [[rule]] }));
  });
  return { layout, initial, events: inOrderOfTargets(events, layout), actionNames: [...byAction.keys()] };
}
