// The front end for fault trees.

import { once } from "../../caching.js";
import type { StateSet } from "../../chain/arrays.js";
import { Scope } from "../../language/expression/scope.js";
import type { Source } from "../../language/text/source.js";
import type { BuildContext } from "../generation/context.js";
import type { Explored } from "../generation/exploration.js";
import type { Template } from "../generation/model.js";
import { declareModel } from "../generation/model.js";
import { nodesOf, refuseOverlaps, treeOf } from "./checks.js";
import { parseTree } from "./galileo.js";
import { atWord } from "./life.js";
import { TreeStates } from "./states.js";
import { FaultTree, hasOutput } from "./tree.js";

/** A tree with up to so many leaves and states is generated whole. */
const FEW_LEAVES = 14;
const FEW_STATES = 2000;

export function treeTemplate(source: Source): Template {
  const file = parseTree(source);
  const nodes = nodesOf(file);
  refuseOverlaps(new FaultTree(nodes, file.top.text));
  const labels = new Set(["failed", ...nodes.filter(hasOutput).map(({ name }) => name)]);
  const parameters = file.parameters.map(({ name, value }) => ({
    name: name.text,
    at: name.at,
    type: "double" as const,
    value: value && atWord(value, (expression) => expression),
  }));
  return (constants, outer) => {
    const scope = declareModel(new Scope(constants, outer), [], labels);
    scope.declare({ constants: parameters });
    const tree = once(() => treeOf(file, nodes, scope));
    const open = (context: BuildContext, observed: readonly number[], isWhole: boolean) => {
      const focus = { elements: Array.from(tree().elements.keys()), acts: () => true };
      const states = new TreeStates(tree(), focus, observed, isWhole, context);
      const view = ({ space }: Explored) => {
        const label = (name: string) =>
          labels.has(name) ? states.failuresIn(space, [tree().labelled(name) as number])[0] : undefined;
        return {
          space,
          label,
          reward: () => ({ rates: Float64Array.from(label("failed") as StateSet), impulses: [] }),
        };
      };
      return { states, view };
    };
    return {
      scope,
      rewardNames: ["down"],
      tree,
      mostBuiltStates:
        nodes.filter(({ kind }) => kind === "leaf").length > FEW_LEAVES ||
        file.statements.some(({ values }) => values.has("shape") || values.has("mean"))
          ? 0
          : FEW_STATES,
      constantsRead: () => tree() && scope.usedNames,
      async build(context) {
        const { states, view } = open(context, [tree().top], true);
        const explored = await states.generate();
        return { ...explored, ...view(explored) };
      },
      async open(context, { labels: read, hasReward }) {
        const observed = [...read, ...(hasReward ? ["failed"] : [])].map((name) => tree().labelled(name));
        const isWhole = observed.includes(undefined);
        const { states, view } = open(
          context,
          observed.flatMap((e) => e ?? []),
          isWhole,
        );
        const { exploration, shares } = states;
        return {
          exploration,
          shares,
          view,
          on: async (explored, initial) => ({ ...explored, initial, ...view(explored) }),
          rangeOf: () => [0, 1],
        };
      },
    };
  };
}
