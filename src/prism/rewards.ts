import type { Chain, Impulse, Reward } from "../chain/chain.js";
import type { StateSpace } from "../explore/state-space.js";
import { interpret } from "../expression/interpret.js";
import type { Scope } from "../expression/scope.js";
import { applyTerm, constant, type Term } from "../expression/term.js";
import { errorAt } from "../text/source.js";
import { suggest } from "../text/suggest.js";
import type { RewardItem } from "../text/syntax.js";

const STATE_REWARD = -1;

/** The items of one reward structure as terms that are zero outside their guards, by action. */
export type RewardTerms = ReadonlyMap<number, readonly Term[]>;

export function checkReward(items: readonly RewardItem[], actionNames: readonly string[], scope: Scope): RewardTerms {
  const terms = new Map<number, Term[]>();
  for (const { at, action: name, guard, value } of items) {
    const action = name === undefined ? STATE_REWARD : actionNames.indexOf(name);
    if (name !== undefined && action < 0) {
      throw errorAt(at, `no command has the action "${name}"`, suggest(name, actionNames.slice(1), "actions"));
    }
    const operands = [scope.check(guard, "bool", "a reward's guard"), scope.check(value, "number", "a reward")];
    const list = terms.get(action) ?? [];
    list.push(applyTerm("?", [...operands, constant(0, "int")], value.at));
    terms.set(action, list);
  }
  return terms;
}

export function evaluateReward(terms: RewardTerms, chain: Chain, space: StateSpace): Reward {
  let rates: Float64Array = new Float64Array(chain.size);
  const impulses: (Impulse | undefined)[] = [];
  for (const [action, items] of terms) {
    const total = items.length > 1 ? applyTerm("+", items, items[0].at) : items[0];
    if (action !== STATE_REWARD && total.kind === "constant" && Number.isFinite(total.value)) {
      impulses[action] = total.value;
      continue;
    }
    const values = space.evaluate(total, new Float64Array(chain.size));
    for (let i = 0; i < chain.size; i++) {
      if (Number.isFinite(values[i])) continue;
      if (action === STATE_REWARD || offers(chain, i, action)) throw notFinite(items, values[i], i, space);
      values[i] = 0;
    }
    if (action === STATE_REWARD) rates = values;
    else impulses[action] = values;
  }
  return { rates, impulses };
}

function offers({ rowStart, codes, actions }: Chain, state: number, action: number): boolean {
  return codes.subarray(rowStart[state], rowStart[state + 1]).some((code) => actions[code] === action);
}

function notFinite(items: readonly Term[], value: number, state: number, space: StateSpace): Error {
  const frame = space.frame(state);
  const culprit = items.find((item) => !Number.isFinite(interpret(item, frame))) ?? items[0];
  return errorAt(
    culprit.at,
    `the reward is ${value}${frame.where()}`,
    "A reward must be finite: look for a division by zero.",
  );
}
