import type { Expand, Successors } from "../explore/successors.js";
import { type Frame, interpret } from "../expression/interpret.js";
import { errorAt } from "../text/source.js";
import type { Branch, Event, System } from "./system.js";

/**
 * The meaning of a system's commands, by walking their terms: slow, but it needs no generated code and explains every
 * fault. A branch of rate zero is no transition, so its updates are not checked.
 */
export function interpretedSuccessors({ layout, events }: System, out: Successors): Expand {
  const values = new Int32Array(layout.variables.length);
  const frame: Frame = { values, inSet: () => 0, where: () => ` in state ${layout.describe(values)}` };

  function rateOf({ rate }: Branch): number {
    const value = interpret(rate, frame);
    if (value >= 0 && value < Number.POSITIVE_INFINITY) return value;
    const suggestion = value < 0 ? "A rate cannot be negative." : "A rate must be finite: look for a division by zero.";
    throw errorAt(rate.at, `the rate is ${value}${frame.where()}`, suggestion);
  }

  function fire({ action }: Event, branches: Branch[], rate: number, keys: Int32Array, from: number): void {
    if (rate === Number.POSITIVE_INFINITY) {
      throw errorAt(
        branches[0].rate.at,
        `the product of the synchronised rates overflows${frame.where()}`,
        "Rescale the rates.",
      );
    }
    const to = out.add(rate, action);
    for (let w = 0; w < layout.width; w++) out.keys[to + w] = keys[from + w];
    for (const { at, variable, value: term } of branches.flatMap(({ updates }) => updates)) {
      const value = interpret(term, frame);
      const { name, low, high } = layout.variables[variable];
      if (!(value >= low && value <= high)) {
        const reason = `this update sets "${name}" to ${value}, outside its range [${low}..${high}],${frame.where()}`;
        throw errorAt(at, reason, "Tighten the guard, or widen the range.");
      }
      layout.store(out.keys, to, variable, value);
    }
  }

  return (keys, at) => {
    layout.unpack(keys, at, values);
    for (const event of events) {
      if (!event.parties.every((rules) => rules.some(({ guard }) => interpret(guard, frame)))) continue;
      let ways = [{ branches: [] as Branch[], rate: 1 }];
      for (const rules of event.parties) {
        const offers = rules
          .flatMap(({ guard, branches }) => (interpret(guard, frame) ? branches : []))
          .map((branch) => ({ branch, rate: rateOf(branch) }));
        out.reserve(out.count + ways.length * offers.length);
        ways = ways.flatMap((way) =>
          offers.map(({ branch, rate }) => ({ branches: [...way.branches, branch], rate: way.rate * rate })),
        );
      }
      for (const { branches, rate } of ways) if (rate > 0) fire(event, branches, rate, keys, at);
    }
  };
}
