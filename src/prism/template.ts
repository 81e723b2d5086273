import { explore } from "../explore/explore.js";
import { declareBuiltInLabels, startingIn, type Template } from "../explore/model.js";
import { Scope } from "../expression/scope.js";
import { parseModel } from "../text/model-parser.js";
import { errorAt, type Source } from "../text/source.js";
import { compiledSuccessors } from "./compiled-successors.js";
import { checkReward, evaluateReward } from "./rewards.js";
import { declareModules, elaborate } from "./system.js";

/** Reads a CTMC in the PRISM language. */
export function prismTemplate(source: Source): Template {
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
      return { system, rewards: file.rewards.map(({ items }) => checkReward(items, system.actionNames, scope)) };
    };
    return {
      scope,
      rewardNames,
      constantsRead() {
        check();
        return scope.usedNames;
      },
      async build(context) {
        const { system, rewards } = check();
        const { layout, initial: start, actionNames } = system;
        scope.checkDefinitions();
        const { chain, space } = await explore(
          { layout, start, isCheap: true, expander: (out) => compiledSuccessors(system, out) },
          context,
        );
        const initial = startingIn(space.indexOf(start), chain.size);
        return { chain, space, initial, actionNames, reward: (index) => evaluateReward(rewards[index], chain, space) };
      },
    };
  };
}
