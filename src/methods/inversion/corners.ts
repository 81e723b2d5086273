// The jumps and kinks of a renewal reward, found exactly. Inversion is poor at them, so they are taken out before it.
//
// A path of point masses alone ends in a jump. One with a single continuous time ends in a kink, wherever that time's
// density jumps. With two or more it is smooth enough. So each path carries two numbers: a mass, and a density's jump.

import { remembered } from "../../caching.js";
import { firstWhere, Sum, vectorOf, weightedSum } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { exitRates } from "../../chain/chain.js";
import { longestRow } from "../../chain/matrix.js";
import { wholeOf } from "../../chain/subchain.js";
import { LimitError } from "../../errors.js";
import type { Corner } from "../../models/laws/law.js";
import { type Context, sumRounding } from "../intervals/estimate.js";
import { Elimination } from "../linear/direct.js";
import { changesOf, type Renewal, type RenewalReward } from "./renewal.js";

/** Sums of many delays that agree this closely are one time. */
export const SAME_TIME = 1e-12;
/** Paths lighter than this are left in the smooth part. */
const LIGHTEST = 1e-45;
/** Times multiplied by the size of the process. */
const MOST_LISTING_WORK = 2e8;

export interface Corners {
  /** Ascending. */
  readonly corners: readonly Corner[];
  /** The renewal reward before time 0. */
  readonly atStart: number;
  /** The part of `staying` that paths of point masses hold at the limit. */
  readonly atLimit: number;
  /** The mass of the paths that were too light to follow. */
  readonly dropped: number;
  /** The allowance for the relative error of a mass. */
  readonly rounding: number;
}

interface Arrivals {
  readonly at: number;
  /** A state, a mass and a jump, for each. */
  readonly items: number[];
}

/** Follows the jumps that take no time, which may loop. It turns arrivals into visits. */
async function instantClosure(
  { jumps, clocks }: Renewal,
  context: Context,
): Promise<{ close(arrivals: Float64Array): Float64Array; rounding: number }> {
  const instant = clocks.map((clock) => clock.corners().find(({ at }) => at === 0)?.mass ?? 0);
  if (instant.every((mass) => mass === 0)) return { close: (arrivals) => arrivals, rounding: 0 };
  const builder = new ChainBuilder();
  const leak = vectorOf(jumps.size, (i) => +(jumps.rowStart[i] === jumps.rowStart[i + 1]));
  for (let i = 0; i < jumps.size; i++) {
    for (let k = jumps.rowStart[i]; k < jumps.rowStart[i + 1]; k++) {
      builder.add(i, jumps.columns[k], jumps.table[k] * instant[k]);
      leak[i] += jumps.table[k] * (1 - instant[k]);
    }
  }
  const { states, rates } = wholeOf(builder.finish(jumps.size));
  const part = { states, rates, leak, exits: exitRates(rates).map((exit, i) => exit + leak[i]) };
  const elimination = await Elimination.within(part, "any", context);
  if (!elimination) throw tooManyCorners();
  return { close: (arrivals) => elimination.solve(arrivals, true), rounding: elimination.rounding };
}

function tooManyCorners(): LimitError {
  return new LimitError(
    "the constant delays and impulses add up to too many different totals to list. Use --method simulate",
  );
}

/** The corners of a renewal reward up to a time. */
export function findCorners(
  renewal: Renewal,
  renewalReward: RenewalReward,
  limit: number,
  context: Context,
): Promise<Corners> {
  const { jumps, clocks, initial } = renewal;
  const { size, rowStart, columns, table } = jumps;
  const changes = changesOf(renewal, renewalReward);
  const pending: Arrivals[] = [
    { at: 0, items: Array.from(initial).flatMap((mass, state) => (mass > 0 ? [state, mass, 0] : [])) },
  ];
  const changed = new Map<Arrivals, [Sum, Sum]>();
  const [atLimit, corners] = [new Sum(), [] as Corner[]];
  let dropped = 0;

  /** The list is kept descending, so that the next time is its last. */
  const arrivalsAt = (at: number): Arrivals => {
    const low = firstWhere(pending.length, (i) => pending[i].at <= at * (1 + SAME_TIME));
    if (!(pending[low]?.at >= at * (1 - SAME_TIME))) pending.splice(low, 0, { at, items: [] });
    return pending[low];
  };
  const note = (when: Arrivals, k: number, mass: number, jump: number) => {
    const sums = remembered(changed, when, (): [Sum, Sum] => [new Sum(), new Sum()]);
    sums[0].add(mass * changes[k]);
    sums[1].add(jump * changes[k]);
  };

  return context.backend.scoped(async () => {
    const { close, rounding } = await instantClosure(renewal, context);
    context.task.begin("listing point masses");
    let [rounds, mostArrivals] = [0, 0];
    for (let now = pending.pop(); now; now = pending.pop()) {
      if (++rounds * (size + columns.length + 200) > MOST_LISTING_WORK) throw tooManyCorners();
      mostArrivals = Math.max(mostArrivals, now.items.length / 3);
      const [arrived, bent] = [new Float64Array(size), new Float64Array(size)];
      for (let item = 0; item < now.items.length; item += 3) {
        arrived[now.items[item]] += now.items[item + 1];
        bent[now.items[item]] += now.items[item + 2];
      }
      const masses = close(arrived);
      for (let i = 0; i < size; i++) {
        for (let k = rowStart[i]; k < rowStart[i + 1] && masses[i] > 0; k++) {
          const [first] = clocks[k].corners();
          if (first?.at === 0) bent[columns[k]] += masses[i] * table[k] * first.jump;
        }
      }
      const bends = close(bent);

      for (let i = 0; i < size; i++) {
        if (rowStart[i] === rowStart[i + 1]) atLimit.add(masses[i] * renewalReward.staying[i]);
        for (let k = rowStart[i]; k < rowStart[i + 1] && (masses[i] > 0 || bends[i] !== 0); k++) {
          for (const corner of clocks[k].corners()) {
            const mass = table[k] * masses[i] * corner.mass;
            const jump = table[k] * (bends[i] * corner.mass + masses[i] * corner.jump);
            if (corner.at === 0) note(now, k, mass, jump);
            else if (now.at + corner.at > limit * (1 + SAME_TIME)) atLimit.add(mass * renewalReward.staying[i]);
            else if (mass + Math.abs(jump) * limit < LIGHTEST) dropped += mass;
            else {
              const later = arrivalsAt(now.at + corner.at);
              later.items.push(columns[k], mass, jump);
              note(later, k, mass, jump);
            }
          }
        }
      }
      const [mass, jump] = changed.get(now)?.map(({ value }) => value) ?? [0, 0];
      if (mass !== 0 || jump !== 0) corners.push({ at: now.at, mass, jump });
      changed.delete(now);
      if (context.task.due) await context.task.pause(now.at, limit);
    }
    const atStart = weightedSum(initial, renewalReward.staying);
    const perRound = rounding + 2e-15 + sumRounding(longestRow(jumps)) + sumRounding(mostArrivals);
    return { corners, atStart, atLimit: atLimit.value, dropped, rounding: (rounds + 4) * perRound };
  });
}
