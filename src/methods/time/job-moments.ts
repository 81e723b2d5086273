// The moments of the time that a job with lost work takes, for fixed and random work. They allocate in the caller's scope.

import { extent, sumOf } from "../../chain/arrays.js";
import { LimitError } from "../../errors.js";
import { complex } from "../../models/laws/complex.js";
import type { Law } from "../../models/laws/law.js";
import { factorial } from "../../models/laws/special.js";
import { around } from "../intervals/derived.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import { exactly } from "../intervals/estimate.js";
import { DENSE_SECONDS, MOST_TIMED_SECONDS } from "../planner/costs.js";
import { DenseAlgebra } from "./dense.js";
import { reachOf } from "./law-rule.js";
import type { Job } from "./lost-work.js";
import { Attempts, BY_ATTEMPTS, byMoments, Diverges } from "./lost-work.js";
import { NoTimedMethod } from "./process.js";
import { byRules, ruleFor } from "./work-rule.js";

const NODES_AT_ONCE = 64;
/** The growth of the mean is read where it is about e to this power, short of where dense entries become zero. */
const LOG_PROBE = 300;
/** Random work is cut off where the rest of a moment is about 1e-14. */
const LOG_TAIL = -32;
/** A job that succeeds with the probability e^-320, or 1e-140, still has its digits. */
const MOST_LOG_GROWTH = 320;
/** Near where the tables of a law end. */
const LEAST_SURVIVAL = 1e-190;

/** The raw moments from order 0 of the time beyond the least. */
export function excessMoments(job: Job, work: number, order: number, context: Context): Estimate[] {
  const algebra = new DenseAlgebra(job.chain.size, order + 1, context.backend);
  const attempts = new Attempts(job, byMoments(algebra, order), 1 / extent(job.rates)[1]);
  const end = attempts.finish(work);
  const rounding = 4 * (algebra.roundingOf(end) + attempts.rounding);
  return end.stay.map((part, l) =>
    l === 0 ? exactly(1) : around(factorial(l) * sumOf(part), rounding, 0, BY_ATTEMPTS),
  );
}

/** The rate at which the mean time grows with the work, in the end: that of the worst mode in which retries can be caught. */
function growthRate(job: Job, law: Law, context: Context): number {
  const attempts = new Attempts(job, byMoments(new DenseAlgebra(job.chain.size, 2, context.backend), 1), 0);
  const logAt = (work: number) => {
    try {
      return Math.log(sumOf(attempts.finish(work).stay[1]) / law.moment(1));
    } catch (error) {
      if (error instanceof Diverges) return Number.POSITIVE_INFINITY;
      throw error;
    }
  };
  let work = law.moment(1);
  while (logAt(work) < LOG_PROBE && work < 1e12 * law.moment(1)) work *= 2;
  while (!(logAt(work) < LOG_PROBE)) work /= 1.2;
  const rise = logAt(work) - logAt(0.75 * work);
  return rise > 1 ? rise / (0.25 * work) : 0;
}

/** The raw moments from order 0. Without checkpoints they grow exponentially with the work, and may be infinite. */
export async function randomMoments(job: Job, law: Law, order: number, context: Context): Promise<Estimate[]> {
  const growth = Number.isFinite(job.checkpoint) || Number.isFinite(law.greatest) ? 0 : growthRate(job, law, context);
  let finite = order;
  const diverges = () => law.isHeavy || !Number.isFinite(law.transform(complex(-finite * growth * (1 + 1e-9))).kept.re);
  while (finite > 0 && growth > 0 && diverges()) finite--;
  let end = reachOf(law, finite, 1e-14);
  while (
    end < law.greatest &&
    Math.log(law.survival(end)) + finite * (growth * end + Math.log(end / law.moment(1))) > LOG_TAIL
  )
    end *= 1.1;
  const isCutShort = law.survival(end) < LEAST_SURVIVAL && finite * growth * end > LOG_PROBE;
  if (growth > 0 && finite > 0 && (isCutShort || growth * Math.min(end, law.greatest) > MOST_LOG_GROWTH))
    throw new LimitError(
      "this moment rests on jobs that succeed with a probability below 1e-140. Save the work more often, or ask for a quantile",
    );
  const algebra = new DenseAlgebra(job.chain.size, Math.max(finite, 1) + 1, context.backend);
  const attempts = new Attempts(job, byMoments(algebra, Math.max(finite, 1)), 0);
  const solve = async (halvings: number) => {
    const [rule, { task }] = [finite > 0 ? ruleFor(job, law, Math.min(end, law.greatest), halvings) : [], context];
    let sums = new Array<number>(finite + 1).fill(0);
    for (let from = 0; from < rule.length; from += NODES_AT_ONCE) {
      const more = attempts.mixed(rule.slice(from, from + NODES_AT_ONCE));
      sums = sums.map((sum, l) => sum + more[l]);
      if (algebra.work * DENSE_SECONDS > MOST_TIMED_SECONDS / 3)
        throw new NoTimedMethod("the work is random, and the chain too large");
      if (task.due) await task.pause(from, rule.length);
    }
    return sums
      .slice(1, finite + 1)
      .map((sum, l) => around(factorial(l + 1) * sum, 1e-10 + 8 * attempts.rounding, 0, BY_ATTEMPTS));
  };
  const found = await byRules(solve, law, context);
  return [
    exactly(1),
    ...Array.from(
      { length: order },
      (_, l) => found[l] ?? exactly(Number.POSITIVE_INFINITY, { ...BY_ATTEMPTS, guarantee: "estimated" }),
    ),
  ];
}
