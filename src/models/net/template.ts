// The front end for nets: their tangible chain, with its variables, labels and rewards.

import { sequence } from "../../chain/arrays.js";
import { InputError } from "../../errors.js";
import { Scope } from "../../language/expression/scope.js";
import type { BuildContext } from "../generation/context.js";
import { truthOf } from "../generation/inputs.js";
import type { OpenModel } from "../generation/model.js";
import { type BuiltModel, declareModel, type Template } from "../generation/model.js";
import { type StateSpace, spaceOf } from "../generation/state-space.js";
import { isSubmodel, SubmodelRates, UNSOLVED } from "../generation/submodel.js";
import { readDelay } from "../json/distribution.js";
import { JsonNode } from "../json/node.js";
import { Profiles } from "../time/profile.js";
import type { Clock, TimedReward } from "../time/timed.js";
import { NONE, profileTerm, Tags, withProfile } from "../time/timed.js";
import { figure, netFault } from "./firing.js";
import { generateMarkings, type Markings, markingGenerator, partName } from "./generate.js";
import type { Definition } from "./net.js";
import { type Node, Structure } from "./structure.js";
import type { Tangible } from "./tangible.js";
import { tangibleChain } from "./tangible.js";
import { TokenGame } from "./token-game.js";

export function netTemplate(definition: Definition): Template {
  const structure = new Structure(definition);
  const namesOf = (list: "rewards" | "labels") => [
    ...new Set(structure.nodes.flatMap((node) => node.definition[list].map(([name]) => name))),
  ];
  const [rewardNames, labelNames] = [namesOf("rewards"), namesOf("labels")];
  const variables = Array.from(structure.top.names.keys(), (name) => ({ name, type: "int" as const }));
  const parts = new Map(
    structure.nodes.flatMap(({ definition }) =>
      definition.rewards.map(([name, part]) => [partName(name, part), { name, profile: part.profile }]),
    ),
  );
  return (constants, outer) => {
    // A place hides a constant of the same name, which is often its number of tokens at the start.
    const scope = declareModel(new Scope(constants, outer), variables, labelNames);
    const names = { rewardNames, labelNames, parts, scope };
    return {
      scope,
      rewardNames,
      build: async (context) => modelOn(await generateMarkings(structure, [...parts.keys()], context), names, context),
      async open(context) {
        const generator = markingGenerator(new TokenGame(structure), [...parts.keys()], true);
        return {
          exploration: generator.exploration(),
          shares: [1],
          isTimed: generator.isTimed,
          isInstant: generator.isInstant,
          view(explored) {
            const markings = generator.markings(explored, new Float64Array(0));
            const impulses = Array.from(parts.keys(), (_, part) => markings.tuples.impulses(part));
            return viewOf(markings, { states: sequence(explored.chain.size), impulses }, names).model;
          },
          on: (explored, initial) => modelOn(generator.checked(generator.markings(explored, initial)), names, context),
        };
      },
    };
  };
}

function withClocks({ timed: activities }: Markings, { chain, timedOf }: Tangible, scope: Scope) {
  if (activities.length === 0) return { chain };
  const [tags, profiles, clocks] = [new Tags(), new Profiles(true), [] as Clock[]];
  const timings = activities.map(({ name, delay, profile }) =>
    delay === undefined
      ? [NONE, profiles.numberOf(profileTerm(profile, scope, `the activity "${name}"`))]
      : [clocks.push({ name, law: readDelay(JsonNode.of(delay, `the delay of "${name}"`), scope) }) - 1],
  );
  const actions = chain.actions.map((action) => tags.numberOf(action, ...(timings[timedOf(action)] ?? [])));
  return tags.read({ ...chain, actions }, clocks, profiles.list);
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

interface NetNames {
  readonly rewardNames: readonly string[];
  readonly labelNames: readonly string[];
  /** The rewards, kept apart by their profiles. */
  readonly parts: ReadonlyMap<string, { readonly name: string; readonly profile?: string }>;
  readonly scope: Scope;
}

async function modelOn(markings: Markings, names: NetNames, context: BuildContext): Promise<BuiltModel> {
  const tangible = await tangibleChain(markings, names.parts.size, context);
  const { model, solveSubmodels } = viewOf(markings, tangible, names);
  await solveSubmodels(context);
  return { ...withClocks(markings, tangible, names.scope), initial: tangible.initial, ...model };
}

/** The variables, labels and rewards of some markings. */
function viewOf(
  markings: Markings,
  { states, impulses }: Pick<Tangible, "states" | "impulses">,
  { rewardNames, labelNames, parts, scope }: NetNames,
) {
  const [{ game }, partNames] = [markings, [...parts.keys()]];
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
    const [rates, wanted] = [new Float64Array(states.length), parts.get(name)];
    everywhere(`the reward "${wanted?.name}"`, (node, copies, row) => {
      for (const [own, part] of node.definition.rewards) {
        const { rate } = part;
        if (own !== wanted?.name || part.profile !== wanted.profile || rate === undefined) continue;
        const view = game.view(node);
        rates[row] +=
          copies *
          (isSubmodel(rate) ? submodels.valueFor(rate, view) : figure(rate, view, "rate", Number.NEGATIVE_INFINITY));
      }
    });
    return rates;
  };
  const isHierarchical = (name: string) =>
    nodes.some(({ definition }) =>
      definition.rewards.some(([own, part]) => partName(own, part) === name && isSubmodel(part.rate)),
    );
  let solved = UNSOLVED;
  const solveSubmodels = async (context: BuildContext) => {
    for (const name of partNames.filter(isHierarchical)) ratesOf(name);
    solved = await submodels.solveAll(context);
  };

  const partOf = (key: string): TimedReward => {
    const [{ name, profile } = { name: "", profile: undefined }, earned] = [
      parts.get(key),
      impulses[partNames.indexOf(key)],
    ];
    if (!earned)
      throw new InputError(
        `the reward "${name}" earns an impulse before the first tangible marking, which cannot be represented`,
        "Start the net in a marking that enables no such activity.",
      );
    const reward = { rates: ratesOf(key), impulses: earned, uncertainty: isHierarchical(key) ? solved : undefined };
    return withProfile(reward, profile === undefined ? undefined : profileTerm(profile, scope, `the reward "${name}"`));
  };
  const model: ReturnType<OpenModel["view"]> = {
    space: visibleSpace(game, markings, states),
    reward(index) {
      const own = partNames.filter((key) => parts.get(key)?.name === rewardNames[index]).map(partOf);
      const [fixed, varying] = [own.find((part) => !part.varying) ?? own[0], own.flatMap((part) => part.varying ?? [])];
      return varying.length > 0
        ? { ...fixed, varying, uncertainty: own.find((part) => part.uncertainty)?.uncertainty }
        : fixed;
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
  return { model, solveSubmodels };
}
