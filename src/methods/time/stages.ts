// Moves layers through one stage of a timeline: by steps of uniformization, as a dense matrix, or by projection.

import { once, remembered } from "../../caching.js";
import { largestMagnitude, multiplied, Sum, sumOf, weightedSum } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain } from "../../chain/chain.js";
import { fastestExit } from "../../chain/chain.js";
import type { Matrix } from "../../chain/matrix.js";
import { emptyMatrix, entryCount, longestRow, scaled, transpose } from "../../chain/matrix.js";
import { wholeOf } from "../../chain/subchain.js";
import type { Backend, Product, Vector } from "../../kernels/backend.js";
import { JsBackend } from "../../kernels/js/backend.js";
import type { Context, Origin } from "../intervals/estimate.js";
import { BY_GRAPH, jointOrigin, sumRounding, UNIT } from "../intervals/estimate.js";
import { isStiff, MOST_DENSE_STAGE, MOST_STEPS, stageSeconds } from "../planner/costs.js";
import { transientVector } from "../planner/transient.js";
import type { Direction } from "../transient/iteration.js";
import { uniformizationRate, uniformize } from "../transient/iteration.js";
import { Poisson } from "../transient/poisson.js";
import { byUniformization } from "../transient/uniformization.js";
import type { Passage } from "./dense.js";
import { DenseAlgebra, SHORT_STEP_LOSS } from "./dense.js";
import type { LayerTerm } from "./earning.js";
import { type Earner, flowOf } from "./earning.js";
import type { TimedProcess } from "./process.js";
import { firingOf, NoTimedMethod } from "./process.js";
import type { Stage, Timeline } from "./timeline.js";

/** Layers 0 to order - 1, or layer 0 alone, and the total of the last layer. Going backward that is a layer too. */
export interface Layers {
  readonly vectors: readonly Float64Array[];
  readonly top: number;
  readonly relative: number;
  /** The probability that the series have left out. */
  readonly lost: number;
  /** For each term, the most that it can have added. */
  readonly strengths: readonly number[];
  readonly origin: Origin;
}

/** So many stages keep their layout or their dense matrix. */
const MOST_KEPT = 24;
/** A stage on fewer entries is over before the kernels' layout could be made. */
const TINY_ENTRIES = 300;

/** What stages with the same transitions and rewards share, and what those share that are the same in all. A smooth one never comes again. */
const keyOfRates = (stage: Stage): string | undefined =>
  "isSmooth" in stage ? undefined : `${"clock" in stage ? stage.clock : ""} ${stage.values}`;
export const keyOfStage = (stage: Stage): string | undefined =>
  "isSmooth" in stage ? undefined : `${keyOfRates(stage)} ${"duration" in stage ? stage.duration : ""}`;

const isKept = (known: ReadonlyMap<string, unknown>, key: string | undefined): boolean =>
  key !== undefined && (known.size < MOST_KEPT || known.has(key));

interface Facts {
  readonly chain: Chain;
  readonly terms: LayerTerm[];
  readonly strengths: number[];
}

interface Walk {
  readonly rate: number;
  readonly stepError: number;
  readonly product: Product;
  /** What each probe weighs its layer with. */
  readonly flows: readonly Float64Array[];
}

/** Moves layers through a stage, by steps, a dense matrix or projection. It lives in the caller's scope. */
export class Stages {
  readonly algebra = once(() => new DenseAlgebra(this.size, this.earner.order + 1, this.context.backend));
  private readonly size: number;
  private readonly backend: Backend;
  private readonly firings = new Map<number, Chain>();
  private readonly walks = new Map<string, Walk>();
  private readonly passages = new Map<string, Passage>();
  private readonly facts = new Map<string, Facts>();
  private latest?: { stage: Stage; facts: Facts };
  private readonly room: Vector[];

  /** Each stage's series leaves out at most the probability `cut`. */
  constructor(
    private readonly process: TimedProcess,
    private readonly timeline: Timeline,
    readonly earner: Earner,
    private readonly direction: Direction,
    private readonly cut: number,
    private readonly context: Context,
  ) {
    this.size = process.chain.size;
    this.backend = entryCount(process.chain) + this.size < TINY_ENTRIES ? new JsBackend() : context.backend;
    const layers = direction === "forward" ? Math.max(earner.order, 1) : earner.order + 1;
    this.room = [0, 1, 2].map(() => this.backend.vector(this.size, layers));
    if (this.size <= MOST_DENSE_STAGE) this.algebra();
  }

  private kept<Value>(known: Map<string, Value>, key: string | undefined, make: () => Value): Value {
    return key !== undefined && isKept(known, key) ? remembered(known, key, make) : make();
  }

  private factsOf(stage: Stage): Facts {
    if (this.latest?.stage !== stage) this.latest = { stage, facts: this.newFacts(stage) };
    return this.latest.facts;
  }

