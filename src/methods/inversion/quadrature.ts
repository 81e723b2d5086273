// A renewal reward at a time, by integrating over when each state was entered. It serves where inversion cannot: no term is
// negative, so a small answer keeps its digits, and a short delay is resolved however late it starts.

import { once } from "../../caching.js";
import { largestMagnitude, sumOf } from "../../chain/arrays.js";
import { components, groupByComponent } from "../../chain/components.js";
import { LimitError } from "../../errors.js";
import { combined, convolvedAt, type Quadrature } from "../../models/laws/convolution.js";
import { Density, FINEST } from "../../models/laws/density.js";
import { grainOf } from "../../models/laws/law.js";
import { type Offset, offsetSum } from "../../models/laws/parts.js";
import {
  type Context,
  type Estimate,
  estimateOf,
  FLOOR,
  isAccurate,
  UNIT,
  widened,
  within,
} from "../intervals/estimate.js";
import { FEW_QUADRATURE_STATES, FEW_TURNS, MOST_QUADRATURE_JUMPS, MOST_TURNS } from "../planner/costs.js";
import { SAME_TIME } from "./corners.js";
import { entryLayersOf, type Flow, type Jump, type Layer, totalOf } from "./entries.js";
import type { Renewal, RenewalReward } from "./renewal.js";
import { STEADY } from "./ringing.js";

/** A time must leave room for a density on both sides of it, within the range of a double. */
const MOST_DECADES = 200;

/** The allowance for the errors of the laws' own densities. */
const LAW_ERROR = 10 * FINEST.tolerance;
/** The allowance for all that lay below the floor, in floors for each visit. */
const FLOORS = 1000;
const MOST_RUNS = 8;

/** A jump, with what counts while it is awaited and once it is made. */
interface Counted extends Jump {
  readonly before: number;
  readonly after: number;
}

interface Run extends Quadrature {
  readonly horizon: number;
  readonly layers: readonly Layer[];
  /** The mean number of entries, but at least 1. */
  readonly visits: number;
}

const serves = ({ horizon }: Run, t: number): boolean => horizon >= t && horizon <= 16 * t;

/** The jumps that can still lead to something that counts. One into an absorbing state counts as an amount. */
function countedJumps({ jumps, clocks }: Renewal, { staying, amounts }: RenewalReward): Map<number, Counted[]> {
  const { rowStart, columns, table } = jumps;
  const classes = components(jumps);
  const order = Array.from(groupByComponent(classes).states);
  const after = (k: number) =>
    amounts[k] + (rowStart[columns[k]] === rowStart[columns[k] + 1] ? staying[columns[k]] : 0);
  const entries = (i: number) => Array.from({ length: rowStart[i + 1] - rowStart[i] }, (_, k) => rowStart[i] + k);
  const matters = new Uint8Array(classes.count);
  const goesOn = (k: number) => matters[classes.of[columns[k]]] === 1;
  for (const i of order)
    if (entries(i).some((k) => staying[i] > 0 || after(k) > 0 || goesOn(k))) matters[classes.of[i]] = 1;
  const counted = (i: number, k: number): Counted[] => {
    const parts = clocks[k].parts();
    const total = sumOf(parts.map(({ mass, spread }) => mass + (spread?.fitted()?.mass ?? 0)));
    if (!(Math.abs(total - 1) < 10 * LAW_ERROR)) throw new LimitError("a density is too steep to follow");
    return parts.map(({ at, slack, mass, spread }) => ({
      at,
      slack,
      to: goesOn(k) ? columns[k] : -1,
      mass: (table[k] / total) * mass,
      density: spread?.fitted()?.times(table[k] / total),
      before: staying[i],
      after: after(k),
    }));
  };
  const kept = order.reverse().filter((i) => matters[classes.of[i]]);
  return new Map(kept.map((i) => [i, entries(i).flatMap((k) => counted(i, k))]));
}

