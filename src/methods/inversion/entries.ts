// When each state is entered, up to a horizon: the Markov renewal equations, solved in the time domain.
//
// The entries are kept apart by the sum of the offsets on the way to them. Jumps with no offset stay within such a
// layer and may loop. They are solved by Gaussian elimination, with convolution as the product.
import { remembered } from "../../caching.js";
import { firstWhere, membersOf } from "../../chain/arrays.js";
import { LimitError } from "../../errors.js";
import { combined, type Quadrature } from "../../models/laws/convolution.js";
import type { Density } from "../../models/laws/density.js";
import { type Offset, offsetSum } from "../../models/laws/parts.js";
import type { Task } from "../../task.js";
import { SAME_TIME } from "./corners.js";

/** Offsets that agree this closely are one layer. */
const SAME_LAYER = 2e-15;
/** A loop that takes no time must be left at least this often, or its pivot has too few digits. */
const LEAST_PIVOT = 1e-6;

/** An atom at 0, and a density after it. */
export interface Flow {
  readonly mass: number;
  readonly density?: Density;
}

export interface Jump extends Offset, Flow {
  readonly to: number;
}

export interface Layer extends Offset {
  readonly flows: Map<number, Flow>;
}

export interface Process {
  /** The states, in an order in which few jumps go back, each with its jumps. */
  readonly rows: ReadonlyMap<number, readonly Jump[]>;
  readonly initial: Float64Array;
}

const NONE: Flow = { mass: 0 };

export const totalOf = ({ mass, density }: Flow): number => mass + (density?.mass ?? 0);

/** Flows up to a horizon. */
class Algebra {
  constructor(
    private readonly horizon: number,
    private readonly quadrature: Quadrature,
    private readonly task: Task,
  ) {}

  /** a·b + c */
  async product(a: Flow, b: Flow, c = NONE): Promise<Flow> {
    if (totalOf(a) * totalOf(b) <= this.quadrature.floor) return c;
    if (this.task.due) await this.task.pause(0);
    const weighted = ({ density }: Flow, weight: number) => (density && weight > 0 ? [density.times(weight)] : []);
    const terms = [...weighted(a, b.mass), ...weighted(b, a.mass), ...weighted(c, 1)];
    const pair = a.density && b.density && ([a.density, b.density] as const);
    return {
      mass: a.mass * b.mass + c.mass,
      density: pair || terms.length > 1 ? combined(terms, pair, this.horizon, this.quadrature) : terms[0],
    };
  }

  /** 1 + a + a² + ..., as (1 + a)·(1 + a²)·(1 + a⁴)... */
  async repeated({ mass, density }: Flow): Promise<Flow> {
    if (!(1 - mass > LEAST_PIVOT)) throw new LimitError("a loop that takes no time is hardly ever left");
    let sum: Flow = { mass: 1 / (1 - mass) };
    for (let power: Flow = { mass: 0, density: density?.times(sum.mass) }; power.density; ) {
      sum = await this.product(sum, { ...power, mass: 1 });
      power = await this.product(power, power);
    }
    return sum;
  }
}

interface Pivot {
  readonly state: number;
  /** All the returns to the state by way of earlier ones. */
  readonly loops: Flow;
  /** The ways to later states, and from them. */
  readonly onward: ReadonlyMap<number, Flow>;
  readonly back: ReadonlyMap<number, Flow>;
}

async function eliminated({ rows }: Process, algebra: Algebra): Promise<Pivot[]> {
  const left = new Map<number, Map<number, Flow>>();
  for (const [state, jumps] of rows) {
    const row = remembered(left, state, () => new Map<number, Flow>());
    for (const jump of jumps)
      if (jump.at === 0) row.set(jump.to, await algebra.product({ mass: 1 }, jump, row.get(jump.to)));
  }
  const pivots: Pivot[] = [];
  for (const [state, onward] of left) {
    const [loops, back] = [await algebra.repeated(onward.get(state) ?? NONE), new Map<number, Flow>()];
    onward.delete(state);
    left.delete(state);
    for (const [from, row] of left) {
      const direct = row.get(state);
      if (!direct) continue;
      const into = await algebra.product(direct, loops);
      row.delete(state);
      back.set(from, into);
      for (const [to, flow] of onward) row.set(to, await algebra.product(into, flow, row.get(to)));
    }
    pivots.push({ state, loops, onward, back });
  }
  return pivots;
}

/** Turns the arrivals of a layer into all its entries. */
async function close(flows: Map<number, Flow>, pivots: readonly Pivot[], algebra: Algebra): Promise<void> {
  const add = async (to: number, a: Flow | undefined, b: Flow) =>
    a && flows.set(to, await algebra.product(a, b, flows.get(to)));
  for (const { state, loops, onward } of pivots) {
    const arrived = flows.get(state);
    if (!arrived) continue;
    flows.set(state, await algebra.product(arrived, loops));
    for (const [to, flow] of onward) await add(to, flows.get(state), flow);
  }
  for (const { state, back } of [...pivots].reverse())
    for (const [from, flow] of back) await add(state, flows.get(from), flow);
}

/** The entries of a process that starts at a time with the law `start`. */
export async function entryLayersOf(
  process: Process,
  start: Flow,
  horizon: number,
  quadrature: Quadrature,
  task: Task,
): Promise<Layer[]> {
  const last = horizon * (1 + SAME_TIME);
  const from = (at: number) => new Algebra(last - at, quadrature, task);
  const pivots = await eliminated(process, from(0));
  const layers: Layer[] = [{ at: 0, slack: 0, flows: new Map() }];
  for (const state of membersOf(process.initial))
    layers[0].flows.set(state, await from(0).product({ mass: process.initial[state] }, start));

  for (let now = 0; now < layers.length; now++) {
    const layer = layers[now];
    await close(layer.flows, pivots, from(layer.at));
    for (const [state, flow] of layer.flows) {
      for (const jump of process.rows.get(state) ?? []) {
        const { at, slack } = offsetSum(layer, jump);
        if (jump.at === 0 || at > last || totalOf(flow) * totalOf(jump) <= quadrature.floor) continue;
        const place = firstWhere(layers.length, (l) => l > now && layers[l].at >= at * (1 - SAME_LAYER));
        if (!(layers[place]?.at <= at * (1 + SAME_LAYER))) layers.splice(place, 0, { at, slack, flows: new Map() });
        const next = layers[place];
        layers[place] = { ...next, slack: Math.max(next.slack, slack + Math.abs(at - next.at)) };
        next.flows.set(jump.to, await from(next.at).product(flow, jump, next.flows.get(jump.to)));
        quadrature.spend?.(1000);
      }
    }
  }
  return layers;
}
