// Uncertain constants: the points at which a sweep samples them, and the summaries of its answers.

import { append } from "../caching.js";
import { sumOf } from "../chain/arrays.js";
import { InputError } from "../errors.js";
import type { Constants } from "../language/expression/scope.js";
import { Scope } from "../language/expression/scope.js";
import { parseLaw } from "../language/text/model-parser.js";
import { sourceOf } from "../language/text/source.js";
import { midpoint, width } from "../methods/intervals/estimate.js";
import { sobolPoints } from "../methods/simulation/sobol.js";
import type { Coordinate, Sampled } from "../methods/simulation/summaries.js";
import { REPLICATES, sampledMean, sampledQuantile, varianceShares } from "../methods/simulation/summaries.js";
import { readDistribution } from "../models/json/distribution.js";
import { lognormalLaw } from "../models/laws/basic.js";
import type { Law } from "../models/laws/law.js";
import { Random } from "../models/laws/random.js";
import { CallNode } from "../models/prism/delays.js";
import { MAX_POINTS, tooManyPoints } from "../query/range.js";
import { numberOf } from "./constants.js";
import type { SweepResult } from "./experiment.js";
import type { Grid } from "./points.js";
import { Points } from "./points.js";
import type { MethodOptions } from "./settings.js";
import { checkedSettings } from "./settings.js";

const DEFAULT_POINTS = 1024;
const PERCENTILES = [5, 50, 95];
/** The 95th percentile of a standard normal. */
const Z95 = 1.6448536269514722;
/** The column that numbers the points. No constant can have this name. */
const SAMPLE = "sample number";

function lawOf(name: string, written: string): Law {
  const [, median, factor] =
    /^\s*lognormal\s*\(\s*median\s*=(.*),\s*(?:ef|error_?factor|error factor)\s*=(.*)\)\s*$/i.exec(written) ?? [];
  if (median === undefined)
    return readDistribution(new CallNode(parseLaw(sourceOf(written, `the law of ${name}`))), new Scope(), "amount");
  const [middle, spread] = [numberOf(name, median), numberOf(name, factor)];
  if (middle > 0 && spread > 1) return lognormalLaw(Math.log(middle), Math.log(spread) / Z95);
  throw new InputError(
    `the law of "${name}" needs a median above 0, and an error factor above 1`,
    "That factor is the 95th percentile over the median.",
  );
}

/** The least value whose cdf is at least p. */
function quantileOf(law: Law, p: number): number {
  const [mean, isAbove] = [law.moment(1), (x: number) => law.survival(x) <= 1 - p];
  let [low, high] = [mean, mean];
  for (let reach = Math.sqrt(law.moment(2)); isAbove(low) && reach > 0; reach *= 2) low -= reach;
  for (let reach = Math.sqrt(law.moment(2)); !isAbove(high); reach *= 2) high += reach;
  for (let middle = low / 2 + high / 2; middle > low && middle < high; middle = low / 2 + high / 2) {
    if (isAbove(middle)) high = middle;
    else low = middle;
  }
  return high;
}

export class Uncertainty {
  private readonly names: readonly string[];
  private readonly count: number;
  private readonly coordinates: Coordinate[];
  private readonly samples: Constants[];

  /** The number of points is rounded up to a multiple of the replicates. */
  constructor(
    laws: Readonly<Record<string, string>>,
    { samples = DEFAULT_POINTS, seed = 1 }: Pick<MethodOptions, "samples" | "seed">,
  ) {
    this.names = Object.keys(laws);
    const [each, random] = [Math.ceil(samples / REPLICATES), new Random(seed)];
    this.count = each * REPLICATES;
    if (this.count > MAX_POINTS) throw tooManyPoints(this.count);
    const sets = Array.from({ length: REPLICATES }, () => sobolPoints(each, this.names.length, random));
    const own = this.names.map((name) => lawOf(name, String(laws[name])));
    this.coordinates = own.map((law, d) => ({
      places: sets.flatMap((set) => set[d]),
      sizeAt: (tail) => quantileOf(law, 1 - tail) - quantileOf(law, 0.5),
    }));
    const columns = own.map((law, d) => this.coordinates[d].places.map((place) => quantileOf(law, place)));
    this.samples = columns[0].map((_, i) => ({
      [SAMPLE]: `"${i + 1}"`,
      ...Object.fromEntries(this.names.map((name, d) => [name, columns[d][i]])),
    }));
  }