/** What a jump adds to the renewal reward at t, after the entries of one layer; and how much the rounding of times moves that. */
function shareOf(layer: Offset, flow: Flow, jump: Counted, t: number, quadrature: Quadrature): [number, number] {
  const [entry, delay, end] = [flow.density, jump.density, offsetSum(layer, jump)];
  const isPast = end.at <= t * (1 + SAME_TIME);
  const share = (sinceEntry: number, left: number) => {
    const spread = (side: "above" | "below") =>
      entry && delay && left > 0 ? convolvedAt(entry, delay[side](), left, quadrature) : 0;
    const awaited = () =>
      flow.mass * ((isPast ? 0 : jump.mass) + (delay?.massIn(left, delay.end) ?? 0)) +
      totalOf(jump) * (entry?.massIn(left, sinceEntry) ?? 0) +
      spread("above");
    const made = () =>
      flow.mass * ((isPast ? jump.mass : 0) + (delay?.massIn(0, left) ?? 0)) +
      jump.mass * (entry?.massIn(0, left) ?? 0) +
      spread("below");
    return (jump.before && jump.before * awaited()) + (jump.after && jump.after * made());
  };
  const since = ({ at, slack }: Offset, side: number) => t - at + side * (slack + 4 * UNIT * Math.abs(t - at));
  const [value, ...moved] = [0, -1, 1].map((side) => share(since(layer, -side), since(end, side)));
  return [value, Math.max(...moved.map((other) => Math.abs(other - value)))];
}

export class TimeDomain {
  private readonly rows = once(() => countedJumps(this.renewal, this.renewalReward));
  private readonly runs: Run[] = [];
  /** For an allowance of Gauss rules, the time from which it has proved too small. */
  private readonly failsAt = new Map<number, number>();
  /** The shortest steady delay that lies on a loop. */
  private readonly shortestTurn = once(() => {
    const { jumps, clocks } = this.renewal;
    const classes = components(jumps).of;
    let shortest = Number.POSITIVE_INFINITY;
    for (let i = 0; i < jumps.size; i++) {
      for (let k = jumps.rowStart[i]; k < jumps.rowStart[i + 1]; k++) {
        const mean = classes[i] === classes[jumps.columns[k]] ? clocks[k].moment(1) : 0;
        if (mean > 0 && grainOf(clocks[k]) < STEADY * mean) shortest = Math.min(shortest, mean);
      }
    }
    return shortest;
  });

  constructor(
    private readonly renewal: Renewal,
    private readonly renewalReward: RenewalReward,
    private readonly integrated: boolean,
    private readonly context: Context,
  ) {}

  mayServe(t: number): boolean {
    return (
      Math.abs(Math.log10(t)) < MOST_DECADES &&
      this.renewal.clocks.length <= MOST_QUADRATURE_JUMPS &&
      t <= MOST_TURNS * this.shortestTurn()
    );
  }

  /** Whether it is likely to cost less than a long series. */
  isCheap(t: number): boolean {
    return this.renewal.jumps.size <= FEW_QUADRATURE_STATES && this.mayServe(t) && t <= FEW_TURNS * this.shortestTurn();
  }

  /** Whether the work for an earlier time may serve this one. */
  isReady(t: number): boolean {
    return this.runs.some((run) => serves(run, t));
  }

  /** `size` is a first guess at the answer. The work is kept, and serves all times up to `horizon`. */
  async value(t: number, horizon: number, size: number, rules: number): Promise<Estimate | undefined> {
    if (t >= (this.failsAt.get(rules) ?? Number.POSITIVE_INFINITY)) return undefined;
    let spent = 0;
    const spend = (more: number) => {
      spent += more;
      if (spent > rules) throw new LimitError("the delays add up in too many ways");
    };
    let best: Estimate | undefined;
    try {
      for await (best of this.refinements(t, horizon, size, spend)) if (isAccurate(best, this.context.tolerance)) break;
    } catch (error) {
      if (!(error instanceof LimitError)) throw error;
      this.failsAt.set(rules, t);
    }
    return best;
  }

