// The recurrence behind moments over a finite horizon (Racz and Telek, equation 33, with impulses added).
//
// With u(j) the j-th moment over j!, one step is u(j) <- P·u(j) + the sum over l of W(l)·u(j - l), where W(l) holds
// rate·E[impulse^l] / (l!·q), and W(1) also the reward rates over q. All orders go through the matrix in one pass.
//
//   equation 30   H = T / z + I, and L = F / (z·f)               P and W(1), with q for z and `unit` for 1 / f
//   equation 33   U(n)(i) = H·U(n)(i - 1) + L·U(n - 1)(i - 1)    `Recurrence.terms`
//   equation 32   the factor n!·f^n                              `Recurrence.moment`
//   equation 34   the Poisson-weighted sum, and its error        passes.ts
//
// Misprints: in equation 30, f is max(1/r) / z; S in equation 31 is L; and t in equation 28 is w.

import { gather, largestMagnitude, placesOf, type StateSet } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { emptyMatrix, longestRow, type Matrix } from "../../chain/matrix.js";
import type { Subchain } from "../../chain/subchain.js";
import { InputError } from "../../errors.js";
import type { Backend, ProductTerm } from "../../kernels/backend.js";
import { factorial } from "../../models/laws/special.js";
import { sumRounding } from "../intervals/estimate.js";
import { type Uniformized, uniformize } from "../transient/iteration.js";

export interface Accumulation {
  readonly chain: Matrix;
  /** Only paths that stay in these states count. */
  readonly live?: StateSet;
  readonly rates: Float64Array;
  /** Whether the rates are results of arithmetic, and not the model's own. */
  readonly isRounded?: boolean;
  /** E[impulse^l] for an entry of the chain. Absent where there are no impulses. */
  readonly impulse?: (entry: number, state: number, l: number) => number;
  /** Weighs each path by its last state; by default 1. */
  readonly terminal?: Float64Array;
}

/** The same with every term made positive. Its moments are the sizes of the terms of the real ones. */
export function magnitudesOf(accumulation: Accumulation): Accumulation {
  const { rates, impulse } = accumulation;
  return {
    ...accumulation,
    rates: rates.map(Math.abs),
    impulse: impulse && ((entry, state, l) => Math.abs(impulse(entry, state, l))),
  };
}

/** For each l from 1, the greatest rate at which any of the states adds to the sum of l-th powers, and the least term. */
export function strengthsOf(
  { chain, rates, impulse }: Accumulation,
  order: number,
  states?: Int32Array,
): { strengths: number[]; isSigned: boolean } {
  const strengths = new Array<number>(order + 1).fill(0);
  let isSigned = false;
  for (let row = 0; row < (states?.length ?? chain.size); row++) {
    const state = states ? states[row] : row;
    isSigned ||= rates[state] < 0;
    for (let l = 1; l <= (impulse ? order : Math.min(order, 1)); l++) {
      let sum = l === 1 ? Math.abs(rates[state]) : 0;
      for (let k = chain.rowStart[state]; impulse && k < chain.rowStart[state + 1]; k++) {
        const moment = impulse(k, state, l);
        isSigned ||= moment < 0;
        sum += chain.table[chain.codes[k]] * Math.abs(moment);
      }
      if (!(sum <= strengths[l])) strengths[l] = sum;
    }
  }
  return { strengths, isSigned };
}

/** Bounds on the moments over a time, from any state: those of a compound Poisson process with these strengths. */
export function momentCeilings(strengths: readonly number[], time: number): number[] {
  const ceilings = [1];
  for (let j = 1; j < strengths.length; j++) {
    let sum = 0;
    for (let l = 1, ways = 1; l <= j; ways *= (j - l) / l, l++)
      if (strengths[l] > 0) sum += ways * strengths[l] * time * ceilings[j - l];
    ceilings.push(sum);
  }
  return ceilings;
}

