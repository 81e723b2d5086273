// Impulses of unlike sizes, exactly: the joint distribution of how often each is earned, by a discrete Fourier transform.
//
// Each count has a window that holds its mass, by Chernoff's bound. The generating function is needed only where it is
// not negligible: a few dozen points along each axis, however large the counts are. Those are found by spreading from a
// coarse grid, since no peak is narrower than the main one.

import { Sum, vectorOf } from "../../chain/arrays.js";
import { complex, exp, interleaved, modulus, scale } from "../../models/laws/complex.js";
import { isNearZero } from "../distribution/level-model.js";
import { type Context, type Interval, UNIT } from "../intervals/estimate.js";
import type { LevelStatistic } from "../intervals/levels.js";
import { isJointTableAffordable, MOST_JOINT_SECONDS } from "../planner/costs.js";
import { partOf } from "../projection/shifted-system.js";
import { logSizeOf, type RewardTransform, relativeTo, type TransformNode, type TransformValue } from "./transform.js";

/** Every so many points along an axis are in the coarse grid. */
const STRIDE = 8;
/** The tilts of one count at which its window is sought. */
const PROBES = Array.from({ length: 20 }, (_, k) => 2 ** (3.5 - k / 1.5));

interface Axis {
  readonly amount: number;
  readonly first: number;
  readonly length: number;
  /** The distance between its neighbours in the table. */
  readonly stride: number;
}

/** The window of each count under the tilt, outside which lies at most `allowed` of the probability. */
async function axesOf(
  transform: RewardTransform,
  tilt: number,
  centre: number,
  log: number,
  allowed: number,
): Promise<Axis[]> {
  const axes: Axis[] = [];
  const depth = Math.log((2 * transform.impulses.length) / allowed);
  for (const [c, { amount }] of transform.impulses.entries()) {
    const nodeAt = (probe: number): TransformNode => ({
      s: complex(tilt),
      counts: transform.impulses.map((_, other) => complex(other === c ? probe : 0)),
    });
    const endOn = async (side: number) => {
      const reachOf = (value: TransformValue, probe: number) =>
        value.re > 0 ? (logSizeOf(value) - log + depth) / probe : Number.POSITIVE_INFINITY;
      for (let round = 0; ; round++) {
        const reaches = (
          await transform.values(
            PROBES.map((probe) => nodeAt(side * probe)),
            centre,
          )
        ).map((value, k) => reachOf(value, PROBES[k]));
        const best = reaches.indexOf(Math.min(...reaches));
        const sure = reachOf((await transform.values([nodeAt(side * PROBES[best])], centre, [0.02]))[0], PROBES[best]);
        if (round === 4 || !(sure > reaches[best] + 1)) return side * sure;
      }
    };
    const first = Math.max(0, Math.ceil(await endOn(-1)));
    axes.push({
      amount: amount as number,
      first,
      length: Math.max(1, Math.floor(await endOn(1)) - first + 1),
      stride: c > 0 ? axes[c - 1].stride * axes[c - 1].length : 1,
    });
  }
  return axes;
}

const placeOn = ({ stride, length }: Axis, index: number): number => Math.floor(index / stride) % length;

/** The inverse transform along one axis, in place. Lines that are zero throughout cost nothing. */
function invertAlong(table: Float64Array, axis: Axis): void {
  const { first, length, stride } = axis;
  const turns = interleaved(length, (k) => scale(exp(complex(0, (-2 * Math.PI * k) / length)), 1 / length));
  const line = new Float64Array(2 * length);
  for (let start = 0; start < table.length / 2; start += (start + 1) % stride === 0 ? stride * (length - 1) + 1 : 1) {
    line.fill(0);
    for (let k = 0; k < length; k++) {
      const [re, im] = [table[2 * (start + k * stride)], table[2 * (start + k * stride) + 1]];
      for (
        let n = 0, turn = (k * (first % length)) % length;
        n < length && (re !== 0 || im !== 0);
        n++, turn = (turn + k) % length
      ) {
        line[2 * n] += re * turns[2 * turn] - im * turns[2 * turn + 1];
        line[2 * n + 1] += re * turns[2 * turn + 1] + im * turns[2 * turn];
      }
    }
    for (let k = 0; k < 2 * length; k++) table[2 * (start + (k >> 1) * stride) + (k & 1)] = line[k];
  }
}

export class JointCounts {
  private constructor(
    /** For each cell, what its counts earn, the sum of the sizes of that, and its probability under the tilt. */
    private readonly totals: Float64Array,
    private readonly sizes: Float64Array,
    private readonly masses: Float64Array,
    private readonly tilt: number,
    /** log E[exp(tilt·Y)] */
    private readonly log: number,
    /** For the tilted mean of anything up to 1 in size. */
    private readonly error: number,
    readonly nodes: number,
  ) {}

