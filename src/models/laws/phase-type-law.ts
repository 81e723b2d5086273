// The law of a phase-type form: its moments and transform by linear solves, and its density by squaring.

import { once } from "../../caching.js";
import { type Complex, complex } from "./complex.js";
import { aroundMean, DIVERGENT, type Law } from "./law.js";
import { onePart } from "./parts.js";
import { fromStart, type PhaseType, resolvent } from "./phase-type.js";
import { factorial } from "./special.js";

/** The probability of each phase at a time, by squarings of a short step that are kept. */
function phasesAt({ initial, moves, exits }: PhaseType): (time: number) => number[] {
  const totals = [...exits];
  for (const [from, , rate] of moves) totals[from] += rate;
  const rate = Math.max(...totals);
  const step = 2 ** Math.floor(-Math.log2(rate));
  const short = (start: readonly number[], time: number): number[] => {
    let term = start.map((p) => p * Math.exp(-rate * time));
    let sum = term;
    for (let k = 1; k < 24 + exits.length; k++) {
      const next = term.map((p, i) => (p * (rate - totals[i]) * time) / k);
      for (const [from, to, move] of moves) next[to] += (term[from] * move * time) / k;
      [term, sum] = [next, sum.map((p, i) => p + next[i])];
    }
    return sum;
  };
  const through = (row: readonly number[], matrix: number[][]) =>
    row.map((_, j) => row.reduce((sum, p, i) => sum + p * matrix[i][j], 0));
  const startIn = (phase: number) => exits.map((_, i) => +(i === phase));
  const powers = [exits.map((_, phase) => short(startIn(phase), step))];
  return (time) => {
    let row = short(initial, time % step);
    for (let bit = 0, steps = Math.floor(time / step); steps > 0; bit++, steps = Math.floor(steps / 2)) {
      powers[bit] ??= powers[bit - 1].map((each) => through(each, powers[bit - 1]));
      if (steps % 2 === 1) row = through(row, powers[bit]);
    }
    return row;
  };
}

/** The law of a form in which every phase leads to the end. */
export function phaseTypeLaw(form: PhaseType): Law {
  const { initial, moves, exits } = form;
  const [solver, occupancy] = [once(() => resolvent(form)), once(() => phasesAt(form))];

  const scaledMoments = [exits.map(() => complex(1))];
  const moment = (order: number): number => {
    for (let k = scaledMoments.length; k <= order; k++)
      scaledMoments.push(solver()(complex(0), (i) => scaledMoments[k - 1][i]) as Complex[]);
    return factorial(order) * fromStart(initial, scaledMoments[order]).re;
  };
  const density = (x: number) => (x < 0 ? 0 : occupancy()(x).reduce((sum, p, i) => sum + p * exits[i], 0));
  const ways = once(() =>
    exits.map((exit, from) => [[from, -1, exit] as const, ...moves.filter((move) => move[0] === from)]),
  );
  const law: Law = {
    parts: once(() => onePart(0, law)),
    least: 0,
    greatest: Number.POSITIVE_INFINITY,
    isDiscrete: false,
    corners: () => [{ at: 0, mass: 0, jump: initial.reduce((sum, p, i) => sum + p * exits[i], 0) }],
    moment,
    transform(s) {
      const [kept, lost] = [solver()(s, (i) => complex(exits[i])), solver()(s, () => s)];
      return kept && lost ? { kept: fromStart(initial, kept), lost: fromStart(initial, lost) } : DIVERGENT;
    },
    survival: (x) => (x <= 0 ? 1 : occupancy()(x).reduce((a, b) => a + b)),
    density,
    landmarks: () => [
      ...aroundMean(moment(1), Math.sqrt(moment(2) - moment(1) ** 2)),
      ...[...exits, ...moves.map((move) => move[2])].map((rate) => 1 / rate),
    ],
    sample(random) {
      let time = 0;
      for (let phase = random.pick(initial); phase >= 0; ) {
        const rates = ways()[phase].map((way) => way[2]);
        const total = rates.reduce((a, b) => a + b);
        time += random.exponential() / total;
        phase = ways()[phase][random.pick(rates, total)][1];
      }
      return time;
    },
    phases: () => form,
  };
  return law;
}
