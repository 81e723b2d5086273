// Proved bounds on a distribution from its moments: P[Y >= y] <= E[(Y - a)^k] / (y - a)^k for any a < y and even k.
// With k = 2 and the best a this is Cantelli's inequality. They are wide near the mean, and narrow far out in the tails.
import { binomials } from "../../models/laws/special.js";
import { type Context, type Estimate, estimateOf, jointOrigin, UNIT } from "../intervals/estimate.js";
import type { LevelStatistic } from "../intervals/levels.js";
import { accumulatedMoments } from "../moments/accumulated.js";
import type { Accumulation } from "../moments/racz-telek.js";

const ORDER = 12;
/** The values of a that are tried, as the mean less these multiples of the distance to the level. */
const OFFSETS = [-0.75, -0.5, -0.25, 0, ...Array.from({ length: 40 }, (_, k) => 2 ** (k / 2 - 10))];

/** A bound on P[side·X >= distance], from the moments of X. */
function beyond(moments: readonly Estimate[], side: number, distance: number, deviation: number): number {
  let best = 1;
  for (let order = 2; order <= ORDER; order += 2) {
    const ways = binomials(order);
    for (const offset of [...OFFSETS.map((multiple) => multiple * distance), deviation ** 2 / distance]) {
      if (!(distance + offset > 0 && distance > 0)) continue;
      const upper = ways.reduce((sum, count, j) => {
        const factor = count * side ** j * offset ** (order - j);
        const term = factor * (factor > 0 ? moments[j].upper : moments[j].lower);
        return sum + term + 64 * UNIT * Math.abs(term);
      }, 0);
      const power = (distance + offset) ** order;
      if (upper >= 0 && power > 0 && Number.isFinite(power)) best = Math.min(best, (upper / power) * (1 + 64 * UNIT));
    }
  }
  return best;
}

export async function boundsFromMoments(
  accumulation: Accumulation,
  initial: Float64Array,
  statistic: LevelStatistic,
  time: number,
  levels: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  const inner = { ...context, tolerance: 1e-9 };
  const [[, mean]] = await accumulatedMoments(accumulation, [initial], 1, [time], inner);
  const shift = time > 0 ? mean.value / time : 0;
  const [moments] = await accumulatedMoments(
    { ...accumulation, rates: accumulation.rates.map((rate) => rate - shift) },
    [initial],
    ORDER,
    [time],
    inner,
  );
  const deviation = Math.sqrt(Math.abs(moments[2].value));
  const origin = { ...jointOrigin([moments[ORDER]]), method: "moment-bounds" };
  return levels.map((level) => {
    const [distance, slack] = [level - shift * time, 8 * UNIT * (Math.abs(level) + mean.scale)];
    const [atLeast, atMost] = [
      beyond(moments, 1, distance - slack, deviation),
      beyond(moments, -1, -distance - slack, deviation),
    ];
    if (statistic === "pmf") return estimateOf({ lower: 0, upper: Math.min(atLeast, atMost) }, origin);
    return estimateOf(
      statistic === "cdf" ? { lower: 1 - atLeast, upper: atMost } : { lower: 1 - atMost, upper: atLeast },
      origin,
    );
  });
}
