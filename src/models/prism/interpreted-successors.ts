// The meaning of a system's commands, by walking their terms: slow, but it needs no generated code and explains every
// fault. A branch of rate zero is no transition, so its updates are not checked.

import { candidates } from "../../language/expression/guard-index.js";
import { interpret } from "../../language/expression/interpret.js";
import type { Term } from "../../language/expression/term.js";
import { errorAt } from "../../language/text/source.js";
import type { PackedFrame } from "../generation/packed-frame.js";
import type { Successors } from "../generation/successors.js";
import { partyIndex } from "./event-index.js";
import type { Branch, Event, Rule, Update } from "./events.js";

/** Makes the function that adds the transitions of some events, from the state that `frame` is at. */
export function interpretedSuccessors(frame: PackedFrame, out: Successors): (events: readonly Event[]) => void {
  const { layout } = frame;
  const evaluate = (term: Term) => interpret(term, frame);
  const isEnabled = ({ guard }: Rule) => interpret(guard, frame);

  function mayBeEnabled(rules: readonly Rule[]): readonly Rule[] {
    const index = partyIndex(rules);
    return index ? candidates(index, evaluate).map((i) => rules[i]) : rules;
  }
  const isReady = (rules: readonly Rule[]) => mayBeEnabled(rules).some(isEnabled);

  function rateOf({ rate }: Branch): number {
    const value = interpret(rate, frame);
    if (value >= 0 && value < Number.POSITIVE_INFINITY) return value;
    const suggestion = value < 0 ? "A rate cannot be negative." : "A rate must be finite: look for a division by zero.";
    throw errorAt(rate.at, `the rate is ${value}${frame.where()}`, suggestion);
  }

  function fire({ action }: Event, branches: Branch[], rate: number): void {
    const { keys, at: from } = frame;
    if (rate === Number.POSITIVE_INFINITY) {
      throw errorAt(
        branches[0].rate.at,
        `the product of the synchronised rates overflows${frame.where()}`,
        "Rescale the rates.",
      );
    }
    const to = out.add(rate, action);
    for (let w = 0; w < layout.width; w++) out.keys[to + w] = keys[from + w];
    for (const { updates } of branches) for (const update of updates) store(update, to);
  }

  function store({ at, variable, value: term }: Update, to: number): void {
    const value = interpret(term, frame);
    const { name, low, high } = layout.variables[variable];
    if (!(value >= low && value <= high)) {
      const reason = `this update sets "${name}" to ${value}, outside its range [${low}..${high}],${frame.where()}`;
      throw errorAt(at, reason, "Tighten the guard, or widen the range.");
    }
    layout.store(out.keys, to, variable, value);
  }

  return (events) => {
    for (const event of events) {
      if (!event.parties.every(isReady)) continue;
      let ways = [{ branches: [] as Branch[], rate: 1 }];
      for (const rules of event.parties) {
        const offers: { branch: Branch; rate: number }[] = [];
        for (const rule of mayBeEnabled(rules)) {
          if (isEnabled(rule)) for (const branch of rule.branches) offers.push({ branch, rate: rateOf(branch) });
        }
        out.reserve(out.count + ways.length * offers.length);
        const longer: typeof ways = [];
        for (const way of ways) {
          for (const { branch, rate } of offers)
            longer.push({ branches: [...way.branches, branch], rate: way.rate * rate });
        }
        ways = longer;
      }
      for (const { branches, rate } of ways) if (rate > 0) fire(event, branches, rate);
    }
  };
}
