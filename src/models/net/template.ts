import { extent, sequence } from "../../chain/arrays.js";
import type { Reward } from "../../chain/chain.js";
import { InputError } from "../../errors.js";
import { Scope } from "../../language/expression/scope.js";
import type { BuildContext } from "../generation/context.js";
import { truthOf } from "../generation/inputs.js";
import { Layout } from "../generation/layout.js";
import { type BuiltModel, declareBuiltInLabels, startingIn, type Template } from "../generation/model.js";
import { StateSpace } from "../generation/state-space.js";
import { isSubmodel, SubmodelRates } from "../generation/submodel.js";
import { figure, netFault } from "./firing.js";
import { generateMarkings, type Markings } from "./generate.js";
import type { Definition } from "./net.js";
import { type Node, Structure } from "./structure.js";
import { type Tangible, tangibleChain } from "./tangible.js";
import { TokenGame } from "./token-game.js";

export function netTemplate(definition: Definition): Template {
  const structure = new Structure(definition);
  const namesOf = (list: "rewards" | "labels") => [
    ...new Set(structure.nodes.flatMap((node) => node.definition[list].map(([name]) => name))),
  ];
  const [rewardNames, labelNames] = [namesOf("rewards"), namesOf("labels")];
  return (constants, outer) => {
    // A place hides a constant of the same name, which is often its number of tokens at the start.
    const scope = new Scope(constants, outer);
    for (const [index, name] of [...structure.top.names.keys()].entries()) scope.declareVariable(name, index, "int");
    for (const name of labelNames) scope.declareSet(name);
    declareBuiltInLabels(scope);
    return {
      scope,
      rewardNames,
      build: (context) => buildNet(new TokenGame(structure), rewardNames, labelNames, context),
    };
  };
}

async function tangibleOf(
  { chain, vanishing, start, tuples }: Markings,
  rewards: number,
  context: BuildContext,
): Promise<Tangible> {
  if (vanishing.includes(1))
    return tangibleChain(chain, vanishing, start, (action, reward) => tuples.amount(action, reward), rewards, context);
  return {
    states: sequence(chain.size),
    chain,
    initial: startingIn(start, chain.size),
    impulses: Array.from({ length: rewards }, (_, r) => tuples.impulses(r)),
  };
}

/** The values that queries see: the places, with totals in the place of replicas. */
function visibleSpace(game: TokenGame, markings: Markings, states: Int32Array): StateSpace {
  const { top, root } = game.structure;
  const names = [...top.names];
  const isPlain =
    names.length === root.slots.length &&
    names.every(([, meaning], v) => meaning.kind === "slot" && meaning.slot === root.slots[v]);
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
  const layout = new Layout(
    names.map(([name], v) => ({ name, type: "int", low: extent(columns[v])[0], high: extent(columns[v])[1] })),
  );
  const keys = new Int32Array(states.length * layout.width);
  for (let v = 0; v < names.length; v++)
    for (let row = 0; row < states.length; row++) layout.store(keys, row * layout.width, v, columns[v][row]);
  return new StateSpace(layout, keys, states.length);
}

async function buildNet(
  game: TokenGame,
  rewardNames: readonly string[],
  labelNames: readonly string[],
  context: BuildContext,
): Promise<BuiltModel> {
  const markings = await generateMarkings(game, rewardNames, context);
  const { states, chain, initial, impulses } = await tangibleOf(markings, rewardNames.length, context);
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
    actionNames: [],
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
