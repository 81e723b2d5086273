// Hierarchical models (survey, section 1): a reward rate that is the solution of another model.

import type { Uncertainty } from "../../chain/chain.js";
import { InputError } from "../../errors.js";
import type { Constants } from "../../language/expression/scope.js";
import type { BuildContext } from "./context.js";
import { refuseUnknownKeys, requireFunction } from "./inputs.js";

/** It is solved once for each distinct set of constants. */
export interface Submodel<State> {
  /** The constants for a state, or undefined where the rate is zero. */
  constants(state: State): Constants | undefined;
  /** A model that takes those constants, or a function that makes one of them. */
  // biome-ignore lint/suspicious/noExplicitAny: the function's own annotation says which constants it takes
  readonly model: string | object | ((constants: any) => string | object);
  readonly query: string | { readonly query: string };
}

export function checkSubmodel(submodel: Submodel<never>, where: string): void {
  refuseUnknownKeys(submodel, ["constants", "model", "query"], `the submodel of ${where}`);
  requireFunction(submodel.constants, `"constants" in the submodel of ${where}`, "state");
  if (!submodel.model || !submodel.query) throw new InputError(`the submodel of ${where} needs a model and a query`);
}

export const isSubmodel = <State>(rate: unknown): rate is Submodel<State> => typeof rate === "object" && rate !== null;

/** The value with the fewest digits that the interval allows, so that a rate which is truly 1 meets the level 1. */
function roundest({ value, lower, upper }: Record<"value" | "lower" | "upper", number>): number {
  const rounded = Array.from({ length: 17 }, (_, digits) => Number(value.toPrecision(digits + 1)));
  return rounded.find((each) => each >= lower && each <= upper) ?? value;
}

/** That of rates whose submodels have not been solved. */
export const UNSOLVED: Uncertainty = { relative: Number.POSITIVE_INFINITY, isProved: false };

/** The rates are asked for twice: first to learn the sets of constants, and again once those are solved. */
export class SubmodelRates {
  private readonly wanted = new Map<Submodel<never>, Map<string, { constants: Constants; value: number }>>();

  valueFor<State>(submodel: Submodel<State>, state: State): number {
    const constants = submodel.constants(state);
    if (constants === undefined) return 0;
    const cases = this.wanted.get(submodel) ?? new Map();
    const key = JSON.stringify(Object.entries(constants).sort());
    if (!cases.has(key)) this.wanted.set(submodel, cases.set(key, { constants: { ...constants }, value: 0 }));
    return cases.get(key).value;
  }

  async solveAll(context: BuildContext): Promise<Uncertainty> {
    let [relative, isProved] = [0, true];
    for (const [{ model, query }, cases] of this.wanted) {
      for (const each of cases.values()) {
        const text = typeof query === "string" ? query : query.query;
        const found =
          typeof model === "function"
            ? await context.solveSubmodel(model(each.constants), {}, text)
            : await context.solveSubmodel(model, each.constants, text);
        each.value = roundest(found);
        relative = Math.max(relative, (found.upper - found.lower) / Math.max(Math.abs(found.value), 1e-18));
        isProved &&= found.isProved;
      }
    }
    return { relative, isProved };
  }
}
