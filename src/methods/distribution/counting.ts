// A forward pass that keeps a count beside the state: one layer of the distribution for each value of the count.
import { remembered } from "../../caching.js";
import { Sum, vectorOf } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { longestRow } from "../../chain/matrix.js";
import type { ProductTerm } from "../../kernels/backend.js";
import { type Context, sumRounding } from "../intervals/estimate.js";
import type { LevelModel } from "./level-model.js";

export interface Counting {
  readonly model: LevelModel;
  rateOf(state: number): number;
  /** What a step adds to the count, or undefined to drop the paths that take it. */
  gain(from: number, to: number, impulse: number): number | undefined;
  readonly layers: number;
  /** The layer in which each initial state starts. Paths that start outside the layers are dropped. */
  firstLayer(state: number): number;
  /** The steps whose results are kept. */
  readonly first: number;
  readonly last: number;
}

export interface Counts {
  /** After each kept step: the probability of each layer, then of having left the layers below, and above. */
  row(step: number): Float64Array;
  readonly rounding: number;
}

export function count(counting: Counting, { backend, task }: Context): Promise<Counts> {
  const { model, layers, first, last } = counting;
  const { size } = model;
  return backend.scoped(async () => {
    const byShift = new Map<number, { builder: ChainBuilder; diagonal: Float64Array; rowSums: Float64Array }>();
    const newPart = () => ({
      builder: new ChainBuilder(),
      diagonal: new Float64Array(size),
      rowSums: new Float64Array(size),
    });
    const partFor = (shift: number) => remembered(byShift, shift, newPart);
    partFor(0);
    model.forEachStep(counting.rateOf, (from, to, probability, impulse) => {
      const shift = counting.gain(from, to, impulse);
      if (shift === undefined || probability === 0) return;
      const part = partFor(shift);
      part.rowSums[from] += probability;
      if (from === to) part.diagonal[from] += probability;
      else part.builder.add(to, from, probability);
    });

    const ones: Float64Array = new Float64Array(size).fill(1);
    const probes = Array.from({ length: layers }, (_, layer) => ({ weights: ones, layer, slot: layer }));
    let rowLength = longestRow(model.moves);
    const terms = Array.from(byShift, ([shift, { builder, diagonal, rowSums }]): ProductTerm => {
      const slot = layers + Number(shift > 0);
      for (let edge = 0; edge < Math.min(Math.abs(shift), layers); edge++)
        probes.push({ weights: rowSums, layer: shift > 0 ? layers - 1 - edge : edge, slot });
      const matrix = builder.finish(size);
      rowLength += longestRow(matrix) + 1;
      return { operator: backend.operator(matrix, diagonal), shift };
    });
    const product = backend.product(terms, probes);
    let [x, y] = [backend.vector(size, layers), backend.vector(size, layers)];
    const views = Array.from({ length: layers }, (_, layer) => x.view(layer));
    for (let i = 0; i < size; i++)
      if (model.initial[i] > 0 && views[counting.firstLayer(i)]) views[counting.firstLayer(i)][i] = model.initial[i];

    const table = new Float64Array((last - first + 1) * (layers + 2));
    const row = (step: number) => table.subarray((step - first) * (layers + 2), (step - first + 1) * (layers + 2));
    const gone = [new Sum(), new Sum()];
    const start = backend.vector(size);
    let values: Float64Array = vectorOf(probes.length, (p) => {
      if (p === 0 || probes[p].weights !== probes[p - 1].weights) start.view().set(probes[p].weights);
      return backend.dot(start, x.layer(probes[p].layer));
    });
    for (let step = 0; ; step++, [x, y] = [y, x]) {
      if (step >= first) {
        row(step).set(values.subarray(0, layers));
        row(step).set([gone[0].value, gone[1].value], layers);
      }
      if (step === last)
        return { row, rounding: (last + 1) * 2 * sumRounding(rowLength) + sumRounding(512 + size / 512 + layers) };
      for (let p = layers; p < probes.length; p++) gone[probes[p].slot - layers].add(values[p]);
      if (task.due) await task.pause(step, last);
      values = product(x, y);
    }
  });
}
