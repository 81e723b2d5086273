// The front end for nets: their tangible chain, with its variables, labels and rewards.

import type { Reward } from "../../chain/chain.js";
import { InputError } from "../../errors.js";
import { Scope } from "../../language/expression/scope.js";
import type { BuildContext } from "../generation/context.js";
import { truthOf } from "../generation/inputs.js";
import { type BuiltModel, declareModel, type Template } from "../generation/model.js";
import { type StateSpace, spaceOf } from "../generation/state-space.js";
import { isSubmodel, SubmodelRates } from "../generation/submodel.js";
import { figure, netFault } from "./firing.js";
import { generateMarkings, type Markings } from "./generate.js";
import type { Definition } from "./net.js";
import { type Node, Structure } from "./structure.js";
import { tangibleChain } from "./tangible.js";
import type { TokenGame } from "./token-game.js";

export function netTemplate(definition: Definition): Template {
  const structure = new Structure(definition);
  const namesOf = (list: "rewards" | "labels") => [
    ...new Set(structure.nodes.flatMap((node) => node.definition[list].map(([name]) => name))),
  ];
  const [rewardNames, labelNames] = [namesOf("rewards"), namesOf("labels")];
  const variables = Array.from(structure.top.names.keys(), (name) => ({ name, type: "int" as const }));
  return (constants, outer) => ({
    // A place hides a constant of the same name, which is often its number of tokens at the start.
    scope: declareModel(new Scope(constants, outer), variables, labelNames),
    rewardNames,
    build: (context) => buildNet(structure, rewardNames, labelNames, context),
  });
}

/** The values that queries see: the places, with totals in the place of replicas. */
function visibleSpace(game: TokenGame, markings: Markings, states: Int32Array): StateSpace {
  const { top, root } = game.structure;
  const names = [...top.names];
  const isPlain =
    names.length === root.slots.length &&
    names.every(([, binding], v) => binding.kind === "slot" && binding.slot === root.slots[v]);
  if (isPlain && states.length === markings.space.size) return markings.space;
  const columns = names.map(() => new Int32Array(states.length));
  states.forEach((state, row) => {
    markings.load(state);
    try {
      for (let v = 0; v < names.length; v++) columns[v][row] = game.read(names[v][1]);
    } catch (error) {
      throw netFault(error, "a derived value", game.describe(top));
    }
  });
  const variables = names.map(([name]) => ({ name, type: "int" as const }));
  return spaceOf({ variables, value: (row, v) => columns[v][row] }, states.length);
}

async function buildNet(
  structure: Structure,
  rewardNames: readonly string[],
  labelNames: readonly string[],
  context: BuildContext,
): Promise<BuiltModel> {
  const markings = await generateMarkings(structure, rewardNames, context);
  const { game } = markings;
  const { states, chain, initial, impulses } = await tangibleChain(markings, rewardNames.length, context);
  const { root, nodes } = game.structure;

  /** Runs `visit` on every part of every state. */
  const everywhere = (what: string, visit: (node: Node, copies: number, row: number) => void) =>
    states.forEach((state, row) => {
      markings.load(state);
      game.forEachNode(root, (node, copies) => {
        try {
          visit(node, copies, row);
        } catch (error) {
          throw netFault(error, what, game.describe(node));
        }
      });
    });
  const submodels = new SubmodelRates();
  const ratesOf = (name: string): Float64Array => {
    const rates = new Float64Array(states.length);
    everywhere(`the reward "${name}"`, (node, copies, row) => {
      for (const [own, { rate }] of node.definition.rewards) {
        if (own !== name || rate === undefined) continue;
        const view = game.view(node);
        rates[row] +=
          copies *
          (isSubmodel(rate) ? submodels.valueFor(rate, view) : figure(rate, view, "rate", Number.NEGATIVE_INFINITY));
      }
    });
    return rates;
  };
  const isHierarchical = (name: string) =>
    nodes.some(({ definition }) => definition.rewards.some(([own, { rate }]) => own === name && isSubmodel(rate)));
  for (const name of rewardNames.filter(isHierarchical)) ratesOf(name);
  const solved = await submodels.solveAll(context);

  return {
    chain,
    initial,
    space: visibleSpace(game, markings, states),

    reward(index): Reward {
      const [name, earned] = [rewardNames[index], impulses[index]];
      if (earned)
        return { rates: ratesOf(name), impulses: earned, uncertainty: isHierarchical(name) ? solved : undefined };
      throw new InputError(
        `the reward "${name}" earns an impulse before the first tangible marking, which cannot be represented`,
        "Start the net in a marking that enables no such activity.",
      );
    },
    label(name) {
      if (!labelNames.includes(name)) return undefined;
      const set = new Uint8Array(states.length);
      everywhere(`the label "${name}"`, (node, _, row) => {
        for (const [own, holds] of node.definition.labels)
          if (own === name && truthOf(holds(game.view(node)), "it")) set[row] = 1;
      });
      return set;
    },
  };
}
