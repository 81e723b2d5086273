// A total that is nothing but constant impulses, by inversion of its generating function. That solves one linear system
// at each node, so counts in the millions cost no more than small ones.

import { sequence, setWhere, sumOf } from "../../chain/arrays.js";
import { forEachImpulse, impulseAt } from "../../chain/chain.js";
import { restrict } from "../../chain/subchain.js";
import { constantLaw } from "../../models/laws/basic.js";
import { type Complex, complex, exp, modulus, plus, scale, times } from "../../models/laws/complex.js";
import { ComplexSystem } from "../../models/laws/complex-system.js";
import type { Earning, Lifetime } from "../absorption/lifetime.js";
import { latticeOf } from "../distribution/lattice.js";
import {
  allowedWidth,
  type Context,
  type Estimate,
  estimateOf,
  type Interval,
  UNIT,
  width,
} from "../intervals/estimate.js";
import type { LevelStatistic } from "../intervals/levels.js";
import { type Renewal, renewalOf } from "../inversion/renewal.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import { eliminationOrder } from "../linear/ordering.js";
import { complexSolveSeconds, MOST_LISTED_TOTALS, MOST_SHIFTED_WORK } from "../planner/costs.js";
import { DiscreteInverter, FINEST_LATTICE } from "./discrete.js";
import { gainOf, type RewardTransform, type TransformNode, type TransformValue } from "./transform.js";

/** Paths that earn without end do not count. `jumps` has the probabilities, and a row with no entry ends the total. */
async function countingTransform(
  { states, jumps, initial }: Renewal,
  amountOf: (jump: number) => number,
  lifetime: Lifetime,
  context: Context,
): Promise<RewardTransform> {
  const plan = await eliminationOrder(
    restrict(jumps, sequence(jumps.size)).rates,
    MOST_SHIFTED_WORK,
    Number.POSITIVE_INFINITY,
    context.task,
  );
  if (!plan) throw new NoConvergence();
  const system = new ComplexSystem(context.backend, jumps, plan.order, plan.blockStart);
  const amounts = [...new Set(jumps.table.map((_, k) => amountOf(k)))].filter((amount) => amount !== 0);
  const kinds = Int32Array.from(jumps.table, (_, k) => amounts.indexOf(amountOf(k)));
  const isEnd = (i: number) => jumps.rowStart[i] === jumps.rowStart[i + 1];
  const overRow = (i: number, term: (k: number) => Complex) =>
    jumps.table
      .subarray(jumps.rowStart[i], jumps.rowStart[i + 1])
      .reduce((sum, share, at) => plus(sum, scale(term(jumps.rowStart[i] + at), share)), complex(0));
  const meanOf = (gains: readonly Complex[], b: (row: number) => Complex): Complex | undefined => {
    const gainAt = (k: number) => gains[kinds[k]] ?? complex(0);
    const x = system.solve(
      (k) => scale(plus(gainAt(k), complex(1)), jumps.table[k]),
      (i) => (isEnd(i) ? complex(1) : scale(overRow(i, gainAt), -1)),
      b,
      1,
    );
    return x?.reduce((sum, value, i) => plus(sum, scale(value, initial[i])), complex(0));
  };
  const valueAt = ({ s, counts }: TransformNode, centre: number): TransformValue => {
    const mean = meanOf(
      amounts.map((amount, c) => gainOf(amount, s, counts?.[c])),
      (i) => complex(+!lifetime.earning[states[i]]),
    );
    const error = UNIT * (16 * jumps.size + 4 * modulus(s) * Math.abs(centre) + 64);
    if (!mean || !Number.isFinite(mean.re)) return { re: 1, im: 0, log: Number.POSITIVE_INFINITY, error };
    return { ...times(mean, exp(complex(0, -s.im * centre))), log: -s.re * centre, error };
  };
  const impulses = amounts.map((amount, c) => ({
    amount,
    count: meanOf([], (i) => overRow(i, (k) => complex(+(kinds[k] === c))))?.re ?? 0,
  }));
  return {
    least: 0,
    greatest: Number.POSITIVE_INFINITY,
    reach: sumOf(impulses.map(({ amount, count }) => amount * (1 + count))),
    impulses,
    nodeSeconds: complexSolveSeconds(plan.work, jumps.table.length),
    async values(nodes, centre) {
      const values: TransformValue[] = [];
      for (const node of nodes) {
        values.push(valueAt(node, centre));
        if (context.task.due) await context.task.pause(values.length, nodes.length);
      }
      return values;
    },
  };
}

/** The distribution's finite levels, or undefined unless the total is of constant impulses alone, and too many to list. */
export async function countedTotal(
  earning: Earning,
  lifetime: Lifetime,
  initial: Float64Array,
  level: number | undefined,
  context: Context,
) {
  const { chain, reward } = earning;
  const frozen = setWhere(chain.size, (i) => !lifetime.earning[i] || lifetime.trapped[i]);
  let isCounted = reward.rates.every((rate, i) => rate === 0 || frozen[i]);
  forEachImpulse(chain, reward, (impulse) => (isCounted &&= typeof impulse === "number"), frozen);
  if (!isCounted) return undefined;
  const renewal = renewalOf(chain, initial, frozen, (entry, state) =>
    constantLaw(impulseAt(reward, chain.actions[chain.codes[entry]], state) as number),
  );
  const transform = await countingTransform(renewal, (jump) => renewal.clocks[jump].least, lifetime, context);
  const amounts = transform.impulses.map(({ amount }) => amount as number);
  const unit = latticeOf(amounts, FINEST_LATTICE)?.unit;
  // No count gets far past its mean, or past the level.
  const most = level ?? 8 * transform.reach;
  const combinations = transform.impulses.reduce(
    (all, { count }, c) => all * (1 + Math.min(most / amounts[c], 60 * (count + 1))),
    1,
  );
  if (
    amounts.length === 0 ||
    (Math.min(combinations, unit ? most / unit : combinations) <= MOST_LISTED_TOTALS && context.method !== "inversion")
  )
    return undefined;
  const inverter = new DiscreteInverter(transform, context);
  return {
    unit,
    async probabilities(
      statistic: LevelStatistic,
      levels: readonly number[],
      goals?: readonly number[],
    ): Promise<Estimate[]> {
      const allowed = (_: number, value: number) =>
        allowedWidth(Math.max(value, goals ? Math.min(...goals) : 0), context.tolerance) / 1.5;
      const isMet = (y: number, bounds: Interval) =>
        width(bounds) <= allowed(y, bounds.lower) ||
        goals?.every((goal) => goal < bounds.lower || goal > bounds.upper) === true;
      const bounds = await inverter.bounds(statistic, levels, { allowed, isMet });
      return bounds.map((each) =>
        estimateOf(each, { guarantee: "estimated", method: "inversion", iterations: inverter.nodes }),
      );
    },
  };
}
