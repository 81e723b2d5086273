// Makes a transient problem smaller by its graph alone.

import { setWhere, weightedSum } from "../../chain/arrays.js";
import { canReach } from "../../chain/reachability.js";
import { flowInto, spread } from "../../chain/subchain.js";
import { around } from "../intervals/derived.js";
import { BY_GRAPH, type Estimate, UNIT } from "../intervals/estimate.js";
import { liveStates, type Measure, partsOf, type StartedProcess } from "./problem.js";

/**
 * Takes out the states from which nothing more can be earned, and turns the value of an absorbing state at the horizon
 * into the flow that enters it. What is left is more often a chain that drains at one rate, which a forecast can follow.
 */
export function pruned(process: StartedProcess, measures: readonly Measure[], exits: Float64Array) {
  const { chain, live, initial } = process;
  const parts = measures.flat();
  const isLive = (i: number) => !live || live[i] === 1;
  const earning = setWhere(chain.size, (i) => isLive(i) && parts.some(({ values }) => values[i] > 0));
  const kept = canReach(chain, earning, live);
  const stopped = setWhere(
    chain.size,
    (i) => kept[i] && exits[i] === 0 && !parts.some((p) => p.cumulative && p.values[i] > 0),
  );
  const moving = { ...process, live: setWhere(chain.size, (i) => kept[i] && !stopped[i]) };
  if (!stopped.includes(1)) return { process: moving, measures };
  const states = liveStates(moving);
  const split = measures.map((measure) => {
    const settled: [number, Estimate][] = [];
    const flows = measure.flatMap(({ values, sign, greatest }) => {
      const final = values.map((value, i) => value * stopped[i]);
      const atStart = weightedSum(initial, final);
      settled.push([sign, around(atStart, 4 * UNIT, 0, BY_GRAPH)]);
      const flow = spread(flowInto(chain, states, final), states, new Float64Array(chain.size));
      return partsOf(flow, true, sign, greatest);
    });
    return { parts: [...measure, ...flows], settled };
  });
  return { process: moving, measures: split.map((each) => each.parts), settled: split.map((each) => each.settled) };
}
