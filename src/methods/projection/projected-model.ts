// A reward model on a reduced basis: Q, R and the transitions of each impulse are projected once, and the matrix
// Q(s) + s·R of any node is a combination of those. It gives a node's solution, and the corrections that it lacks.

import { extent, largestMagnitude, multiplied, sequence, sumOf, weightedSum } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain } from "../../chain/chain.js";
import { emptyMatrix, type Matrix } from "../../chain/matrix.js";
import { restrict } from "../../chain/subchain.js";
import { vectorFrom } from "../../kernels/backend.js";
import { fillOf } from "../../kernels/fill.js";
import { startingIn } from "../../models/generation/model.js";
import { type Complex, complex, interleaved, plus, scale } from "../../models/laws/complex.js";
import type { Measure } from "../../models/laws/law.js";
import { padded } from "../absorption/time-change.js";
import type { Context } from "../intervals/estimate.js";
import { MOST_UNPROJECTED_STATES } from "../planner/costs.js";
import type { TransformValue } from "../reward-inversion/transform.js";
import type { Direction } from "../transient/iteration.js";
import { Basis, generatorOf, shaken } from "./basis.js";
import { envelopeOf } from "./envelope.js";
import { asComplex, partOf, ShiftedSystem } from "./shifted-system.js";
import { withLeastMass } from "./stiff-region.js";

/** A chain whose actions are its kinds of impulse, on the states in play. */
export interface Earner {
  /** With self-loops that earn. Action 0 earns nothing, and action c + 1 earns `amounts[c]`. */
  readonly moves: Chain;
  readonly amounts: readonly (number | Measure)[];
  /** The rate at which each state's paths stop counting. */
  readonly leak: Float64Array;
  readonly rates: Float64Array;
  readonly initial: Float64Array;
  /** 1 for the states in which a path must end to count. */
  readonly terminal: Float64Array;
}

/** A node's matrix is the sum of these times Q, R, each impulse's transitions, and the identity. */
export type Coefficients = readonly Complex[];

/** Complex coordinates in the basis. */
export interface ComplexCoordinates {
  readonly re: Float64Array;
  readonly im: Float64Array;
}

export interface DenseSystem {
  /** By rows. Real and imaginary parts alternate. */
  readonly matrix: Float64Array;
  readonly start: Float64Array;
  readonly end: Float64Array;
}

/** A correction need only be roughly right, since the next one mends it. */
const REDUCTION = 1e-4;

/** It lives in the caller's scope. */
export class ProjectedModel {
  private packed?: { size: number; terms: Float64Array; start: Float64Array; end: Float64Array };

  private constructor(
    readonly model: Earner,
    private readonly system: ShiftedSystem,
    readonly basis: Basis,
    /** The mean size of the reward rate; and the mean number of jumps, and of each impulse, in a unit of time. */
    readonly meanRate: number,
    readonly flows: readonly number[],
    /** Each state's share of the time, and the rate at which it is left. */
    private readonly shares: Float64Array,
    private readonly exits: Float64Array,
    readonly context: Context,
    private readonly work = context.backend.vector(model.leak.length, 6),
    private readonly direction: Direction = "forward",
  ) {}

  /** The same on the same basis, but its solutions run backward from the terminal values. It lasts until the basis shrinks. */
  mirrored(): ProjectedModel {
    const { model, system, basis, meanRate, flows, shares, exits, context, work } = this;
    return new ProjectedModel(model, system, basis, meanRate, flows, shares, exits, context, work, "backward");
  }

  static async of(model: Earner, horizon: number, context: Context): Promise<ProjectedModel> {
    const { moves, amounts, leak, rates, initial, terminal } = model;
    const inner = restrict(moves, sequence(moves.size));
    const part = { ...inner, leak, exits: inner.exits.map((exit, i) => exit + leak[i]) };
    const system = await ShiftedSystem.of(part, context, moves);
    const { values: occupancy } = await envelopeOf(part, system, withLeastMass(initial), horizon, "forward");
    const meanOf = (values: Float64Array) => weightedSum(occupancy, values) / sumOf(occupancy);
    // Where few paths come to count, the states are scaled by their chance of it.
    const counted = meanOf(terminal);
    const importance =
      counted < 0.05
        ? await envelopeOf(
            part,
            system,
            terminal.map((value) => value + counted / 10),
            horizon,
            "backward",
          )
        : undefined;
    const earning = amounts.map((_, c) => transitionsOf(moves, c + 1));
    const terms = [
      generatorOf(part),
      { matrix: emptyMatrix(moves.size), diagonal: rates },
      ...earning.map((matrix) => ({ matrix })),
    ];
    const basis = new Basis(terms, leak, occupancy, importance?.values, context.backend);
    basis.add(initial);
    basis.addFunction(terminal);
    basis.add(occupancy, 1e-6);
    for (let i = 0; i < moves.size && moves.size <= MOST_UNPROJECTED_STATES; i++)
      basis.add(startingIn(i, moves.size), 1e-6);
    const flows = [part.rates, ...earning].map((matrix) => meanOf(rowSums(matrix)));
    return new ProjectedModel(
      model,
      system,
      basis,
      meanOf(rates.map(Math.abs)),
      flows,
      multiplied(occupancy, 1 / sumOf(occupancy)),
      part.exits,
      context,
    );
  }

