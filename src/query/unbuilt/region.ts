// A growing region as a model that the other methods can solve, and the weights by which it grows.

import { extent, largestMagnitude, sequence, setWhere, sumOf, weightedSum } from "../../chain/arrays.js";
import { fastestExit } from "../../chain/chain.js";
import { entryCount, withTable } from "../../chain/matrix.js";
import type { Subchain } from "../../chain/subchain.js";
import { fastestIn, flowInto, restrict } from "../../chain/subchain.js";
import { LimitError } from "../../errors.js";
import { constant } from "../../language/expression/term.js";
import type { Context, VectorEstimate } from "../../methods/intervals/estimate.js";
import { FLOOR } from "../../methods/intervals/estimate.js";
import { MOST_REGION_WORDS, QUICK_SECONDS, stepSeconds } from "../../methods/planner/costs.js";
import type { Envelope } from "../../methods/projection/envelope.js";
import { ENVELOPE_GROWTH, envelopeOf } from "../../methods/projection/envelope.js";
import { ShiftedSystem } from "../../methods/projection/shifted-system.js";
import { withLeastMass } from "../../methods/projection/stiff-region.js";
import { uniformizedVector } from "../../methods/transient/vectors.js";
import type { Ending } from "../../models/generation/growing.js";
import { GrowingChain } from "../../models/generation/growing.js";
import type { OpenModel } from "../../models/generation/model.js";
import { startingIn } from "../../models/generation/model.js";
import type { Points, UntilQuery } from "../query.js";
import { asQuery } from "../resolve/parts.js";
import { RewardModel } from "../reward-model.js";

/** The label of the state that stands for all that lies outside, and the reward that is earned there. No text can name them. */
export const ESCAPED = { kind: "term", type: "bool", term: { kind: "set", type: "bool", name: '"' } } as const;
export const WHILE_ESCAPED = -1;

/** What has no bound is taken to reach this times as far outside a region as inside. */
export const BEYOND = 8;
/** The horizons that stand for 0 and for infinity when a region is weighed. */
export const [SHORTEST, LONGEST] = [1e-100, 1e100];
/** A chance of leaving that no solve tells from 0. */
export const NO_LOSS = 1.2 * FLOOR;

/** The first region is smaller where clocks run or rates vary, as those methods are dense. */
const [FIRST_ROWS, FIRST_TIMED_ROWS] = [300, 30];

/** For the weights, an instantaneous activity is this much faster than any other. */
const INSTANT_SPEED = 100;

/** The horizon of the envelope that bounds a steady outflow, over that of the question. */
const FAR_AHEAD = 12;

/** Up to so many steps, the weights are found by uniformization. */
const WEIGHING_STEPS = 600;

/** In one round the rows grow by at least the first factor, and at most the second; or the third, if the forecast is trusted. */
const [LEAST_FACTOR, BLIND_FACTOR, TRUSTED_FACTOR] = [1.1, 4, 6];
/** A forecast came true if it was within this factor. The next aims at this share of the loss that is wanted. */
const [FORECAST_SLACK, AIM] = [3, 0.8];
/** Without one, the growth that seems needed is taken this many times. */
const MARGIN = 1.1;
/** How far what stays and what leaves may be from adding up to 1; and a bound from the rough loss, to count as sharp. */
const [BALANCE_SLACK, SHARP] = [0.25, 1.3];

/** The region cannot grow any more. */
export class RegionTooLarge extends LimitError {}

export class ModelRegion {
  readonly growing: GrowingChain;
  explored!: ReturnType<GrowingChain["explored"]>;
  private hasEnvelopes = true;
  private before?: { rows: number; loss: number; forecast: number };

  constructor(
    readonly model: OpenModel,
    ending: Ending | undefined,
    /** It is told before the region passes the sizes at which it should stop or give way. */
    private readonly onSize: (rows: number, isFull: boolean) => Promise<void>,
    private readonly mostRows: number,
    private readonly context: Context,
  ) {
    this.growing = new GrowingChain(model, ending);
  }

  private async growTo(least: number, most: number, enough: number, horizon: number): Promise<void> {
    const { growing, mostRows, context } = this;
    await this.onSize(growing.rows, growing.rows >= mostRows || growing.words >= MOST_REGION_WORDS);
    await growing.grow(
      { least, most: Math.min(Math.ceil(most), mostRows), enough, horizon, words: MOST_REGION_WORDS },
      context.task,
    );

    this.explored = growing.explored();
  }

  begin(horizon: number, rows = this.model.isTimed ? FIRST_TIMED_ROWS : FIRST_ROWS): Promise<void> {
    return this.growTo(rows, rows, 0, horizon);
  }

