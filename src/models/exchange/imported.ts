// A chain that another tool has generated. Every reader ends here.
import { type StateSet, sumOf } from "../../chain/arrays.js";
import type { Chain, Reward } from "../../chain/chain.js";
import { InputError } from "../../errors.js";
import { Scope } from "../../language/expression/scope.js";
import type { Task } from "../../task.js";
import { Layout, type StateVariable } from "../generation/layout.js";
import { declareBuiltInLabels, startingIn, type Template } from "../generation/model.js";
import { numberedStates, StateSpace } from "../generation/state-space.js";

/** How far a printed exit rate may be from the sum of the printed rates. */
export const PRINTED_TOLERANCE = 1e-5;

/** The one export of PRISM's that keeps every impulse. Its other engines mix those of parallel transitions. */
export const ADVICE =
  "Export the model as UMB with PRISM's explicit engine: prism model.sm -explicit -exportmodel model.umb";

/** A part of a file that a query may do without. One that cannot be read is its error, kept for the query that uses it. */
export type Part<Value> = Value | InputError;

/** Gives back a fault of the input, and throws anything else. */
export function faultOf(error: unknown): InputError {
  if (error instanceof InputError) return error;
  throw error;
}

export function partOf<Value>(read: () => Value): Part<Value> {
  try {
    return read();
  } catch (error) {
    return faultOf(error);
  }
}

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

export interface Reading {
  readonly task: Task;
  readonly maxStates: number;
}

export interface Valuations {
  readonly variables: readonly (Pick<StateVariable, "name" | "type"> & { readonly fault?: InputError })[];
  value(state: number, variable: number): number;
}

export interface Imported {
  readonly chain: Chain;
  /** With "init", where the file or its format says where to start. */
  readonly labels: ReadonlyMap<string, Part<StateSet>>;
  /** Present where not even the names of the labels could be read. */
  readonly otherLabels?: InputError;
  readonly rewards: readonly (readonly [string, Part<Reward>])[];
  readonly initial?: Float64Array;
  readonly valuations?: Part<Valuations>;
}

/** The variables with the ranges that their values take. */
export function rangesOf({ variables, value }: Valuations, size: number): StateVariable[] {
  return variables.map(({ name, type }, v) => {
    let low = type === "bool" ? 0 : value(0, v);
    let high = type === "bool" ? 1 : low;
    for (let i = 0; i < size; i++) {
      low = Math.min(low, value(i, v));
      high = Math.max(high, value(i, v));
    }
    return { name, type, low, high };
  });
}

function spaceOf(valuations: Valuations, size: number): StateSpace {
  const layout = new Layout(rangesOf(valuations, size));
  const keys = new Int32Array(size * layout.width);
  for (let i = 0; i < size; i++)
    for (let v = 0; v < layout.variables.length; v++) layout.store(keys, i * layout.width, v, valuations.value(i, v));
  return new StateSpace(layout, keys, size);
}

/** The variables that can be used, and the faults of the others, as `Scope.unreadable` has them. */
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
    const scope = new Scope(constants, outer);
    for (const [v, { name, type }] of space.layout.variables.entries())
      if (!faults.has(name)) scope.declareVariable(name, v, type);
    for (const [name, fault] of faults) scope.unreadable.names.set(name, fault);
    if (otherLabels) scope.unreadable.labels.set("", otherLabels);
    for (const name of labels.keys()) scope.declareSet(name);
    declareBuiltInLabels(scope);
    return {
      scope,
      rewardNames: rewards.map(([name]) => name),
      // Starting from that label raises its error.
      ...(noStart && { initial: '"init"' }),
      build: async () => ({
        chain,
        space,
        initial,
        ...(starts > 1 && !given && { hasSeveralStarts: true }),
        actionNames: [],
        label: (name) => used(labels.get(name)),
        reward: (index) => used(rewards[index][1]),
      }),
    };
  };
}