  /** `allowed` is the error of a probability under the tilt. Gives undefined where the table is too large. */
  static async of(
    transform: RewardTransform,
    tilt: number,
    centre: number,
    allowed: number,
    { task }: Context,
  ): Promise<JointCounts | undefined> {
    const accuracy = allowed / 300;
    const log = logSizeOf((await transform.values([{ s: complex(tilt) }], centre, [accuracy]))[0]);
    const axes = await axesOf(transform, tilt, centre, log, allowed / 4);
    const lengths = axes.map(({ length }) => length);
    if (!isJointTableAffordable(lengths, transform.nodeSeconds)) return undefined;
    const cells = lengths.reduce((a, b) => a * b, 1);
    const moved = (index: number, axis: Axis, to: number) =>
      index + (((to + axis.length) % axis.length) - placeOn(axis, index)) * axis.stride;
    const mirrorOf = (index: number) => axes.reduce((at, axis) => moved(at, axis, -placeOn(axis, index)), index);
    const nodeAt = (index: number): TransformNode => ({
      s: complex(tilt),
      counts: axes.map((axis) => complex(0, 2 * Math.PI * (((placeOn(axis, index) / axis.length + 0.5) % 1) - 0.5))),
    });

    const [table, isSeen] = [new Float64Array(2 * cells), new Uint8Array(cells)];
    const unseen = (indices: number[]) =>
      indices.map((index) => Math.min(index, mirrorOf(index))).filter((index) => !isSeen[index] && ++isSeen[index]);
    const coarse = axes.reduce(
      (all, { length, stride }) => {
        const count = Math.ceil(length / STRIDE);
        return all.flatMap((index) =>
          Array.from({ length: count }, (_, k) => index + Math.round((k * length) / count) * stride),
        );
      },
      [0],
    );
    let [squares, nodes] = [0, 0];
    for (let wave = unseen(coarse); wave.length > 0; ) {
      task.begin("inversion");
      const values = await transform.values(
        wave.map(nodeAt),
        centre,
        wave.map(() => accuracy),
      );
      const large = wave.filter((index, w) => {
        const value = relativeTo(values[w], log);
        table.set([value.re, -value.im], 2 * mirrorOf(index));
        table.set([value.re, value.im], 2 * index);
        // What lies beyond a small value is left out, and taken to add up to as much again, a few times over.
        squares += 2 * values[w].error ** 2 + (modulus(value) > accuracy ? 0 : 8 * modulus(value) ** 2);
        return modulus(value) > accuracy;
      });
      nodes += wave.length;
      if (nodes * transform.nodeSeconds > MOST_JOINT_SECONDS) return undefined;
      wave = unseen(
        large.flatMap((index) =>
          axes.flatMap((axis) => [-1, 1].map((step) => moved(index, axis, placeOn(axis, index) + step))),
        ),
      );
    }
    for (const axis of axes) {
      invertAlong(table, axis);
      if (task.due) await task.pause();
    }
    const sumOver = (of: (earned: number) => number) =>
      vectorOf(cells, (index) =>
        axes.reduce((sum, axis) => sum + of(axis.amount * (axis.first + placeOn(axis, index))), 0),
      );
    // By Parseval, errors in the values add to a mean at most the root of their squares.
    const error = Math.sqrt(squares) + allowed / 4 + 64 * UNIT * Math.sqrt(nodes);
    return new JointCounts(
      sumOver((earned) => earned),
      sumOver(Math.abs),
      partOf(table),
      tilt,
      log + tilt * centre,
      error,
      nodes,
    );
  }

  /** It serves the side of the level that the tilt points to. `size` is that of the terms that the level came from. */
  bounds(statistic: LevelStatistic, level: number, size: number): Interval {
    const { totals, sizes, masses, tilt } = this;
    if (statistic !== "pmf" && tilt !== 0 && tilt > 0 !== (statistic === "tail")) return { lower: 0, upper: 1 };
    const sum = new Sum();
    for (let cell = 0; cell < totals.length; cell++) {
      const excess = isNearZero(totals[cell] - level, sizes[cell] + size) ? 0 : totals[cell] - level;
      if (statistic === "pmf" ? excess === 0 : (statistic === "tail") === excess > 0)
        sum.add(tilt === 0 ? masses[cell] : masses[cell] * Math.exp(-tilt * excess));
    }
    const factor = Math.exp(this.log - tilt * level);
    return {
      lower: Math.max(0, factor * (sum.value - this.error)),
      upper: Math.min(1, factor * (sum.value + this.error)),
    };
  }
}
