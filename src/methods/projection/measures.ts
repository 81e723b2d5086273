// Transient measures and vectors by projection: finds the states in play, and gives a head start where one is asked for.

import { extent, sequence } from "../../chain/arrays.js";
import type { Subchain } from "../../chain/subchain.js";
import {
  BY_GRAPH,
  type Context,
  type Estimate,
  isAccurate,
  linear,
  originOf,
  tighter,
  type VectorEstimate,
} from "../intervals/estimate.js";
import { affordableLoss, type Measure, partsOf, type StartedProcess } from "../transient/problem.js";
import { type Movement, uniformizedVector } from "../transient/vectors.js";
import { envelopeOf } from "./envelope.js";
import { LEFT_BY_REGION, Projection, roughSizes } from "./projection.js";
import { ShiftedSystem } from "./shifted-system.js";
import { onStiffRegion, type StiffRegion, withLeastMass } from "./stiff-region.js";
import { polynomialsAt } from "./trajectory.js";

async function onRegion(
  region: StiffRegion,
  measures: readonly Measure[],
  times: readonly number[],
  context: Context,
): Promise<Estimate[][] | undefined> {
  const { part, system, initial } = region;
  const time = await (await Projection.of(region, measures, times, context)).run(true);
  if (typeof time !== "number") return time;
  const moved = async (cumulative: boolean) =>
    (await context.backend.scoped(() =>
      uniformizedVector(
        part,
        { direction: "forward", start: initial, time, cumulative },
        Number.POSITIVE_INFINITY,
        tighter(context, 100),
      ),
    )) as VectorEstimate;
  const head = { time, final: await moved(false), integral: await moved(true) };
  const occupancy = await envelopeOf(part, system, withLeastMass(head.final.values), extent(times)[1], "forward");
  const later = await Projection.of(
    { ...region, initial: head.final.values, occupancy },
    measures,
    times,
    context,
    head,
  );
  return (await later.run(false)) as Estimate[][] | undefined;
}

/** The measures at each time, or undefined if no basis comes near them. */
export function projectedMeasures(
  process: StartedProcess,
  measures: readonly Measure[],
  times: readonly number[],
  context: Context,
): Promise<Estimate[][] | undefined> {
  const horizon = extent(times)[1];
  const lossFor = (estimates: readonly Pick<Estimate, "scale">[], time: number) =>
    0.9 * (1 - LEFT_BY_REGION) * affordableLoss(measures, estimates, time, context.tolerance);
  return onStiffRegion(
    process,
    horizon,
    (region) =>
      lossFor(
        roughSizes(region, measures, horizon).map((size) => ({ scale: size / 2 })),
        horizon,
      ),
    async (region) => {
      if (region.initial.length === 0) return { result: times.map(() => measures.map(() => linear([], BY_GRAPH))) };
      const result = await onRegion(region, measures, times, context);
      const proves = (each: Estimate): Estimate =>
        region.lost > 0 && !region.occupancy.isProved ? { ...each, guarantee: "estimated" } : each;
      return {
        result: result?.map((row) => row.map(proves)),
        affordable: result && extent(result.map((row, t) => lossFor(row, times[t])))[0],
      };
    },
    context,
  );
}

/** A distribution moved forward. The certificate for its total holds for any function up to 1 in size, and so for the 1-norm. */
export function projectedVector(
  part: Subchain,
  { start, time, cumulative }: Movement,
  context: Context,
): Promise<VectorEstimate | undefined> {
  const own = { ...part, states: sequence(start.length) };
  const measures = [partsOf(new Float64Array(start.length).fill(1), cumulative)];
  return context.backend.scoped(async () => {
    const system = await ShiftedSystem.of(part, context);
    const occupancy = await envelopeOf(own, system, withLeastMass(start), time, "forward");
    const region = { part: own, system, initial: start, lost: 0, occupancy };
    const projection = await Projection.of(region, measures, [time], { ...tighter(context, 2), guarantee: "bounded" });
    const found = (await projection.run(false)) as Estimate[][] | undefined;
    const { proof, pieces, basis, parts } = projection;
    if (found?.[0][0].guarantee !== "bounded" || !proof || !isAccurate(found[0][0], context.tolerance))
      return undefined;
    const coordinates = new Float64Array(basis.order);
    for (const piece of cumulative ? pieces : pieces.slice(-1)) {
      for (const [k, weight] of polynomialsAt(piece, piece.start + piece.length, cumulative).entries())
        for (const [j, coefficient] of piece.coefficients[k].entries()) coordinates[j] += weight * coefficient;
    }
    const vector = context.backend.vector(start.length);
    basis.expand(vector, [coordinates]);
    const absolute = parts[0].unit * (cumulative ? proof.cumulative : proof.instant) + 1e-12 * found[0][0].upper;
    return {
      ...originOf(found[0][0]),
      values: vector.view().map((value) => Math.max(value, 0)),
      relative: 0,
      absolute,
    };
  });
}
