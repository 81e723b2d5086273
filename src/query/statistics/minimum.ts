// minimum(t), and a mean given it.

import { errorAt } from "../../language/text/source.js";
import { quantileAmong } from "../../methods/intervals/levels.js";
import { WorstRate } from "../../methods/measures/minimum.js";
import type { StatisticQuery } from "../query.js";
import { type AtStart, inTurn, pointsOf } from "./problem.js";

export const worstRate: AtStart = async ({ query, chain, reward, initial, context }) => {
  const { name, variable, argument } = query;
  const worst = new WorstRate(chain, reward, initial, context);
  const times = variable.horizon;
  if (name === "cdf" || name === "tail" || name === "pmf")
    return inTurn(argument, (level) => worst.probabilities(name, level, times));
  if (name !== "quantile") return (await worst.moments(name === "variance" ? name : argument, times)).flat();
  return inTurn(pointsOf(query), ({ time, level: p }) =>
    quantileAmong(
      worst.levels(time),
      p,
      async (statistic, level) => (await worst.probabilities(statistic, level, [time]))[0],
      context,
    ),
  );
};

function impossibleCondition({ at }: StatisticQuery, level: number): Error {
  return errorAt(
    at,
    `the worst rate is never ${level}, so there is no mean given that`,
    "Ask for pmf(minimum(...), q) to see which rates it can be.",
  );
}

export const meanGivenWorst: AtStart = ({ query, chain, reward, initial, context }) => {
  const worst = new WorstRate(chain, reward, initial, context);
  return inTurn(query.given ?? [], async (level) =>
    (await worst.meanGiven(level, query.variable.horizon)).map((mean) => {
      if (mean) return mean;
      throw impossibleCondition(query, level);
    }),
  );
};