  /** The error of each estimate is judged from the one before, whose tolerance and floor were far coarser. */
  private async *refinements(
    t: number,
    horizon: number,
    size: number,
    spend: Quadrature["spend"],
  ): AsyncGenerator<Estimate> {
    const { staying, amounts } = this.renewalReward;
    const largest = (largestMagnitude(staying) + largestMagnitude(amounts)) * (this.integrated ? horizon : 1);
    let tolerance = Math.max(1e-9, Math.min(this.context.tolerance, 1e-5));
    let [guess, visits] = [Math.min(size, largest), 1];
    let last: { run: Run; value: number } | undefined;
    for (let round = 0; round < MOST_RUNS && tolerance > FINEST.tolerance / 20; round++) {
      const floor = (tolerance * Math.max(guess, FLOOR)) / (FLOORS * visits * largest);
      const run = await this.run(t, horizon, { tolerance, floor, spend });
      const [value, rounding] = this.valueOf(run, t);
      const lost = FLOORS * run.visits * largest * Math.max(run.floor, FINEST.floor);
      const isResolved = lost <= 1e4 * tolerance * Math.max(value, FLOOR);
      if (last) {
        const error = 2 * Math.abs(value - last.value) + rounding + lost;
        const interval = widened({ lower: value, upper: value }, 2 * run.tolerance + LAW_ERROR, error);
        const origin = { guarantee: "estimated", method: "quadrature", iterations: round + 1 } as const;
        if (Number.isFinite(error)) yield within(estimateOf(interval, origin), 0, Number.POSITIVE_INFINITY);
        if (rounding > error / 2) return;
      }
      [guess, visits, last] = [Math.max(value, lost / 1000), run.visits, isResolved ? { run, value } : undefined];
      if (isResolved) tolerance /= 100;
    }
  }

  private async run(t: number, horizon: number, quadrature: Quadrature): Promise<Run> {
    const { tolerance, floor } = quadrature;
    const known = this.runs.find((run) => run.tolerance === tolerance && run.floor <= 4 * floor && serves(run, t));
    if (known) return known;
    const { task } = this.context;
    task.begin("quadrature");
    // The integral of a renewal reward is, but for a factor, its value in a process that starts at a uniform time.
    const start = this.integrated
      ? { mass: 0, density: Density.fit(() => 1 / horizon, [FINEST.floor * horizon, 2 * horizon], [], FINEST) }
      : { mass: 1 };
    // The laws get no more panels than this run needs.
    const coarser = (jump: Jump) => ({
      ...jump,
      density: jump.density && combined([jump.density], undefined, 2 * horizon, quadrature),
    });
    const rows = new Map(
      Array.from(this.rows(), ([state, row]) => [state, row.filter(({ to }) => to >= 0).map(coarser)]),
    );
    const layers = await entryLayersOf({ ...this.renewal, rows }, start, horizon, quadrature, task);
    const visits = Math.max(1, sumOf(layers.flatMap(({ flows }) => Array.from(flows.values(), totalOf))));
    this.runs.unshift({ tolerance, floor, horizon, layers, visits });
    this.runs.splice(MOST_RUNS);
    return this.runs[0];
  }

  private valueOf({ layers, horizon }: Run, t: number): [number, number] {
    const { jumps, initial } = this.renewal;
    const shares = layers
      .filter(({ at }) => at <= t * (1 + SAME_TIME))
      .flatMap((layer) =>
        [...layer.flows].flatMap(([state, flow]) =>
          (this.rows().get(state) ?? []).map((jump) => shareOf(layer, flow, jump, t, FINEST)),
        ),
      );
    const atRest = sumOf(
      initial.map((mass, i) =>
        jumps.rowStart[i] === jumps.rowStart[i + 1] ? mass * this.renewalReward.staying[i] : 0,
      ),
    );
    const total = (side: number) => sumOf(shares.map((share) => share[side])) * (this.integrated ? horizon : 1);
    return [total(0) + atRest * (this.integrated ? t : 1), total(1)];
  }
}
