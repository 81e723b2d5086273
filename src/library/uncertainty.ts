// Uncertain constants: the points at which a sweep samples them, and the summaries of its answers.
//
// The points are several independent scramblings of one Sobol set. How those differ gives each summary's confidence interval.

import { append } from "../caching.js";
import { sumOf } from "../chain/arrays.js";
import { InputError } from "../errors.js";
import type { Constants } from "../language/expression/scope.js";
import { Scope } from "../language/expression/scope.js";
import { parseLaw } from "../language/text/model-parser.js";
import { sourceOf } from "../language/text/source.js";
import { midpoint, width } from "../methods/intervals/estimate.js";
import { sobolPoints } from "../methods/simulation/sobol.js";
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
const REPLICATES = 16;
/** Student's t for 99%, with one degree of freedom less than that. */
const STUDENT = 2.947;
/** In units of the largest squared deviation among the samples. */
const UNSEEN_VARIANCE = 3;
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

const averageOf = (values: readonly number[]): number => sumOf(values) / values.length;

/** Half the confidence interval of the mean of one figure from each replicate. */
function marginOf(figures: readonly number[]): number {
  const mean = averageOf(figures);
  return STUDENT * Math.sqrt(averageOf(figures.map((figure) => (figure - mean) ** 2)) / (figures.length - 1));
}

/** The share of the variance that lies between bins of one coordinate, less what chance puts there. */
function shareOf(values: readonly number[], coordinates: readonly number[], bins: number): number {
  const [mean, sums, counts] = [averageOf(values), new Float64Array(bins), new Float64Array(bins)];
  for (const [i, value] of values.entries()) {
    sums[Math.floor(coordinates[i] * bins)] += value - mean;
    counts[Math.floor(coordinates[i] * bins)]++;
  }
  const share =
    sumOf(sums.map((sum, b) => sum ** 2 / counts[b] || 0)) / sumOf(values.map((value) => (value - mean) ** 2));
  return share - ((1 - share) * bins) / values.length / 2 || 0;
}

export class Uncertainty {
  private readonly names: readonly string[];
  private readonly count: number;
  /** For each constant, each point's place in its law, from 0 to 1. */
  private readonly places: number[][];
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
    this.places = this.names.map((_, d) => sets.flatMap((set) => set[d]));
    const columns = this.names.map((name, d) => {
      const law = lawOf(name, String(laws[name]));
      return this.places[d].map((place) => quantileOf(law, place));
    });
    this.samples = this.places[0].map((_, i) => ({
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
      if (found.length < this.count)
        return [
          {
            ...common,
            error: `${this.count - found.length} of ${this.count} samples have no finite answer, so there is no summary`,
          },
        ];
      const seconds = sumOf(found.map((row) => row.seconds || 0));
      return this.figures(found.map(midpoint), found.map(width)).map(([title, value, lower, upper]) => ({
        ...common,
        name: `${title} of ${name ?? query}`,
        ...{ value, lower, upper, guarantee: "statistical", method: "sobol", iterations: this.count, seconds },
      }));
    });
  }

  private figures(values: readonly number[], widths: readonly number[]): [string, number, number, number][] {
    const { count } = this;
    const replicateOf = (i: number) => Math.floor((i * REPLICATES) / count);
    const inEach = (figure: (own: (i: number) => boolean) => number) =>
      Array.from({ length: REPLICATES }, (_, r) => figure((i) => replicateOf(i) === r));
    const [mean, sorted] = [averageOf(values), values.toSorted((a, b) => a - b)];
    // The samples say little of the one part in their number that lies beyond them, which counts for much under a long tail.
    const beyond = Math.max(sorted[count - 1] - mean, mean - sorted[0]) / count;
    const margin = marginOf(inEach((own) => averageOf(values.filter((_, i) => own(i))))) + averageOf(widths) + beyond;
    const percentiles = [5, 50, 95].map((percent): [string, number, number, number] => {
      const at = (p: number) => sorted[Math.min(count - 1, Math.max(0, Math.ceil(p * count) - 1))];
      const [p, value] = [percent / 100, at(percent / 100)];
      const doubt =
        marginOf(inEach((own) => averageOf(values.filter((_, i) => own(i)).map((each) => Number(each <= value))))) +
        4 / count;
      const own = widths[values.indexOf(value)];
      return [`${percent}th percentile`, value, at(p - doubt) - own, at(p + doubt) + own];
    });
    const bins = 2 ** Math.ceil(Math.log2(count) / 2);
    // So too for the variance: this much more of it may lie there, and be due to the constants that are extreme in the furthest sample.
    const furthest = values.indexOf(sorted[count - 1] - mean > mean - sorted[0] ? sorted[count - 1] : sorted[0]);
    const isExtreme = this.places.map((own) => Math.min(own[furthest], 1 - own[furthest]) < 2 / bins);
    const unseen = (UNSEEN_VARIANCE * (beyond * count) ** 2) / sumOf(values.map((value) => (value - mean) ** 2)) || 0;
    const shares = this.names.map((name, d): [string, number, number, number] => {
      const without = (left: (i: number) => boolean, parts = bins) =>
        shareOf(
          values.filter((_, i) => !left(i)),
          this.places[d].filter((_, i) => !left(i)),
          parts,
        );
      const [coarse, share, fine] = [bins / 2, bins, 2 * bins].map((parts) => without(() => false, parts));
      // Jackknife; and what finer bins would add is judged from halving and doubling them.
      const [doubt, more] = [
        (REPLICATES - 1) * marginOf(inEach(without)) + bins / count / 2,
        Math.max(0, share - coarse),
      ];
      const [ofOwn, ofOthers] = [
        isExtreme[d] ? unseen : 0,
        isExtreme[d] && !isExtreme.some((is, e) => is && e !== d) ? 0 : unseen,
      ];
      const clamp = (x: number) => Math.min(1, Math.max(0, x));
      const sole = this.names.length === 1 && sorted[0] < sorted[count - 1];
      return sole
        ? [`${name}'s share of the variance`, 1, 1, 1]
        : [
            `${name}'s share of the variance`,
            clamp(share + more),
            clamp((share - doubt) / (1 + ofOthers)),
            clamp((share + doubt + 4 * Math.max(more, fine - share) + ofOwn) / (1 + ofOwn)),
          ];
    });
    return [["mean", mean, mean - margin, mean + margin], ...percentiles, ...shares.sort((a, b) => b[1] - a[1])];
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
