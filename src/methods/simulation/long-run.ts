// The long run by regenerative simulation: cycles between visits to one state are independent.

import { extent, gather, supportOf } from "../../chain/arrays.js";
import { meanRates } from "../../chain/chain.js";
import { closedClasses } from "../../chain/components.js";
import { LimitError } from "../../errors.js";
import { startingIn } from "../../models/generation/model.js";
import { type Context, type Estimate, estimateOf, exactly, within } from "../intervals/estimate.js";
import { bySimulation, proportion, Z } from "./intervals.js";
import { PathSampler, SAME_SUM, type Simulated } from "./path-sampler.js";
import { DEFAULT_SAMPLES, JUMP_BUDGET } from "./samples.js";
import { unseenSize } from "./unseen.js";

const FEWEST_CYCLES = 100;
const PILOT_JUMPS = 10_000;
/** With several closed classes, several intervals must hold at once. */
const JOINT_Z = 3.5;

function tooSlow(): LimitError {
  return new LimitError(
    `within the limit of ${JUMP_BUDGET} jumps the simulation does not reach the long run. Use a numerical method`,
  );
}

/** The ratio of reward to time over cycles from the state that a pilot run visits most. `earnings` are the rates with the mean flow of impulses. */
async function classAverage(
  sampler: PathSampler,
  model: Simulated,
  earnings: Float64Array,
  states: Int32Array,
  z: number,
  budget: number,
  context: Context,
): Promise<Estimate> {
  const { rates } = model.reward;
  sampler.draw(states[0]);
  if (!Number.isFinite(sampler.duration)) return exactly(rates[states[0]]);
  const visits = new Map<number, number>();
  for (let k = 0; k < PILOT_JUMPS; k++, sampler.draw(sampler.target))
    visits.set(sampler.target, (visits.get(sampler.target) ?? 0) + 1);
  const [home] = [...visits].reduce((best, each) => (each[1] > best[1] ? each : best));
  const [rewards, lengths]: number[][] = [[], []];
  const limit = sampler.jumps + budget;
  for (
    let [state, earned, time] = [home, 0, 0];
    rewards.length < (context.samples ?? DEFAULT_SAMPLES) && sampler.jumps < limit;
  ) {
    sampler.draw(state);
    earned = earned + rates[state] * sampler.duration + sampler.impulse;
    time += sampler.duration;
    state = sampler.target;
    if (state === home) {
      rewards.push(earned);
      lengths.push(time);
      earned = time = 0;
    }
    if (sampler.jumps % 65536 === 0 && context.task.due) await context.task.pause(rewards.length);
  }
  if (rewards.length < Math.min(FEWEST_CYCLES, context.samples ?? FEWEST_CYCLES)) throw tooSlow();
  const total = lengths.reduce((a, b) => a + b);
  const mean = rewards.reduce((a, b) => a + b) / total;
  const deviation = Math.sqrt(rewards.reduce((sum, earned, c) => sum + (earned - mean * lengths[c]) ** 2, 0)) / total;
  // A cycle too rare to have been drawn may stray from the mean for long. Twice that allows for the error of `total`.
  const [least, greatest] = extent(gather(earnings, states));
  const initial = startingIn(home, rates.length);
  const straying = { rates: rates.map((rate) => Math.abs(rate - mean)), hasImpulses: true, ends: supportOf(initial) };
  const sizeOf = await unseenSize({ ...model, initial }, straying, 1, context);
  const margin = z * deviation + (2 * z * z * sizeOf(1, (z * z) / rewards.length)) / total;
  const estimate = estimateOf({ lower: mean - margin, upper: mean + margin }, bySimulation(rewards.length), mean);
  return within(estimate, least - SAME_SUM * Math.abs(least), greatest + SAME_SUM * Math.abs(greatest));
}

/** The long-run reward per unit of time. */
export async function simulateLongRun(model: Simulated, context: Context): Promise<Estimate> {
  const sampler = new PathSampler(model, context.seed);
  const { recurrent } = closedClasses(model.chain);
  const classes = [...closedClasses(model.chain)];
  const { gains, losses } = meanRates(model.chain, model.reward);
  const earnings = gains.map((gain, i) => gain - (losses?.[i] ?? 0));
  context.task.begin("simulation");
  if (classes.length === 1)
    return {
      ...(await classAverage(sampler, model, earnings, classes[0], Z, JUMP_BUDGET, context)),
      guarantee: "statistical",
      method: "simulate",
    };

  const classOf = new Int32Array(recurrent.length);
  for (const [c, states] of classes.entries()) for (const state of states) classOf[state] = c;
  const hits = new Map<number, number>();
  let paths = 0;
  for (
    ;
    paths < (context.samples ?? DEFAULT_SAMPLES) && (paths < FEWEST_CYCLES || sampler.jumps < JUMP_BUDGET / 2);
    paths++
  ) {
    let state = sampler.start();
    for (; !recurrent[state]; state = sampler.target) {
      sampler.draw(state);
      if (sampler.jumps > JUMP_BUDGET) throw tooSlow();
      if (sampler.jumps % 65536 === 0 && context.task.due) await context.task.pause(paths);
    }
    hits.set(classOf[state], (hits.get(classOf[state]) ?? 0) + 1);
  }
  const averages: [number, Estimate][] = [];
  for (const [c, count] of hits) {
    const average = await classAverage(sampler, model, earnings, classes[c], JOINT_Z, JUMP_BUDGET / hits.size, context);
    averages.push([count / paths, average]);
  }
  const mean = (of: (average: Estimate) => number) =>
    averages.reduce((sum, [share, average]) => sum + share * of(average), 0);
  const value = mean((average) => average.value);
  const [least, greatest] = extent([...extent(earnings), ...averages.map(([, average]) => average.value)]);
  const margin =
    JOINT_Z * Math.sqrt(mean((average) => (average.value - value) ** 2) / paths) +
    proportion(0, paths, JOINT_Z).upper * (greatest - least);
  return estimateOf(
    { lower: mean(({ lower }) => lower) - margin, upper: mean(({ upper }) => upper) + margin },
    bySimulation(paths),
    value,
  );
}
