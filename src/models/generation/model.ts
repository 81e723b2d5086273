// What every front end gives: a template, its description for some constants, and the built model.

import { type StateSet, setWhere } from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import type { Range } from "../../language/expression/box.js";
import type { Constants, Scope } from "../../language/expression/scope.js";
import type { SemiMarkov } from "../laws/semi-markov.js";
import type { Timed, TimedReward } from "../time/timed.js";
import type { FaultTree } from "../tree/tree.js";
import type { BuildContext } from "./context.js";
import type { Exploration, Explored } from "./exploration.js";
import type { StateSpace, Variable } from "./state-space.js";

/** What a front end knows of a model before its states are generated. Queries are checked against it. */
export interface Description {
  /** Its constants, formulas, variables and labels. */
  readonly scope: Scope;
  /** "" for a reward with no name. */
  readonly rewardNames: readonly string[];
  /** The place of the reward that a query means if it names none, where the format has a rule of its own. */
  readonly defaultReward?: number;
  /** Where queries start unless they are told otherwise, as the option `initial` has it. */
  readonly initial?: string;
  /** The constants that the chain and the rewards depend on, if asked before any query is checked; by default, all. */
  readonly constantsRead?: () => readonly string[];
  /** The seconds spent on reading the model that no build has counted yet. */
  readonly takeReadingSeconds?: () => number;
  /** The same model with some constants changed, or within a scope that has a tangent. */
  readonly varied?: (changes: Constants, outer?: Scope) => Promise<Description>;
  /** Set where a program reads the constants, so that no tangent can follow them. */
  readonly isOpaque?: boolean;
  /** What `info` should point out. */
  readonly remark?: string;
  /** For a fault tree: itself, and the most states with which it is built before any query needs that. */
  readonly tree?: () => FaultTree;
  readonly mostBuiltStates?: number;
  build(context: BuildContext): Promise<BuiltModel>;
  /** Present where states can be generated as a question needs them. */
  open?(context: BuildContext, needs: Needs): Promise<OpenModel>;
}

/** What a question reads. States that it cannot tell apart may be merged. */
export interface Needs {
  readonly labels: readonly string[];
  readonly hasReward: boolean;
}

/** A model before its states are generated. */
export interface OpenModel {
  readonly exploration: Exploration;
  /** The probability of each of its starts. */
  readonly shares: readonly number[];
  /** Whether a clock runs or a rate varies. */
  readonly isTimed?: boolean;
  /** Whether a transition with this action takes no time. A state has only such transitions, or none. */
  isInstant?(action: number): boolean;
  /** The action that rewards know a generated one by, if that is another. */
  actionOf?(action: number): number;
  /** The variables, labels and rewards of some states, as they were generated. */
  view(explored: Explored): Pick<BuiltModel, "space" | "label" | "reward">;
  /** The model on them. Its states keep their order. */
  on(explored: Explored, initial: Float64Array): Promise<BuiltModel>;
  /** Bounds on a reward's rate in all states, where the model has some and the reward is nothing but that rate. */
  rangeOf?(reward: number): Range | undefined;
}

/** A model that has been read, and may be described for any values of its constants. `outer` has those of a program around it. */
export type Template = (constants: Constants, outer?: Scope) => Description | Promise<Description>;

export interface BuiltModel {
  readonly chain: Chain;
  /** Present where some time is not exponential. */
  readonly semiMarkov?: SemiMarkov;
  /** Present where a clock keeps running or a rate varies. The chain's entries are then not plain rates. */
  readonly timed?: Timed;
  readonly space: StateSpace;
  /** The probability of starting in each state. */
  readonly initial: Float64Array;
  /** The model names several initial states and no distribution over them. `initial` then weighs them equally. */
  readonly hasSeveralStarts?: true;

  /** The names of the chain's actions, where the front end has one for each. */
  readonly actionNames?: readonly string[];
  /** Computes a reward, by its place in `rewardNames`. */
  reward(index: number): TimedReward;
  /** Computes a label that the scope declares as a set. */
  label?(name: string): StateSet | undefined;
}

const BUILT_IN_LABELS = ["init", "deadlock"];

export const ownLabels = (names: readonly string[]): string[] =>
  names.filter((name) => !BUILT_IN_LABELS.includes(name));

/** Declares the labels that every model has, unless the model has its own of that name. */
export function declareBuiltInLabels(scope: Scope): void {
  for (const name of BUILT_IN_LABELS) if (!scope.hasLabel(name)) scope.declareSet(name);
}

/** The scope of a model that has no text: its variables, and the labels that it supplies as sets. */
export function declareModel(scope: Scope, variables: readonly Variable[], labels: Iterable<string>): Scope {
  for (const [v, { name, type }] of variables.entries()) scope.declareVariable(name, v, type);
  for (const name of labels) scope.declareSet(name);
  declareBuiltInLabels(scope);
  return scope;
}

/** The states of a label that the scope declares as a set. */
export function labelledStates(model: BuiltModel, name: string): StateSet {
  const { size, rowStart } = model.chain;
  const builtIn =
    name === "init" ? (i: number) => model.initial[i] > 0 : (i: number) => rowStart[i] === rowStart[i + 1];
  return model.label?.(name) ?? setWhere(size, builtIn);
}

/** The distribution that is certain of one state. */
export function startingIn(state: number, size: number): Float64Array {
  const initial = new Float64Array(size);
  initial[state] = 1;
  return initial;
}
