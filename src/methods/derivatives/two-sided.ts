// For an influence on a stiff chain: a basis that holds the backward solution as well as the forward one.
//
// The basis grows in rounds, each for a smaller error. How the influence moved in the last one stands for its error.

import { weightedSum } from "../../chain/arrays.js";
import { startingIn } from "../../models/generation/model.js";
import { complex } from "../../models/laws/complex.js";
import { UNIT, width } from "../intervals/estimate.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import { MOST_BASIS_BYTES } from "../planner/costs.js";
import type { Coefficients, ComplexCoordinates, ProjectedModel } from "../projection/projected-model.js";
import type { Factors } from "./factored.js";
import { byStates } from "./factored.js";
import type { Influence } from "./influence.js";
import { byAllRates, isSharp } from "./influence.js";

/** The first round's accuracy over the tolerance, what each later one divides it by, and their number. */
const FIRST_ACCURACY = 1e-4;
const SHARPENING = 30;
const MOST_ROUNDS = 3;
const BEST_ACCURACY = 1e-13;
const MOST_CYCLES = 40;
/** In turn: the share of the horizon at which a residual is taken, and the frequency of a resolvent times the horizon. */
const LOOKS = [
  [1, 0],
  [0.3, 8],
  [0.1, -8],
];

const normOf = ({ re, im }: ComplexCoordinates): number => Math.sqrt(weightedSum(re, re) + weightedSum(im, im));
const logNormOf = (found: ReturnType<ProjectedModel["solve"]>[number]) => Math.log(normOf(found)) + found.value.log;

/** The rate at which the solution at a node grows, on average over the horizon. */
export function meanGrowth(model: ProjectedModel, node: Coefficients, time: number): number {
  const [first, last] = model.solve([node, node], (k) => k * time).map(logNormOf);
  return (last - first) / time;
}

/** Grows the basis until its corrections at some nodes, in both directions, are below a share of the real node's solution. */
export async function growBothWays(
  model: ProjectedModel,
  [real, ...others]: readonly Coefficients[],
  time: number,
  accuracy: number,
): Promise<void> {
  const [{ basis, context }, sides] = [model, [model, model.mirrored()]];
  let shift = Math.max(0, meanGrowth(model, real, time)) + 4 / time;
  while (!basis.isComplete && !model.shiftTo(real, complex(shift))) {
    shift *= 2;
    if (!(shift < 1e30 / time)) throw new NoConvergence();
  }
  for (const node of basis.isComplete ? [] : [real, ...others]) {
    const [atReal, now] = model.solve([real, node], () => time);
    const least = accuracy / Math.min(1, Math.exp(logNormOf(now) - logNormOf(atReal)));
    const frequency = model.growthOf(node, now).im;
    if (!(least < 0.1)) continue;
    model.shiftTo(node, complex(shift, frequency));
    for (let cycles = 0, idle = 0; idle < (others.length > 0 ? 1 : 2) && cycles < MOST_CYCLES; cycles++) {
      const [[share, turns], size] = [LOOKS[cycles % LOOKS.length], basis.size];
      for (const side of sides) {
        const [late] = side.solve([node], () => share * time);
        await side.correct(side.residualOf(node, late), least * normOf(late));
        const resolved = await side.resolvent(node, complex(shift, frequency + turns / time));
        await side.correct(side.residualOf(node, resolved), least * normOf(resolved));
      }
      if (basis.isFull && !basis.isComplete) throw new NoConvergence();
      idle = basis.size === size ? idle + 1 : 0;
      if (context.task.due) await context.task.pause(basis.size);
    }
  }
}

/** Matrices over the basis, by rows, as factors over the states. */
export function factorsOn(
  { basis, model, context }: ProjectedModel,
  matrices: readonly Float64Array[],
): Promise<Factors[]> {
  const rank = basis.size;
  if (rank * model.leak.length * (matrices.length + 2) * 8 > MOST_BASIS_BYTES) throw new NoConvergence();
  return context.backend.scoped(async () => {
    const vectors = context.backend.vector(model.leak.length, rank);
    const expanded = (rowOf: (a: number) => Float64Array, isFunction: boolean) => {
      basis.expand(
        vectors,
        Array.from({ length: rank }, (_, a) => rowOf(a)),
        isFunction,
      );
      return byStates(vectors);
    };
    const left = expanded((a) => startingIn(a, rank), false);
    return matrices.map((matrix) => {
      const order = Math.sqrt(matrix.length);
      return { rank, left, right: expanded((a) => matrix.subarray(a * order, a * order + rank), true) };
    });
  });
}

/** What a matrix or a vector over the basis gained since the basis had `size` vectors. */
export function changeSince(now: Float64Array, before: Float64Array, size: number, isMatrix = true): Float64Array {
  const [order, earlier] = [now, before].map(({ length }) => (isMatrix ? Math.sqrt(length) : length));
  return now.map((entry, at) => {
    const [a, b] = [Math.floor(at / order), at % order];
    return 2 * (a < size && b < size ? entry - before[a * earlier + b] : entry);
  });
}

/**
 * Runs the rounds. `solve` grows the basis to an accuracy, and gives the influence's parts; `compare` makes the influence
 * from those of two rounds. Each round shakes the matrices in its own way, so that rounding shows too.
 */
export async function inRounds<Parts>(
  { basis, model, context }: ProjectedModel,
  answer: number,
  solve: (accuracy: number, shake: number) => Promise<Parts>,
  compare: (now: Parts, before: Parts, size: number) => Promise<Influence>,
): Promise<Influence> {
  let accuracy = FIRST_ACCURACY * context.tolerance;
  let before: Parts = await solve(accuracy, 1);
  for (let round = 1, last = Number.POSITIVE_INFINITY; ; round++) {
    const { size } = basis;
    let now: Parts;
    // A round that adds no vector shows nothing.
    do {
      accuracy = Math.max(accuracy / SHARPENING, BEST_ACCURACY);
      now = await solve(accuracy, round + 1);
    } while (basis.size === size && !basis.isComplete && accuracy > BEST_ACCURACY);
    const influence = await compare(now, before, size);
    const error = width(byAllRates(influence, model.moves));
    const isSpent = round === MOST_ROUNDS || basis.isComplete || error > last / 2;
    if (isSpent || isSharp(influence, model.moves, answer, context)) return influence;
    [before, last] = [now, error];
  }
}

/** About what rounding does to an elasticity, where each jump takes a difference of two values of this size. */
export const jumpRounding = ({ flows }: ProjectedModel, time: number, size: number): number =>
  16 * UNIT * (1 + flows[0] * time) * size;

/** What a part leaves out may have an elasticity of this size, and is held to this share of the tolerance. */
export const ELASTICITY_OF_THE_LOST = 100;
export const LOST_SHARE = 1e-5;