export class Recurrence {
  readonly uniformized: Uniformized;
  /** Rewards are multiplied by this power of two, so that the layers neither overflow nor underflow. */
  readonly unit: number;
  /** For each l, the greatest sum of sizes in a row of W(l). */
  readonly rowSums: number[];
  readonly stepError: number;
  private readonly operators: ProductTerm[] = [];

  constructor(
    accumulation: Accumulation,
    part: Subchain,
    readonly order: number,
    rate: number,
    horizon: number,
    backend: Backend,
  ) {
    const { strengths } = strengthsOf(accumulation, order, part.states);
    if (!strengths.every(Number.isFinite))
      throw new InputError(
        `an impulse's moments up to order ${order} pass the range of a double`,
        "Ask for a lower order.",
      );
    const size = Math.max(...strengths.map((strength, l) => (l > 0 ? (strength * horizon) ** (1 / l) : 0))) || 1;
    // The last steps of a pass are far more than its mean, and impulses can add up to the order times their size.
    const reach = size * (1 + (300 + order) / (rate * horizon) + (accumulation.impulse ? order : 0));
    const highest = (900 + Math.log2(factorial(order))) / order - Math.log2(reach);
    this.unit = 2 ** Math.round(Math.min(Math.log2(Math.max(order, 1) / size) + Math.min(200 / order, 10), highest));
    this.uniformized = uniformize(backend, part, rate, "backward");
    // A whole power of the unit may pass the range of a double where the scaled moment does not.
    const scalers = strengths.map((_, l) => {
      const [first, second] = [this.unit ** Math.floor(l / 2), this.unit ** Math.ceil(l / 2) / factorial(l) / rate];
      return (moment: number) => moment * first * second;
    });
    this.rowSums = strengths.map((strength, l) => (strength > 0 ? scalers[l](strength) : 0));
    let terms = 0;
    const places = accumulation.impulse && placesOf(part.states, accumulation.chain.size);
    for (let l = 1; l <= order; l++) {
      if (strengths[l] === 0) continue;
      const matrix = places
        ? impulseMatrix(accumulation, part.states, places, l, scalers[l])
        : emptyMatrix(part.states.length);
      const diagonal = l === 1 ? gather(accumulation.rates, part.states).map(scalers[1]) : undefined;
      this.operators.push({
        operator: backend.operator(matrix, diagonal && largestMagnitude(diagonal) > 0 ? diagonal : undefined),
        shift: l,
      });
      terms += longestRow(matrix) + 1;
    }
    this.stepError = this.uniformized.stepError + sumRounding(terms);
  }

  /** The terms of one step, where each order takes `width` layers. With `first`, order 0 is left as it is. */
  terms(width = 1, first = 0): ProductTerm[] {
    const higher = this.operators.map(({ operator, shift }) => ({ operator, shift: shift * width }));
    return [{ operator: this.uniformized.operator, shift: 0, first }, ...higher];
  }

  /** Takes bounds on each layer's entries through one step, by each matrix's greatest row sum. */
  raise(ceilings: number[]): void {
    for (let j = this.order; j > 0; j--) for (let l = 1; l <= j; l++) ceilings[j] += this.rowSums[l] * ceilings[j - l];
  }

  /** Turns a layer's value into a moment. */
  moment(value: number, order: number): number {
    let moment = value;
    for (let j = 1; j <= order; j++) moment *= j / this.unit;
    return moment;
  }
}

function impulseMatrix(
  { chain, impulse }: Accumulation,
  states: Int32Array,
  places: Int32Array,
  l: number,
  scaled: (moment: number) => number,
): Matrix {
  const builder = new ChainBuilder();
  for (let row = 0; row < states.length && impulse; row++) {
    for (let k = chain.rowStart[states[row]]; k < chain.rowStart[states[row] + 1]; k++) {
      const place = places[chain.columns[k]];
      if (place > 0) builder.add(row, place - 1, chain.table[chain.codes[k]] * scaled(impulse(k, states[row], l)));
    }
  }
  return builder.finish(states.length);
}
