// The part of a chain that the workbench draws: its likeliest states, and the transitions among them.

import { remembered } from "../caching.js";
import { sumOf } from "../chain/arrays.js";
import { RowReader } from "../chain/blocks.js";
import { SojournError } from "../errors.js";
import type { Constants } from "../language/expression/scope.js";
import { ExpressionParser } from "../language/text/expression-parser.js";
import { sourceOf } from "../language/text/source.js";
import type { BuildSettings } from "../library/building.js";
import { buildModel } from "../library/building.js";
import type { Engine } from "../library/engine.js";
import type { StateFacts } from "../library/likeliest.js";
import { factsOf, greatestIn } from "../library/likeliest.js";
import { GeneratedModel } from "../library/model.js";
import { ToleranceError } from "../library/types.js";
import type { BuiltModel, Description } from "../models/generation/model.js";
import { QueryChecker } from "../query/checker.js";
import { RewardModel } from "../query/reward-model.js";
import { shortened, showCount, showValue } from "../report/digits.js";

export interface Drawing {
  /** An expression. */
  readonly time: string;
  readonly count: number;
}

export interface Graph {
  readonly states: readonly (StateFacts & {
    readonly isInitial: boolean;
    readonly probability?: string;
    readonly share: number;
  })[];
  /** By the places in `states`. */
  readonly edges: readonly { readonly from: number; readonly to: number; readonly label: string }[];
  readonly size: number;
  readonly note: string;
}

/** The first states that a search from the start meets. */
function nearest({ chain, initial }: BuiltModel, count: number): number[] {
  const [found, reader] = [
    new Set(greatestIn(initial, count).filter((state) => initial[state] > 0)),
    new RowReader(chain),
  ];
  for (const state of found) {
    reader.read(state);
    for (let k = reader.first; k < reader.end && found.size < count; k++) found.add(reader.columns[k]);
  }
  return [...found];
}

function edgesAmong({ chain, timed }: BuiltModel, states: readonly number[]): Graph["edges"] {
  const reader = new RowReader(chain);
  return states.flatMap((state, from) => {
    const ways = new Map<number, { rate: number; others: Set<string> }>();
    reader.read(state);
    for (let k = reader.first; k < reader.end; k++) {
      const [to, code] = [states.indexOf(reader.columns[k]), reader.codes[k]];
      if (to < 0 || to === from) continue;
      const way = remembered(ways, to, () => ({ rate: 0, others: new Set<string>() }));
      const other = timed?.clocks[timed.clockOf[code]]?.name ?? (timed?.profiles[timed.profileOf[code]] && "varies");
      if (other) way.others.add(other);
      else way.rate += chain.table[code];
    }
    return Array.from(ways, ([to, { rate, others }]) => ({
      from,
      to,
      label: [...(rate > 0 ? [Number(rate.toPrecision(3))] : []), ...others].join(", "),
    }));
  });
}

export async function graphOf(
  description: Description,
  point: Constants,
  { time, count }: Drawing,
  engine: Engine,
  settings: BuildSettings,
): Promise<Graph> {
  const { scope } = new QueryChecker(description, point);
  const instant = scope.evaluate(new ExpressionParser(sourceOf(time || "inf", "query")).whole(), "number", "a time");
  const built = await buildModel(description, engine, settings);
  const vector = await new GeneratedModel(description, built, engine)
    .probabilities(instant, { onProgress: settings.onProgress })
    .catch((error) => {
      if (error instanceof SojournError) return (error instanceof ToleranceError && error.vector) || error;
      throw error;
    });
  const [start] = greatestIn(built.initial, 1);
  const known = vector instanceof SojournError ? undefined : vector;
  const likeliest = known && greatestIn(known.values, count).filter((state) => known.values[state] > 0);
  const chosen = [...new Set([start, ...(likeliest ?? []), ...nearest(built, count)])].slice(0, count);
  const { size } = built.chain;
  const held = known && (100 * sumOf(chosen.map((state) => known.values[state]))).toPrecision(6);
  const notes = [
    chosen.length < size &&
      (known
        ? `The start and the likeliest states: ${chosen.length} of ${showCount(size)}, with ${Number(held)}% of the probability.`
        : `The ${chosen.length} states nearest the start, of ${showCount(size)}.`),
    vector instanceof SojournError && `No probabilities: ${vector.message}`,
    built.semiMarkov ? "An arrow shows its probability over the mean holding time." : "An arrow shows its rate.",
  ];
  return {
    states: factsOf(new RewardModel(built), description, chosen).map((facts) => {
      const [value = 0, lower = 0, upper = 0] = [known?.values, known?.lower, known?.upper].map(
        (each) => each?.[facts.index],
      );
      const isSharp = upper - lower <= 1e-4 * value;
      return {
        ...facts,
        isInitial: built.initial[facts.index] > 0,
        probability: known && (isSharp ? shortened(Number(value.toPrecision(4)), 9) : showValue(value, lower, upper)),
        share: value,
      };
    }),
    edges: edgesAmong(built, chosen),
    size,
    note: notes.filter(Boolean).join(" "),
  };
}
