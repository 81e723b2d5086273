// The queries put to one model, with the properties file that they may refer to.

import { InputError } from "../errors.js";
import { type Constants, Scope } from "../language/expression/scope.js";
import { errorAt } from "../language/text/source.js";
import { suggest } from "../language/text/suggest.js";
import type { Expression, PropertiesFile, Property } from "../language/text/syntax.js";
import type { Description } from "../models/generation/model.js";
import type { Question } from "./answer.js";
import type { Vocabulary } from "./resolve/parts.js";
import { resolveQuery } from "./resolve/resolve.js";

/** Picks properties by name, or by their number from 1. */
export function selectProperties({ properties }: PropertiesFile, names: readonly string[]): Property[] {
  return names.map((name) => {
    const found =
      properties.find((property) => property.name === name) ??
      (/^\d+$/.test(name) ? properties[Number(name) - 1] : undefined);
    if (found) return found;
    throw new InputError(
      `there is no property "${name}"`,
      suggest(
        name,
        properties.flatMap((each) => each.name ?? []),
        "named properties",
      ),
    );
  });
}

export class QueryChecker {
  private readonly vocabulary: Vocabulary;

  constructor(description: Description, constants: Constants, file?: PropertiesFile) {
    const { scope: outer, rewardNames, defaultReward } = description;
    const scope = new Scope(constants, outer);
    const properties = new Map<string, Expression>();
    if (file) scope.declare(file);
    for (const { name, expression } of file?.properties ?? []) {
      if (name !== undefined && properties.has(name))
        throw errorAt(expression.at, `there are two properties called "${name}"`, "Rename one of them.");
      if (name !== undefined) properties.set(name, expression);
    }
    scope.declareGiven();
    scope.declareInfinity();
    const varied = async (name: string, value: number) => {
      const own = outer.hasName(name) ? await description.varied?.({ [name]: value }) : description;
      if (!own) throw new InputError(`a submodel has no derivative by "${name}"`, "Ask for that of the whole model.");
      return new QueryChecker(own, { ...constants, [name]: value }, file).vocabulary;
    };
    this.vocabulary = { scope, rewardNames, defaultReward, properties, description, varied };
  }

  get scope(): Scope {
    return this.vocabulary.scope;
  }

  check(property: Property): Question {
    return { property, resolved: resolveQuery(property.expression, this.vocabulary) };
  }
}
