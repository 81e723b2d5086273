// The influence on a mean over a horizon, for a stiff chain, by projection on the basis of two-sided.ts.

import { gather, largestMagnitude, multiplied, vectorOf } from "../../chain/arrays.js";
import { startingIn } from "../../models/generation/model.js";
import { complex } from "../../models/laws/complex.js";
import { padded } from "../absorption/time-change.js";
import type { Context } from "../intervals/estimate.js";
import { UNIT } from "../intervals/estimate.js";
import type { DenseSystem } from "../projection/projected-model.js";
import { ProjectedModel } from "../projection/projected-model.js";
import { stiffStatesInPlay } from "../projection/stiff-region.js";
import { convolutionOf } from "./convolution.js";
import { fromFactors, productAt } from "./factored.js";
import type { HorizonProblem, Influence } from "./influence.js";
import { onAllStates } from "./influence.js";
import {
  changeSince,
  ELASTICITY_OF_THE_LOST,
  factorsOn,
  growBothWays,
  inRounds,
  jumpRounding,
  LOST_SHARE,
  meanGrowth,
} from "./two-sided.js";

/** Of a mean. For a cumulative one, one more coordinate gathers it. */
export async function byProjection(problem: HorizonProblem, context: Context): Promise<Influence> {
  const { part, initial, values, time, cumulative, answer } = problem;
  const unit = largestMagnitude(values);
  const ceiling = unit * (cumulative ? time : 1);
  const { part: inPlay, lost } = await stiffStatesInPlay(
    { chain: part.rates, initial },
    time,
    (LOST_SHARE * context.tolerance * answer) / ceiling,
    context,
  );
  const { states, rates } = inPlay;
  const model = await ProjectedModel.of(
    {
      moves: { ...rates, actions: new Int32Array(rates.table.length) },
      amounts: [],
      leak: inPlay.leak.map((rate, row) => rate + part.leak[states[row]]),
      rates: new Float64Array(states.length),
      initial: gather(initial, states),
      terminal: multiplied(gather(values, states), 1 / unit),
    },
    time,
    context,
  );
  const node = [complex(1), complex(0), complex(0)];
  const solve = async (accuracy: number, shake: number) => {
    await growBothWays(model, [node], time, accuracy);
    // What has decayed keeps its digits if the decay is taken out.
    const growth = cumulative ? 0 : Math.min(0, meanGrowth(model, node, time));
    const [system, decay] = [model.systemOf(node.with(2, complex(-growth)), shake), Math.exp(growth * time)];
    const { re, final } = await convolutionOf(cumulative ? gathering(system) : system, time, context.backend);
    const { length } = system.start;
    return {
      matrix: multiplied(re, unit * decay),
      spent: cumulative ? final.map((_, a) => re[a * final.length + length]) : multiplied(final, decay),
    };
  };
  const influence = await inRounds(model, answer, solve, async (now, before, size) => {
    const [factors, doubt] = await factorsOn(model, [now.matrix, changeSince(now.matrix, before.matrix, size)]);
    const [spent, moved] = [now.spent, changeSince(now.spent, before.spent, size, false)].map((coordinates) =>
      vectorOf(states.length, (i) => productAt({ ...factors, right: coordinates }, i, 0)),
    );
    const doubts = spent.map((share, i) => Math.abs(moved[i]) + 64 * UNIT * Math.abs(share));
    const origin = { guarantee: "estimated", method: "projection", iterations: model.basis.size } as const;
    const weights = { ...origin, values: spent, doubts, relative: 0, absolute: (lost * ceiling) / unit };
    return {
      ...fromFactors(factors, [doubt], weights),
      unseen: ELASTICITY_OF_THE_LOST * lost * ceiling + jumpRounding(model, time, answer),
    };
  });
  return onAllStates(influence, states, values.length);
}

function gathering({ matrix, start, end }: DenseSystem): DenseSystem {
  const [order, wider] = [start.length, start.length + 8];
  const larger = new Float64Array(2 * wider * wider);
  for (let a = 0; a < order; a++)
    larger.set([...matrix.subarray(2 * a * order, 2 * (a + 1) * order), end[a]], 2 * a * wider);
  return { matrix: larger, start: padded(start, wider), end: startingIn(order, wider) };
}