  private newFacts(stage: Stage): Facts {
    return this.kept(this.facts, keyOfRates(stage), () => {
      const isFiring = "clock" in stage;
      const chain = isFiring
        ? remembered(this.firings, stage.clock, () => firingOf(this.process, stage.clock))
        : this.timeline.chainAt(stage.values);
      const terms = this.earner.termsOn(chain, stage.values, !isFiring);
      return { chain, terms, strengths: terms.map((term) => largestMagnitude(flowOf(term, this.size))) };
    });
  }

  /** The predicted time of some stages by steps, and as dense matrices. */
  costOf(stages: readonly Stage[]): { stepped: number; dense: number } {
    const [cost, stride] = [{ stepped: 0, dense: 0 }, Math.ceil(stages.length / 16) | 1];
    for (let s = 0; s < stages.length; s += stride) {
      const stage = stages[s];
      const own = this.stageCost("duration" in stage ? fastestExit(this.factsOf(stage).chain) * stage.duration : 0);
      cost.stepped += own.stepped * Math.min(stride, stages.length);
      cost.dense += own.dense * Math.min(stride, stages.length);
    }
    return cost;
  }

  private stageCost(steps: number) {
    return stageSeconds(this.size, entryCount(this.process.chain), this.earner.order, steps);
  }

  /** The stage as a dense matrix. */
  passageOf(stage: Stage): Passage {
    return this.kept(this.passages, keyOfStage(stage), () => {
      const [algebra, { chain, terms }] = [this.algebra(), this.factsOf(stage)];
      const matrix = algebra.zeros();
      for (const [l, term] of terms.entries()) algebra.addTerm(matrix[l + 1], term);
      if ("clock" in stage) {
        algebra.addTerm(matrix[0], { matrix: chain });
        return algebra.step(matrix);
      }
      const part = wholeOf(chain);
      algebra.addTerm(matrix[0], { matrix: part.rates, diagonal: multiplied(part.exits, -1) });
      return algebra.exponential(matrix, [], stage.duration);
    });
  }

  /** The layers' account after some stages, so many times over, which added the given errors. */
  account(
    layers: Layers,
    stages: readonly Stage[],
    count: number,
    relative: number,
    lost: number,
    origin: Origin,
  ): Omit<Layers, "vectors" | "top"> {
    const strengths = [...layers.strengths];
    for (const stage of this.earner.order > 0 ? stages : [])
      for (const [l, strength] of this.factsOf(stage).strengths.entries())
        strengths[l] += count * strength * ("duration" in stage ? stage.duration : 1);
    return {
      strengths,
      relative: layers.relative + relative,
      lost: layers.lost + lost,
      origin: jointOrigin([layers.origin, origin]),
    };
  }

  /** Forward through a dense matrix that stands for some stages, so many times over. */
  throughPassage(layers: Layers, passage: Passage, stages: readonly Stage[], count: number): Layers {
    const [algebra, { order }] = [this.algebra(), this.earner];
    const [rows, mass] = [algebra.zeros(2), sumOf(layers.vectors[0])];
    for (const [l, vector] of layers.vectors.entries()) rows[l].set(vector);
    const moved = algebra.repeated(algebra.step(rows), passage, count);
    const vectors = layers.vectors.map((_, l) => moved.stay[l].slice(0, this.size));
    const origin: Origin = { guarantee: "bounded", method: "squaring", iterations: 1 };
    const rounding = algebra.roundingOf(moved) + Math.abs(mass - 1);
    return {
      ...this.account(layers, stages, count, rounding, SHORT_STEP_LOSS * moved.steps, origin),
      vectors,
      top: layers.top + (order > 0 ? sumOf(moved.stay[order]) : 0),
    };
  }

  /** `uses` is about how often a stage like it will come. */
  async through(layers: Layers, stage: Stage, uses: number): Promise<Layers> {
    const { chain, terms } = this.factsOf(stage);
    const steps = "duration" in stage ? fastestExit(chain) * stage.duration : 0;
    const { stepped, dense } = this.stageCost(steps);
    if (
      this.direction === "forward" &&
      dense < (isKept(this.passages, keyOfStage(stage)) ? uses : 1) * stepped &&
      "duration" in stage
    )
      return this.throughPassage(layers, this.passageOf(stage), [stage], 1);
    if (
      this.direction === "forward" &&
      "duration" in stage &&
      terms.length <= 1 &&
      !terms[0]?.matrix &&
      isStiff(chain, stage.duration)
    )
      return this.projected(layers, stage, uses);
    if (steps > MOST_STEPS) throw new NoTimedMethod("the chain is both large and stiff");
    const walk = () => this.walkOf(stage, chain, terms);
    const known = isKept(this.walks, keyOfRates(stage)) ? this.kept(this.walks, keyOfRates(stage), walk) : undefined;
    return this.backend.scoped(() => this.stepped(layers, stage, known ?? walk()));
  }

