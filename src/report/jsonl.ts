// Results as lines of JSON.

import type { Format } from "./row.js";

/** JSON on one line, with an infinite number as the string "Infinity". */
export function jsonLine(value: unknown): string {
  return `${JSON.stringify(value, (_, item) => (typeof item === "number" && !Number.isFinite(item) ? String(item) : item))}\n`;
}

export const JSONL: Format = { header: "", line: jsonLine };

const NUMBERS = new Set(["value", "lower", "upper", "at"]);

/** For JSON.parse, to read such a line back. */
export const revived = (key: string, value: unknown): unknown =>
  NUMBERS.has(key) && typeof value === "string" && /^-?Infinity$/.test(value) ? Number(value) : value;