  /** Whether a column of the points differs from sample to sample. */
  isOwn(name: string): boolean {
    return name === SAMPLE || this.names.includes(name);
  }

  /** Each of the given rows at each sample. */
  rows(given: readonly Constants[] = [{}]): Constants[] {
    const twice = this.names.find((name) => given.some((row) => Object.hasOwn(row, name)));
    if (twice) throw new InputError(`the constant "${twice}" is given twice: in the list of points, and as uncertain`);
    return given.flatMap((row) => this.samples.map((sample) => ({ ...row, ...sample })));
  }

  /** For each query, point of its range and value of the other constants. */
  summaries(results: readonly SweepResult[]): SweepResult[] {
    const groups = new Map<string, SweepResult[]>();
    const othersOf = ({ constants }: SweepResult) =>
      Object.fromEntries(Object.entries(constants).filter(([name]) => !this.isOwn(name)));
    for (const row of results)
      append(groups, JSON.stringify([row.query, row.name, "at" in row && row.at, othersOf(row)]), row);
    return [...groups.values()].flatMap((rows): SweepResult[] => {
      const [{ query, name, states, transitions }] = rows;
      const common = {
        query,
        ...("at" in rows[0] && rows[0].at !== undefined && { at: rows[0].at }),
        constants: othersOf(rows[0]),
        states,
        transitions,
      };
      const numberOfRow = (row: SweepResult) => Number(row.constants[SAMPLE]);
      const found = [...new Map(rows.map((row) => [numberOfRow(row), row])).values()]
        .sort((a, b) => numberOfRow(a) - numberOfRow(b))
        .flatMap((row) => ("lower" in row && Number.isFinite(row.upper - row.lower) ? row : []));
      const [cause = ""] = rows.flatMap((row) => ("error" in row ? `. The first: ${row.error}` : []));
      if (found.length < this.count)
        return [
          {
            ...common,
            error: `${this.count - found.length} of ${this.count} samples have no finite answer, so there is no summary${cause}`,
          },
        ];
      const seconds = sumOf(found.map((row) => row.seconds || 0));
      return this.figures(found.map(midpoint), found.map(width)).map(([title, { value, lower, upper }]) => ({
        ...common,
        name: `${title} of ${name ?? query}`,
        ...{ value, lower, upper, guarantee: "statistical", method: "sobol", iterations: this.count, seconds },
      }));
    });
  }

  private figures(values: readonly number[], widths: readonly number[]): [string, Sampled][] {
    const shares = varianceShares(values, widths, this.coordinates).map((share, d): [string, Sampled] => [
      `${this.names[d]}'s share of the variance`,
      share,
    ]);
    return [
      ["mean", sampledMean(values, widths)],
      ...PERCENTILES.map((percent): [string, Sampled] => [
        `${percent}th percentile`,
        sampledQuantile(values, widths, percent / 100),
      ]),
      ...shares.sort((a, b) => b[1].value - a[1].value),
    ];
  }
}

/** The points of a sweep, and its settings: where constants are uncertain, `samples` counts those and not paths. */
export function sampled<Settings extends MethodOptions>(
  grid: Grid,
  rows: readonly Constants[] | undefined,
  laws: Readonly<Record<string, string>>,
  settings: Settings,
): { points: Points; settings: Settings; uncertainty?: Uncertainty } {
  if (Object.keys(laws).length === 0) return { points: new Points(grid, rows), settings };
  const uncertainty = new Uncertainty(laws, checkedSettings(settings));
  return {
    points: new Points(grid, uncertainty.rows(rows)),
    settings: { ...settings, samples: undefined },
    uncertainty,
  };
}