  /** Weighs the frontier by about the time that is spent in each state up to a horizon. Gives about the chance of leaving, and whether that is from an envelope. */
  async weigh(horizon: number): Promise<{ left: number; isEnvelope: boolean }> {
    const [{ chain }, { growing, model }] = [this.explored, this];
    const isInstant = (action: number) => model.isInstant?.(action) === true;
    const ratesOf = (instant: boolean) => chain.table.filter((_, code) => isInstant(chain.actions[code]) === instant);
    const speed = (INSTANT_SPEED * Math.max(largestMagnitude(ratesOf(false)), 1 / horizon)) / extent(ratesOf(true))[0];
    const factorOf = (action: number) => (isInstant(action) ? speed : 1);
    const part = restrict(
      withTable(
        chain,
        chain.table.map((rate, code) => rate * factorOf(chain.actions[code])),
      ),
      sequence(growing.rows),
    );
    const steps = Math.max(WEIGHING_STEPS, QUICK_SECONDS / stepSeconds(entryCount(chain)));
    if (fastestIn(part) * horizon > steps && this.hasEnvelopes) {
      const { values } = await this.envelope(part, horizon);
      growing.weigh(values, factorOf);
      // What stays and what leaves add up to about 1, unless the iteration has stalled.
      this.hasEnvelopes = Math.abs(sumOf(values) / horizon + growing.outflow - 1) < BALANCE_SLACK;
      if (this.hasEnvelopes) return { left: growing.outflow, isEnvelope: true };
    }
    const time = Math.min(horizon, (4 * steps) / fastestIn(part));
    const movement = {
      direction: "forward",
      start: this.explored.initial.slice(0, growing.rows),
      time,
      cumulative: true,
    } as const;
    const spent = await this.context.backend.scoped(() =>
      uniformizedVector(part, movement, Number.POSITIVE_INFINITY, { ...this.context, tolerance: 1e-9 }),
    );
    growing.weigh((spent as VectorEstimate).values, factorOf);
    return { left: growing.outflow, isEnvelope: false };
  }

  private envelope(part: Subchain, horizon: number): Promise<Envelope> {
    const [{ context }, start] = [this, withLeastMass(this.explored.initial.subarray(0, this.growing.rows))];
    return context.backend.scoped(async () =>
      envelopeOf(part, (await ShiftedSystem.of(part, context)).roughly(), start, horizon, "forward"),
    );
  }

  /**
   * Where a transient solve would be slow, a bound on the rate at which probability leaves up to a horizon, if it is
   * sharp. An envelope x grows at most at its small rate κ, so the distribution stays below c·exp(κt)·x. That is near the
   * truth if the chain keeps coming back to its start.
   */
  async steadyOutflow(horizon: number, roughLoss: number): Promise<number | undefined> {
    const [{ chain, initial }, { rows }] = [this.explored, this.growing];
    if (this.model.isTimed || chain.actions.some((action) => this.model.isInstant?.(action))) return undefined;
    if (fastestExit(chain) * horizon * stepSeconds(entryCount(chain)) < 4 * QUICK_SECONDS) return undefined;
    const { values, isProved } = await this.envelope(restrict(chain, sequence(rows)), FAR_AHEAD * horizon);
    const multiple = largestMagnitude(values.map((value, i) => initial[i] / value));
    const outflow = weightedSum(values, flowInto(chain, sequence(rows), startingIn(chain.size - 1, chain.size)));
    const bound = multiple * outflow * ENVELOPE_GROWTH ** (1 / FAR_AHEAD);
    return isProved && bound * horizon < SHARP * roughLoss ? bound : undefined;
  }

  /** After `weigh`, grows by at least a factor, and until a loss that it has now is likely to be down to what is wanted. */
  async grow(loss: number, wanted: number, horizon: number, leastFactor = LEAST_FACTOR): Promise<void> {
    const { growing, before } = this;
    const { rows, outflow } = growing;
    // The weights' forecast is trusted if the last one came true. Otherwise the loss is taken to fall as a power of the size.
    const isTrusted = before !== undefined && loss < FORECAST_SLACK * before.forecast && loss < before.loss / 2;
    const needed = before && (rows / before.rows) ** (Math.log(loss / wanted) / Math.log(before.loss / loss));
    const factor = Math.max(
      leastFactor,
      loss <= wanted ? 1 : needed && needed > 1 ? Math.min(MARGIN * needed, BLIND_FACTOR) : BLIND_FACTOR,
    );
    await this.growTo(
      rows * (isTrusted ? leastFactor : factor),
      rows * (isTrusted ? TRUSTED_FACTOR : factor),
      (AIM * outflow * wanted) / loss,
      horizon,
    );
    this.before = { rows, loss, forecast: (loss * growing.outflow) / outflow };
  }

  /** As a built model, with `ESCAPED` and `WHILE_ESCAPED`. */
  async built(explored = this.explored): Promise<RewardModel> {
    const model = await this.model.on(explored, explored.initial);
    const escaped = setWhere(model.chain.size, (i) => i === model.chain.size - 1 && !this.growing.isClosed);
    this.context.onChains?.([model.chain]);
    return new RewardModel({
      ...model,
      label: (name) => (name === ESCAPED.term.name ? escaped : model.label?.(name)),
      reward: (index) =>
        index === WHILE_ESCAPED ? { rates: Float64Array.from(escaped), impulses: [] } : model.reward(index),
    });
  }
}

/** The chance of having left the region by each time. */
export const escapingBy = (to: Points): UntilQuery => ({
  kind: "until",
  type: "double",
  left: asQuery(constant(1, "bool")),
  right: ESCAPED,
  from: [0],
  to,
  negated: false,
  strict: false,
});

/** A loss need only be known roughly. */
export const forLosses = (context: Context): Context => ({
  ...context,
  tolerance: 0.03,
  method: undefined,
  discard: undefined,
  guarantee: undefined,
});
