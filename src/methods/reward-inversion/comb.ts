// Finds the peaks that a generating function has far along a line, where many events of steady sizes fall into step.
//
// Between two peaks the values are far too small to show anything, but their logarithm curves no more anywhere than on
// the main lobe. So from deep in a trough the scan can stride far, and a peak takes a few values however many events
// there are. It ends where the spread of the stays leaves nothing.

import type { Complex } from "../../models/laws/complex.js";
import { scannedNodes } from "../planner/costs.js";
import type { RewardTransform } from "./transform.js";

/** A scan ends after so many steps if it has met no fading this deep. */
const SHALLOW = 6;
const SHALLOW_STEPS = 12;
/** A trough is this many times as deep as the spread of the stays explains, and a comb has one every so many steps. */
const TROUGH = 3.75;
const TROUGH_STEPS = 30;
/** A taper that spans this many even peaks shows for itself what those after it add. */
const SPANNED_PEAKS = 6;

export interface Comb {
  /** Each peak's term, and minus the logarithm of its height over the main lobe's. One that is unknown lies past the scan. */
  readonly peaks: readonly { readonly k: number; readonly fading: number; readonly isUnknown?: boolean }[];
  /** The width of a lobe, in terms. */
  readonly deviation: number;
}

interface ScannedLine {
  nodeAt(k: number): Complex;
  readonly centre: number;
  /** The terms that there are, and the share of the first that their errors may come to. */
  readonly whole: number;
  readonly accuracy: number;
}

/**
 * Whether the peaks have come evenly right up to a term. A taper then shows what the rest add. Where amounts can beat
 * against each other, peaks that fall may rise again, so they must be hardly lower.
 */
function goesOnEvenly({ peaks, deviation }: Comb, k: number, mayBeat: boolean): boolean {
  const [first, last] = [peaks[0], peaks[peaks.length - 1]];
  if (peaks.length < SPANNED_PEAKS || (mayBeat && last.fading > first.fading + 1)) return false;
  const gap = (last.k - first.k) / (peaks.length - 1);
  return k - last.k < 2 * gap && Math.abs(last.k - peaks[peaks.length - 2].k - gap) <= 4 * deviation;
}

/** `fadings` are those of the first terms. The scan starts at the term `from`. */
export async function scanForPeaks(
  transform: RewardTransform,
  line: ScannedLine,
  fadings: Float64Array,
  from: number,
): Promise<Comb> {
  const edge = fadings.findIndex((fading) => fading > 1);
  const deviation = edge < 0 ? fadings.length : edge / Math.sqrt(2 * Math.min(fadings[edge], 4));
  const faint = Math.log(64 / line.accuracy);
  const leastAt = (k: number) => transform.leastFadingFrom?.(line.nodeAt(k), line.centre) ?? 0;
  const hasEnd = Number.isFinite(line.whole) || leastAt(1e6 * (from + deviation)) > faint;
  const { impulses, teeth = [] } = transform;
  const mayBeat = teeth.length > 0 || impulses.length !== 1 || typeof impulses[0].amount !== "number";
  const peaks: Comb["peaks"][number][] = [];
  // Terms that stay large show for themselves that the sum has not converged.
  const mayStayLarge = fadings.subarray(0.75 * fadings.length).some((fading) => fading < 2 * SHALLOW);
  let [trough, deepest, lastTrough, last] = [0, 0, Number.NEGATIVE_INFINITY, { k: 0, fading: 0 }];
  for (let k = Math.max(edge, from), step = 0; k < line.whole + 4 * deviation && transform.fadingAt; step++) {
    const least = leastAt(k);
    const isComb = step - lastTrough < TROUGH_STEPS;
    const isEven = !hasEnd && goesOnEvenly({ peaks, deviation }, k, mayBeat);
    if (step > scannedNodes(transform.scanSeconds ?? transform.nodeSeconds, isComb && !isEven)) {
      // What a comb has beyond here is unknown, so it may be as high as the spread allows.
      if (isComb && !isEven)
        for (const far of [k, 1e3 * k]) peaks.push({ k: Math.min(far, line.whole), fading: least, isUnknown: true });
      break;
    }
    if (step > SHALLOW_STEPS && deepest < SHALLOW && mayStayLarge) break;
    const fading =
      least > faint ? Number.POSITIVE_INFINITY : await transform.fadingAt(line.nodeAt(k), line.centre, least);
    const isPeak = last.fading < Math.min(trough - 1, fading);
    if (isPeak && last.fading < faint) peaks.push(last);
    if (fading === Number.POSITIVE_INFINITY) break;
    trough = isPeak ? 0 : Math.max(trough, last.fading);
    deepest = Math.max(deepest, fading);
    if (fading > Math.max(faint, TROUGH * least + 4)) lastTrough = step;
    last = { k, fading };
    k += Math.ceil(deviation * Math.max(2, 0.9 * Math.sqrt(2 * Math.max(fading, 0)) - 0.8 * Math.sqrt(2 * faint)));
  }
  return { peaks, deviation };
}

/** Whether the terms in [from, to) stand for the rest: the peaks go on as evenly as they come there, and no higher. */
export function isSpanned({ peaks, deviation }: Comb, from: number, to: number): boolean {
  const rest = peaks.filter(({ k }) => k >= from);
  const spanned = rest.filter(({ k }) => k < to);
  if (spanned.length < SPANNED_PEAKS) return false;
  const gap = (spanned[spanned.length - 1].k - spanned[0].k) / (spanned.length - 1);
  const highest = Math.min(...spanned.map(({ fading }) => fading));
  return rest.every(
    ({ k, fading }, j) => fading > highest - 1 && (j === 0 || Math.abs(k - rest[j - 1].k - gap) <= 4 * deviation),
  );
}

/** The terms from one to another, and so many on each side over which their weight falls to nothing. */
export interface Band {
  readonly from: number;
  readonly to: number;
  readonly edge: number;
}

/** Bands that hold the peaks that matter, with their lobes. There are none if the scan did not come to an end. */
export function bandsOf(
  { peaks, deviation }: Comb,
  edge: number,
  matters: (k: number, fading: number) => boolean,
): Band[] {
  const bands: Band[] = [];
  for (const { k, fading } of peaks.some(({ isUnknown }) => isUnknown) ? [] : peaks) {
    if (!matters(k, fading)) continue;
    const [from, to] = [Math.floor(k - 4 * deviation), Math.ceil(k + 4 * deviation)];
    const joins = bands.length > 0 && from - bands[bands.length - 1].to < 2 * edge;
    bands.push({ from: joins ? (bands.pop() as Band).from : from, to, edge });
  }
  return bands;
}
