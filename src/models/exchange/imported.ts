// A chain that another tool has generated. Every reader ends here.
import { type StateSet, sumOf } from "../../chain/arrays.js";
import type { Chain, Reward } from "../../chain/chain.js";
import { InputError } from "../../errors.js";
import { Scope } from "../../language/expression/scope.js";
import type { Task } from "../../task.js";
import { declareModel, startingIn, type Template } from "../generation/model.js";
import {
  numberedStates,
  type StateSpace,
  type StateValues,
  spaceOf,
  type Variable,
} from "../generation/state-space.js";

/** The one export of PRISM's that keeps every impulse. Its other engines mix those of parallel transitions. */
export const ADVICE =
  "Export the model as UMB with PRISM's explicit engine: prism model.sm -explicit -exportmodel model.umb";

/** A part of a file that a query may do without. One that cannot be read is its error, kept for the query that uses it. */
export type Part<Value> = Value | InputError;

function used<Value>(part: Part<Value>): Value {
  if (part instanceof InputError) throw part;
  return part;
}

/** Storm gives a state one impulse: the mean of those of its transitions, weighted by their rates. */
export function averagedImpulses(reward: Reward, name: string, file: string): Reward {
  if (reward.impulses.length === 0) return reward;
  const which = name ? `the reward "${name}"` : "the unnamed reward";
  const caveat = `${file} keeps only each state's mean impulse of ${which}, so an answer other than a mean is wrong if the transitions of a state earn differently. Solve the model from its source, or export it as UMB with PRISM's -explicit`;
  return { ...reward, caveat };
}

export interface ReadLimits {
  readonly task: Task;
  readonly maxStates: number;
}

export interface Valuations extends StateValues {
  readonly variables: readonly (Variable & { readonly fault?: InputError })[];
}

export interface Imported {
  readonly chain: Chain;
  /** With "init", where the file or its format says where to start. */
  readonly labels: ReadonlyMap<string, Part<StateSet>>;
  /** Present where not even the names of the labels could be read. */
  readonly otherLabels?: InputError;
  readonly rewards: readonly (readonly [string, Part<Reward>])[];
  readonly defaultReward?: number;
  readonly initial?: Float64Array;
  readonly valuations?: Part<Valuations>;
}

/** The variables that can be used, and the faults of the others, as `SymbolTable.unreadable` has them. */
function usableVariables(valuations: Imported["valuations"]): { usable?: Valuations; faults: Map<string, InputError> } {
  const faults = new Map<string, InputError>();
  if (!valuations) return { faults };
  if (valuations instanceof InputError) return { faults: faults.set("", valuations) };
  const { variables, value } = valuations;
  const seen = new Set<string>();
  for (const { name, fault } of variables) {
    if (fault || seen.has(name)) faults.set(name, fault ?? new InputError(`there are two variables called "${name}"`));
    seen.add(name);
  }
  const kept = variables.flatMap(({ name }, v) => (faults.has(name) ? [] : [v]));
  if (kept.length === 0) return { faults };
  return { usable: { variables: kept.map((v) => variables[v]), value: (state, v) => value(state, kept[v]) }, faults };
}

/** The error for a query that starts where the file does, if the file does not say where that is. */
function missingStart({ labels, initial }: Imported, file: string, { layout }: StateSpace): InputError | undefined {
  const marked = labels.get("init");
  if (initial || (marked instanceof Uint8Array && marked.includes(1))) return undefined;
  const example = layout.variables.length === 1 && layout.variables[0].name === "state" ? ", such as state=0" : "";
  const suggestion = `To start without the label "init", give --initial a condition that picks one state${example}.`;
  if (marked instanceof InputError) return new InputError(marked.reason, suggestion, marked.location);
  return new InputError(`${file} names no initial state`, suggestion);
}

export function importedTemplate(imported: Imported, file: string): Template {
  const { chain, rewards, otherLabels, initial: given } = imported;
  const { size } = chain;
  const { usable, faults } = usableVariables(imported.valuations);
  const space = usable ? spaceOf(usable, size) : numberedStates(size);
  const labels = new Map(imported.labels);
  const noStart = missingStart(imported, file, space);
  if (noStart) labels.set("init", noStart);
  // Tools put a self-loop on a deadlock, so only the file's own label knows them.
  if (otherLabels) labels.set("deadlock", otherLabels);
  const marks = labels.get("init");
  const marked = marks instanceof Uint8Array ? marks : new Uint8Array(0);
  const starts = sumOf(marked);
  const initial = given ?? (starts > 0 ? new Float64Array(marked).map((mark) => mark / starts) : startingIn(0, size));
  return (constants, outer) => {
    const variables = space.layout.variables.filter(({ name }) => !faults.has(name));
    const scope = declareModel(new Scope(constants, outer), variables, labels.keys());
    for (const [name, fault] of faults) scope.names.unreadable.set(name, fault);
    if (otherLabels) scope.labels.unreadable.set("", otherLabels);

    return {
      scope,
      rewardNames: rewards.map(([name]) => name),
      defaultReward: imported.defaultReward,
      // Starting from that label raises its error.
      ...(noStart && { initial: '"init"' }),
      build: async () => ({
        chain,
        space,
        initial,
        ...(starts > 1 && !given && { hasSeveralStarts: true }),

        label: (name) => used(labels.get(name)),
        reward: (index) => used(rewards[index][1]),
      }),
    };
  };
}
