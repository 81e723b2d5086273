// The front end for the PRISM language.

import { once } from "../../caching.js";
import { withSupport } from "../../chain/arrays.js";
import { Scope } from "../../language/expression/scope.js";
import { parseModel } from "../../language/text/model-parser.js";
import { errorAt, type Source } from "../../language/text/source.js";
import type { BuildContext } from "../generation/context.js";
import type { Exploration, Explored } from "../generation/exploration.js";
import { explore } from "../generation/explore.js";
import { KeySet } from "../generation/key-set.js";
import { declareBuiltInLabels, type Template } from "../generation/model.js";
import { FIRST_GUESS, search } from "../generation/search.js";
import { Successors } from "../generation/successors.js";
import { generateByBlocks } from "./blocks/generate.js";
import { readDelays } from "./delays.js";
import { expander } from "./expander.js";
import { initialStates } from "./initial-states.js";
import { leastStates } from "./least-states.js";
import { checkReward, evaluateInTime, evaluateReward, rangeOfReward } from "./rewards.js";
import { declareModules, elaborate } from "./system.js";
import { SystemTiming } from "./timing.js";

/** Reads a CTMC in the PRISM language. `byBlocks` is the generator that is tried first. */
export function prismTemplate(source: Source, byBlocks = generateByBlocks): Template {
  const file = parseModel(source);
  const rewardNames = file.rewards.map(({ name }) => name);
  const repeated = file.rewards.find(({ name }, index) => name !== "" && rewardNames.indexOf(name) < index);
  if (repeated)
    throw errorAt(repeated.at, `there are two rewards called "${repeated.name}"`, "Merge them, or rename one.");

  return (constants, outer) => {
    const scope = new Scope(constants, outer);
    declareBuiltInLabels(scope);
    scope.declare(file);
    const structure = declareModules(file, scope);
    const check = () => {
      const system = elaborate(file, structure, scope);
      const actions = new Map(system.actionNames.map((name, action) => [name, action]));
      const delays = readDelays(file, system.actionNames, scope);
      const timing = scope.knowsTime || file.delays.length > 0 ? new SystemTiming(system, delays) : undefined;
      const rewards = file.rewards.map(({ items }) => checkReward(items, actions, scope));
      return { system: timing?.system ?? system, timing, rewards };
    };
    const prepare = async (context: BuildContext) => {
      const { system, timing, rewards } = check();
      const { layout, actionNames } = system;
      scope.checkDefinitions();
      const start = Array.isArray(system.initial)
        ? layout.pack(system.initial)
        : await initialStates(system.initial, layout, context);
      const exploration: Exploration = {
        layout,
        start,
        isCheap: true,
        expander: (out) => expander(system, out),
        leastStates: (enough) => leastStates(system, start, enough),
      };
      const view = (explored: Explored) => {
        const [{ space }, { chain, timed }] = [
          explored,
          timing?.read(explored) ?? { chain: explored.chain, timed: undefined },
        ];
        const reward = (index: number) =>
          (scope.knowsTime ? evaluateInTime : evaluateReward)(rewards[index], chain, space);
        return { chain, timed, space, actionNames, reward };
      };
      return { system, exploration, view, rewards, isTimed: timing !== undefined };
    };
    return {
      scope,
      rewardNames,
      constantsRead() {
        check();
        return scope.usedNames;
      },
      async build(context) {
        const { system, exploration, view } = await prepare(context);
        const { layout, start } = exploration;
        await refuseEndless(exploration, context);
        const model = view((await byBlocks(system, start, context)) ?? (await explore(exploration, context)));
        const [{ chain, space }, starts] = [model, start.length / layout.width];
        const initial = once(() => {
          const [shares, states] = [new Float64Array(chain.size), new Int32Array(starts)];
          for (let s = 0; s < starts; s++) {
            states[s] = space.indexOf(start, s * layout.width, states[s - 1]);
            shares[states[s]] = 1 / starts;
          }
          return withSupport(shares, states.sort());
        });
        return {
          ...model,
          get initial() {
            return initial();
          },
          ...(starts > 1 && { hasSeveralStarts: true }),
        };
      },
      async open(context) {
        const { exploration, view, rewards, isTimed } = await prepare(context);
        const { layout, start } = exploration;
        if (start.length > layout.width)
          throw errorAt(
            file.initial?.at,
            "this model is too large to build, and so must have one initial state",
            "Narrow its init block.",
          );
        const on = async (explored: Explored, initial: Float64Array) => ({ ...view(explored), initial });
        return {
          exploration,
          shares: [1],
          isTimed,
          view,
          on,
          rangeOf: (index) => rangeOfReward(rewards[index], layout),
        };
      },
    };
  };
}

/** Generation by blocks takes long to give up on a counter with no bound, so a short search by states comes first. */
async function refuseEndless(exploration: Exploration, context: BuildContext): Promise<void> {
  const { maxStates, mayGuess } = context;
  if (!mayGuess || exploration.layout.variables.every(({ low, high }) => high - low < maxStates)) return;
  const [states, out] = [new KeySet(exploration.layout), new Successors(exploration.layout.width)];
  states.addAll(exploration.start.slice(), exploration.start.length / out.width);
  await search(
    exploration,
    states,
    { out, expand: exploration.expander(out), absorb: () => states.addAll(out.keys, out.count) },
    context,
    FIRST_GUESS,
  );
}
