import type { Format } from "./row.js";

/** JSON on one line, with an infinite number as the string "Infinity". */
export function jsonLine(value: unknown): string {
  return `${JSON.stringify(value, (_, item) => (typeof item === "number" && !Number.isFinite(item) ? String(item) : item))}\n`;
}

export const JSONL: Format = { header: "", line: jsonLine };
