// Ties. A number whose interval has been tightened to the level of rounding, and still holds a threshold, counts as equal
// to it. Ties are broken only in the last attempt at a query, and what rests on one is "estimated".
import { type Interval, leastSize, type Origin, overlap, width } from "./estimate.js";

/** An interval this narrow, for its size, is at the level of rounding: the allowance for the longest passes comes near it. */
export const TIE_WIDTH = 1e-9;

/** Whether two intervals meet, and are too narrow to be told apart, though they are not one and the same number. */
export function areTied(a: Interval, b: Interval, scale = 0): boolean {
  const spread = width(a) + width(b);
  const size = Math.max(scale, leastSize(a), leastSize(b));
  return overlap(a, b) && spread > 0 && spread <= TIE_WIDTH * size && Number.isFinite(size);
}

export function restingOnTie<Found extends Origin>(found: Found): Found {
  return found.guarantee === "bounded" ? { ...found, guarantee: "estimated" } : found;
}