  /**
   * The rate at which the spread of the stays alone damps a frequency in the reward, whatever their phases. It is measured
   * from the reward rate of the long stays, as a steady drift damps nothing.
   */
  dampingAt(frequency: number, horizon: number): number {
    const { shares, exits, model } = this;
    const weights = shares.map((share, i) => share / Math.hypot(exits[i], 1 / horizon));
    const steady = weightedSum(weights, model.rates) / sumOf(weights);
    const from = (rate: number) =>
      weightedSum(
        shares,
        exits.map((exit, i) => exit && exit * (1 - exit / Math.hypot(exit, frequency * (model.rates[i] - rate)))),
      );
    return Math.min(from(steady), from(model.rates[weights.indexOf(extent(weights)[1])]));
  }

  private get reduced() {
    const { basis, model } = this;
    if (this.packed?.size === basis.size) return this.packed;
    const { size, order } = basis;
    const terms = padded(basis.matrices(), (model.amounts.length + 3) * order * order);
    for (let j = 0; j < size; j++) terms[terms.length - order * order + j * (order + 1)] = 1;
    // The padding must die out, or it would set the scale of a result that is tiny.
    for (let j = size; j < order; j++) terms[j * (order + 1)] = -largestMagnitude(terms.subarray(0, order * order));
    const [start, end] = [basis.coordinatesOf(model.initial), basis.meansOf(model.terminal)];
    const mirror = (at: number) => at + ((at % order) - (Math.floor(at / order) % order)) * (order - 1);
    this.packed =
      this.direction === "forward"
        ? { size, terms, start, end }
        : { size, terms: terms.map((_, at) => terms[mirror(at)]), start: end, end: start };
    return this.packed;
  }

  shrinkTo(size: number): void {
    this.basis.shrinkTo(size);
    this.packed = undefined;
  }

  /** For each node, the coordinates at its time, but for a factor; and the value that they give. `shake` is a seed for `shaken`. */
  solve(
    nodes: readonly Coefficients[],
    timeOf: (node: number) => number,
    shake = 0,
  ): (ComplexCoordinates & { value: TransformValue })[] {
    const { terms, start, end } = this.reduced;
    const order = start.length;
    const all = nodes.flatMap((node, k) => node.map((coefficient) => scale(coefficient, timeOf(k))));
    const results = this.context.backend.exponentials(
      shake ? shaken(terms, order, shake) : terms,
      interleaved(all.length, (k) => all[k]),
      start,
    );
    return nodes.map((_, k) => {
      const row = results.subarray(k * (2 * order + 1), (k + 1) * (2 * order + 1));
      const [re, im, log] = [row.subarray(0, order), row.subarray(order, 2 * order), row[2 * order] * Math.LN2];
      const value = Number.isNaN(log)
        ? { re: 1, im: 0, log: Number.POSITIVE_INFINITY }
        : { re: weightedSum(end, re), im: weightedSum(end, im), log };
      return { re, im, value: { ...value, error: 0 } };
    });
  }

  /** The node's matrix, with its start and its end. `shake` is as for `solve`. */
  systemOf(node: Coefficients, shake = 0): DenseSystem {
    const { start, end } = this.reduced;
    const terms = shake ? shaken(this.reduced.terms, start.length, shake) : this.reduced.terms;
    const matrix = new Float64Array(2 * start.length ** 2);
    for (let k = 0, t = 0; t < node.length; t++) {
      for (let at = 0; at < matrix.length; at += 2, k++) {
        matrix[at] += node[t].re * terms[k];
        matrix[at + 1] += node[t].im * terms[k];
      }
    }
    return { matrix, start, end };
  }

  /** Coordinates times a node's matrix. */
  private slopeOf(node: Coefficients, { re, im }: ComplexCoordinates): ComplexCoordinates {
    const [{ matrix }, order] = [this.systemOf(node), re.length];
    const slope = { re: new Float64Array(order), im: new Float64Array(order) };
    for (let j = 0, at = 0; j < order; j++) {
      for (let i = 0; i < order; i++, at += 2) {
        slope.re[i] += re[j] * matrix[at] - im[j] * matrix[at + 1];
        slope.im[i] += re[j] * matrix[at + 1] + im[j] * matrix[at];
      }
    }
    return slope;
  }

