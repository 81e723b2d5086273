// A model given as arrays in compressed sparse rows.

import { type StateSet, vectorOf } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { ImpulseTuples } from "../../chain/impulse-tuples.js";
import { InputError, shown } from "../../errors.js";
import { Scope } from "../../language/expression/scope.js";
import { tooManyStates } from "../generation/context.js";
import { checkedAmount, checkedDistribution, checkedRate, entriesOf, refuseUnknownKeys } from "../generation/inputs.js";
import { declareModel, startingIn, type Template } from "../generation/model.js";
import { numberedStates, STATE_NUMBER } from "../generation/state-space.js";

/** States count from 0, and a query can name one as `state=3`. The arrays are read during `build`, and not kept. */
export interface CsrModel {
  /** State i has the entries from `rowStart[i]` up to `rowStart[i + 1]`. */
  readonly rowStart: ArrayLike<number>;
  readonly columns: ArrayLike<number>;
  /** A negative entry on the diagonal, as a generator has, is ignored. A positive one is a self-loop. */
  readonly rates: ArrayLike<number>;
  /** A state or a distribution; by default state 0. */
  readonly initial?: number | ArrayLike<number>;
  /** The states that have each label. */
  readonly labels?: Record<string, Iterable<number>>;
  /** A rate for each state, and an impulse for each entry. */
  readonly rewards?: Record<string, { readonly rates?: ArrayLike<number>; readonly impulses?: ArrayLike<number> }>;
}

function checkedState(state: number, size: number, where: () => string): number {
  if (Number.isInteger(state) && state >= 0 && state < size) return state;
  throw new InputError(`${where()} is ${shown(state)}, which is not a state`, `States count from 0 to ${size - 1}.`);
}

function checkedSet(states: Iterable<number>, size: number, label: string): StateSet {
  if (!states?.[Symbol.iterator])
    throw new InputError(`labels.${label} is ${shown(states)}`, "Give an array of states.");
  const set = new Uint8Array(size);
  for (const state of states) set[checkedState(state, size, () => `a member of labels.${label}`)] = 1;
  return set;
}

function checkedStart(initial: number | ArrayLike<number>, size: number): Float64Array {
  if (typeof initial !== "number") return checkedDistribution(initial, size, "initial");
  const state = checkedState(initial, size, () => "initial");
  return startingIn(state, size);
}

function requireLength(array: ArrayLike<number> | undefined, length: number, what: string): void {
  if (array?.length !== length) throw new InputError(`${what} has ${array?.length ?? "no"} entries, not ${length}`);
}

function checkShape({ rowStart, columns, rates, rewards = {} }: CsrModel): void {
  for (const [name, reward] of entriesOf(rewards, "the rewards", "reward"))
    refuseUnknownKeys(reward, ["rates", "impulses"], `the reward "${name}"`);
  const size = rowStart?.length - 1;
  if (!(size >= 1) || rowStart[0] !== 0)
    throw new InputError("rowStart must start with 0, and have one more entry than there are states");
  for (let i = 1; i <= size; i++) {
    if (!(Number.isInteger(rowStart[i]) && rowStart[i] >= rowStart[i - 1])) {
      throw new InputError(`rowStart[${i}] is ${rowStart[i]}`, "Its entries are whole numbers that never fall.");
    }
  }
  requireLength(columns, rowStart[size], "columns");
  requireLength(rates, rowStart[size], "rates");
  for (const [name, reward] of Object.entries(rewards)) {
    if (reward.rates) requireLength(reward.rates, size, `rewards.${name}.rates`);
    if (reward.impulses) requireLength(reward.impulses, rowStart[size], `rewards.${name}.impulses`);
  }
}

export function csrTemplate(model: CsrModel): Template {
  // A reduced model has two more keys, and may be given as it is.
  refuseUnknownKeys(
    model,
    ["rowStart", "columns", "rates", "initial", "labels", "rewards", "origins", "probabilities"],
    "the model",
  );
  checkShape(model);
  const { rowStart, columns, rates, initial = 0 } = model;
  const labels = new Map(entriesOf(model.labels, "the labels", "label"));
  const rewards = Object.entries(model.rewards ?? {});
  const size = rowStart.length - 1;
  return (constants, outer) => ({
    scope: declareModel(new Scope(constants, outer), [STATE_NUMBER], labels.keys()),
    rewardNames: rewards.map(([name]) => name),
    async build({ task, maxStates }) {
      if (size > maxStates) throw tooManyStates(maxStates);
      task.begin("reading the matrix");
      const builder = new ChainBuilder();
      const tuples = new ImpulseTuples(rewards.length);
      for (let i = 0; i < size; i++) {
        for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
          if (columns[k] === i && rates[k] < 0) continue;
          rewards.forEach(([name, { impulses }], r) => {
            if (impulses) tuples.next[r] = checkedAmount(impulses[k], () => `rewards.${name}.impulses[${k}]`);
          });
          const to = checkedState(columns[k], size, () => `columns[${k}]`);
          const rate = checkedRate(rates[k], () => `at entry ${k}, in row ${i}`);
          builder.add(i, to, rate, tuples.action());
        }
        if (i % 4096 === 0 && task.due) await task.pause(i, size);
      }
      const sets = new Map(Array.from(labels, ([name, states]) => [name, checkedSet(states, size, name)]));
      const stateRewards = rewards.map(([name, { rates: given }]) =>
        given
          ? vectorOf(size, (i) => checkedAmount(given[i], () => `rewards.${name}.rates[${i}]`))
          : new Float64Array(size),
      );
      return {
        chain: builder.finish(size),
        space: numberedStates(size),
        initial: checkedStart(initial, size),
        label: (name) => sets.get(name),
        reward: (index) => ({ rates: stateRewards[index], impulses: tuples.impulses(index) }),
      };
    },
  });
}
