// The large chain that runs while one clock does, by steps of uniformization whose Poisson weights are mixed over the
// clock's law. The terms are those of subordinated.ts.

import { remembered } from "../../caching.js";
import { extent, gather, multiplied, vectorOf } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Matrix } from "../../chain/matrix.js";
import { emptyMatrix, scaled } from "../../chain/matrix.js";
import { fastestIn } from "../../chain/subchain.js";
import type { Product, Vector } from "../../kernels/backend.js";
import type { Complex } from "../../models/laws/complex.js";
import { exp, scale } from "../../models/laws/complex.js";
import type { Context } from "../intervals/estimate.js";
import { UNIT } from "../intervals/estimate.js";
import { asComplex, partOf } from "../projection/shifted-system.js";
import { uniformizationRate, uniformize } from "../transient/iteration.js";
import { Poisson } from "../transient/poisson.js";
import type { LawNode } from "./law-rule.js";
import { lawRule, longestFor } from "./law-rule.js";
import type { Subordinated, UnderClock } from "./subordinated.js";
import { endFor } from "./subordinated.js";

/** A rough product counts the paths of a longer delay, which have less than this probability, as ending at its end. */
const ROUGH_CUT = 1e-4;
/** Poisson weights are kept to so many standard deviations, so many more for each level, and so many more steps. */
const [DEVIATIONS, MORE_DEVIATIONS, SPARE_STEPS] = [9, 2, 30];

/** For a large chain. It lives in the caller's scope. */
export class SteppedSubordinated implements Subordinated {
  readonly rate: number;
  readonly stepError: number;
  private readonly product: Product;
  /** The same with no reward. */
  private readonly plain: Product;
  private readonly room: Vector[];
  /** The real and imaginary parts of what is fired and what is left, for each layer. */
  private readonly sources: Vector[];
  private readonly rules = new Map<string, { node: LawNode; poisson: { left: number; weights: Float64Array } }[]>();
  private latest?: { s: Complex; ending: Float64Array; running: Float64Array; rough: number };

  constructor(
    private readonly under: UnderClock,
    private readonly context: Context,
  ) {
    const [{ part, terms, reach }, { backend }] = [under, context];
    const size = part.states.length;
    this.rate = uniformizationRate([fastestIn(part)], reach);
    const { operator, stepError } = uniformize(backend, part, this.rate, "backward");
    const others = terms.map(({ diagonal, matrix }, l) => ({
      operator: backend.operator(
        scaled(matrix ? termOn(matrix, under) : emptyMatrix(size), 1 / this.rate),
        diagonal && multiplied(gather(diagonal, part.states), 1 / this.rate),
      ),
      shift: 2 * (l + 1),
    }));
    this.stepError = stepError + 4 * UNIT;
    this.plain = backend.product([{ operator, shift: 0 }]);
    this.product = backend.product([{ operator, shift: 0 }, ...others]);
    this.room = [0, 1].map(() => backend.vector(size, 2 * (terms.length + 1)));
    this.sources = Array.from({ length: terms.length + 1 }, () => backend.vector(size, 4));
  }

  /** The weight of each step, with real and imaginary parts in turn. */
  private weightsAt(s: Complex) {
    const [{ law, level }, { rate }] = [this.under, this];
    const deviations = DEVIATIONS + MORE_DEVIATIONS * level;
    if (this.latest?.s === s) return this.latest;
    const [longest, end] = [longestFor(s), endFor(s, this.under)];
    const rule = remembered(this.rules, `${longest} ${end}`, () =>
      lawRule(this.under, end, [], (from) => Math.min(longest, 4 * Math.sqrt(from / rate) + 4 / rate)).map((node) => {
        const [poisson, mean] = [new Poisson(rate * node.at), rate * node.at];
        const left = Math.max(0, Math.floor(mean - deviations * Math.sqrt(mean)));
        return {
          node,
          poisson: {
            left,
            weights: vectorOf(Math.ceil(mean + deviations * Math.sqrt(mean) + SPARE_STEPS) - left, (k) =>
              poisson.weight(left + k),
            ),
          },
        };
      }),
    );
    const count = extent(rule.map(({ poisson }) => poisson.left + poisson.weights.length))[1];
    const [ending, running] = [new Float64Array(2 * count), new Float64Array(2 * count)];
    for (const { node, poisson } of rule) {
      const { re, im } = exp(scale(s, -node.at));
      for (let k = 0, at = 2 * poisson.left; k < poisson.weights.length; k++, at += 2) {
        ending[at] += re * node.ending * poisson.weights[k];
        ending[at + 1] += im * node.ending * poisson.weights[k];
        running[at] += re * node.running * poisson.weights[k];
        running[at + 1] += im * node.running * poisson.weights[k];
      }
    }
    let rough = count - 1;
    for (let tail = 0; rough > 0 && tail < ROUGH_CUT; rough--)
      tail += Math.abs(ending[2 * rough]) + Math.abs(running[2 * rough]) / law.moment(1);
    this.latest = { s, ending, running, rough: rough + 1 };
    return this.latest;
  }

  async mix(
    s: Complex,
    fired: readonly Float64Array[],
    left: readonly Float64Array[],
    isRough: boolean,
  ): Promise<Float64Array> {
    const { sources } = this;
    const [{ backend, task }, { ending, running, rough }] = [this.context, this.weightsAt(s)];
    const parts = s.im === 0 && fired.length === 1 ? 1 : 2;
    let [x, y] = this.room.map((vector) => vector.layer(0, parts * fired.length));
    for (const [l, vector] of fired.entries())
      for (const [j, values] of [partOf(vector), partOf(left[l]), partOf(vector, 1), partOf(left[l], 1)].entries())
        sources[l].view(j).set(values);
    for (let l = 0; l < x.layers; l++) x.view(l).fill(0);
    const [last, product] = [isRough ? rough : ending.length / 2 - 1, fired.length === 1 ? this.plain : this.product];
    const [a, b] = [
      { re: 0, im: 0 },
      { re: 0, im: 0 },
    ];
    // Horner's rule. The weights of the steps that a rough product leaves out go to its last.
    for (let k = ending.length / 2 - 1; k >= 0; k--) {
      for (const [sum, weights] of [
        [a, ending],
        [b, running],
      ] as const) {
        sum.re = weights[2 * k] + (k >= last ? sum.re : 0);
        sum.im = weights[2 * k + 1] + (k >= last ? sum.im : 0);
      }
      if (k > last) continue;
      if (k < last) {
        product(x, y);
        [x, y] = [y, x];
      }
      const weights = Float64Array.of(a.re, b.re, -a.im, -b.im, a.im, b.im, a.re, b.re);
      for (let l = 0; l < fired.length; l++)
        backend.expand(x.layer(parts * l, parts), sources[l], weights.subarray(0, 4 * parts));
      if (k % 64 === 0 && task.due) await task.pause(last - k, last);
    }
    return asComplex(x.view(x.layers - parts), parts > 1 ? x.view(x.layers - 1) : undefined);
  }
}

/** A term's entries on the part. */
function termOn({ rowStart, columns, codes, table }: Matrix, { part, places }: UnderClock): Matrix {
  const builder = new ChainBuilder();
  for (const [row, i] of part.states.entries())
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) builder.add(row, places[columns[k]] - 1, table[codes[k]]);
  return builder.finish(part.states.length);
}