  private walkOf(stage: Stage, chain: Chain, terms: readonly LayerTerm[]): Walk {
    const { backend, direction, size } = this;
    const isForward = direction === "forward";
    const turned = (matrix: Matrix) => (isForward ? transpose(matrix) : matrix);
    const rate = "clock" in stage ? 1 : uniformizationRate([fastestExit(chain)], stage.duration);
    const base =
      "clock" in stage
        ? {
            operator: backend.operator(turned(chain)),
            stepError: sumRounding(longestRow(turned(chain)) + longestRow(chain)),
          }
        : uniformize(backend, wholeOf(chain), rate, direction);
    const others = terms.slice(0, this.room[0].layers - 1).map(({ diagonal, matrix = emptyMatrix(size) }, l) => ({
      operator: backend.operator(scaled(turned(matrix), 1 / rate), diagonal && multiplied(diagonal, 1 / rate)),
      shift: l + 1,
    }));
    const flows = isForward ? terms.map((term) => flowOf(term, size)).reverse() : [];
    const product = backend.product(
      [{ operator: base.operator, shift: 0 }, ...others],
      flows.map((weights, layer) => ({ weights, layer })),
    );
    return { rate, product, flows, stepError: base.stepError * (1 + others.length) };
  }

  private async stepped(layers: Layers, stage: Stage, { rate, product, flows, stepError }: Walk): Promise<Layers> {
    const { backend, cut } = this;
    const { task } = this.context;
    let [x, y, sum] = this.room;
    for (const [l, vector] of layers.vectors.entries()) x.view(l).set(vector);
    const poisson = "duration" in stage ? new Poisson(rate * stage.duration, this.earner.order) : undefined;
    let [first, last] = [1, 1];
    if (poisson) {
      for (first = poisson.left; poisson.weight(first) * (poisson.mean + 1) < cut / 2; ) first++;
      for (last = first; poisson.tail(last) > cut / 2; ) last++;
      [first, last] = [this.earner.order > 1 ? poisson.left : first, last + this.earner.order];
    }
    const top = new Sum();
    let flow = sumOf(flows.map((weights, l) => weightedSum(weights, layers.vectors[l])));
    for (let k = 0; ; k++, [x, y] = [y, x]) {
      top.add(flow * (poisson ? poisson.tail(k) / rate : 1 - k));
      for (let l = 0; l < x.layers && k >= first; l++)
        backend.combine(sum.layer(l), k > first ? 1 : 0, sum.layer(l), poisson?.weight(k) ?? 1, x.layer(l));
      if (k === last) break;
      flow = sumOf(product(x, y));
      if (k % 64 === 63 && task.due) await task.pause(k, last);
    }
    const rounding =
      (last + 1) * (stepError + UNIT) + (poisson?.rounding ?? 0) + sumRounding(1024) + sumRounding(this.size / 48);
    return {
      ...this.account(layers, [stage], 1, rounding, poisson ? cut : 0, byUniformization(last)),
      vectors: layers.vectors.map((_, l) => sum.view(l).slice()),
      top: layers.top + top.value,
    };
  }

  private async projected(layers: Layers, stage: Stage & { duration: number }, uses: number): Promise<Layers> {
    const { chain, terms } = this.factsOf(stage);
    const process = { chain: withoutZeros(chain) };
    const context = { ...this.context, tolerance: Math.max(this.context.tolerance / 8 / uses, 1e-10) };
    const move = (cumulative: boolean) =>
      transientVector(
        process,
        { direction: "forward", start: layers.vectors[0], time: stage.duration, cumulative },
        context,
      );
    const [final, spent] = [await move(false), terms.length > 0 ? await move(true) : undefined];
    const [relative, lost] = [
      Math.max(final.relative, spent?.relative ?? 0),
      Math.max(final.absolute, (spent?.absolute ?? 0) / stage.duration),
    ];
    return {
      ...this.account(layers, [stage], 1, relative, lost, jointOrigin(spent ? [final, spent] : [final])),
      vectors: [final.values],
      top: layers.top + (spent ? weightedSum(flowOf(terms[0], this.size), spent.values) : 0),
    };
  }
}

/** The chain without its entries of zero, which a search of the graph would take for transitions. */
export function withoutZeros(chain: Chain): Chain {
  if (!chain.table.includes(0)) return chain;
  const [{ size, rowStart, columns, codes, table, actions }, builder] = [chain, new ChainBuilder()];
  for (let i = 0; i < size; i++)
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) builder.add(i, columns[k], table[codes[k]], actions[codes[k]]);
  return builder.finish(size);
}

export const startingLayers = (vectors: readonly Float64Array[], order: number): Layers => ({
  vectors,
  top: 0,
  relative: 0,
  lost: 0,
  strengths: new Array(order).fill(0),
  origin: BY_GRAPH,
});

/** For each order j from 0, the most that E[Y^j] / j! can be for terms of these strengths: a coefficient of their exponential. */
export function ceilingsOf(strengths: readonly number[]): number[] {
  const ceilings = [1];
  for (let j = 1; j <= strengths.length; j++)
    ceilings.push(sumOf(ceilings.map((each, i) => (j - i) * strengths[j - i - 1] * each)) / j);
  return ceilings;
}