  /** The complex rate at which coordinates grow: Rayleigh's quotient. */
  growthOf(node: Coefficients, x: ComplexCoordinates): Complex {
    const { re, im } = this.slopeOf(node, x);
    const quotient = complex(
      weightedSum(x.re, re) + weightedSum(x.im, im),
      weightedSum(x.re, im) - weightedSum(x.im, re),
    );
    const size = weightedSum(x.re, x.re) + weightedSum(x.im, x.im);
    return complex(quotient.re / size || 0, quotient.im / size || 0);
  }

  /** x·(the node's matrix) less its projection, for the x that has these coordinates. */
  residualOf(node: Coefficients, coordinates: ComplexCoordinates): Float64Array {
    const { basis, work, context } = this;
    const [x, sums, image] = [work.layer(0, 2), work.layer(2, 2), work.layer(4, 2)];
    const slope = this.slopeOf(node, coordinates);
    basis.expand(
      work.layer(0, 4),
      [coordinates.re, coordinates.im, ...[slope.re, slope.im].map((part) => part.map((value) => -value))],
      this.direction === "backward",
    );
    for (const [t, { re, im }] of node.entries()) {
      basis.products[t]?.[this.direction](x, image);
      for (const [to, factor, from] of [
        [0, re, 0],
        [0, -im, 1],
        [1, im, 0],
        [1, re, 1],
      ])
        context.backend.combine(sums.layer(to), 1, sums.layer(to), factor, (basis.products[t] ? image : x).layer(from));
    }
    return asComplex(sums.view(0), sums.view(1));
  }

  /** The coordinates of the start times (shift - the node's matrix)^-1. Its residual weighs the early times too. */
  resolvent(node: Coefficients, shift: Complex): Promise<ComplexCoordinates> {
    const { backend } = this.context;
    const { start, matrix: table } = this.systemOf(node);
    const order = start.length;
    const codes = sequence(order * order);
    const dense = {
      size: order,
      rowStart: sequence(order + 1).map((i) => i * order),
      columns: codes.map((k) => k % order),
      codes,
      table: new Float64Array(codes.length),
    };
    const leak = interleaved(order, () => shift);
    for (let k = 0; k < table.length; k++) leak[2 * Math.floor(k / 2 / order) + (k & 1)] -= table[k];
    return backend.scoped(async () => {
      const factors = backend.complexFactors(dense, fillOf(dense, new Int32Array(order), false));
      const x = vectorFrom(backend, asComplex(start));
      if (factors.factorize(table, leak)) factors.solve(x, true);
      return { re: partOf(x.view()), im: partOf(x.view(), 1) };
    });
  }

  /** Prepares the solves at a node. False means that the node is real, and the shift too small. */
  shiftTo(node: Coefficients, shift: Complex): boolean {
    const { moves, leak, rates } = this.model;
    const gains = interleaved(moves.table.length, (code) =>
      scale(moves.actions[code] > 0 ? node[moves.actions[code] + 1] : complex(0), moves.table[code]),
    );
    const [s, own] = [node[1], plus(shift, scale(node[node.length - 1], -1))];
    const leaks = new Float64Array(2 * moves.size);
    for (let i = 0; i < moves.size; i++) {
      leaks[2 * i] = own.re + leak[i] - s.re * rates[i];
      leaks[2 * i + 1] = own.im - s.im * rates[i];
      for (let k = moves.rowStart[i]; node.length > 3 && k < moves.rowStart[i + 1]; k++) {
        leaks[2 * i] -= gains[2 * moves.codes[k]];
        leaks[2 * i + 1] -= gains[2 * moves.codes[k] + 1];
      }
    }
    return this.system.shiftTo(
      gains.map((gain, k) => (k & 1 ? gain : gain + moves.table[k >> 1])),
      leaks,
    );
  }

  /** Adds to the basis the real and imaginary parts of the correction that a residual calls for, if their norms pass `least`. */
  async correct(residual: Float64Array, least = 0): Promise<void> {
    const [{ basis, system }, isForward] = [this, this.direction === "forward"];
    const scales = isForward ? basis.scales : basis.scales.map((scale) => 1 / scale);
    const x = await system.solve(residual, isForward, scales, REDUCTION);
    const parts = [partOf(x), partOf(x, 1)];
    const norms = parts.map((part) => largestMagnitude(part.map((value, i) => value * scales[i])));
    for (const [p, part] of parts.entries())
      basis[isForward ? "add" : "addFunction"](part, Math.max(REDUCTION * Math.max(...norms), least) / norms[p]);
  }
}

function transitionsOf({ size, rowStart, columns, codes, table, actions }: Chain, action: number): Matrix {
  const builder = new ChainBuilder();
  for (let i = 0; i < size; i++)
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
      if (actions[codes[k]] === action) builder.add(i, columns[k], table[codes[k]]);
  return builder.finish(size);
}

function rowSums({ size, rowStart, codes, table }: Matrix): Float64Array {
  const sums = new Float64Array(size);
  for (let i = 0; i < size; i++) for (let k = rowStart[i]; k < rowStart[i + 1]; k++) sums[i] += table[codes[k]];
  return sums;
}
