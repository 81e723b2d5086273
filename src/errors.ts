// The errors that Sojourn raises, and the wording of values in them.

/** The base of every error that Sojourn raises on purpose. */
export class SojournError extends Error {
  override name = "SojournError";
}

/** Where in a text a mistake is. Lines and columns count from 1. */
export interface ErrorLocation {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  /** The line itself. */
  readonly excerpt: string;
}

/** A mistake in a model, query or option, or a request that no method serves. */
export class InputError extends SojournError {
  override name = "InputError";
  /** What is wrong, without the place and the suggestion that `message` adds. */
  readonly reason: string;
  readonly suggestion?: string;
  readonly location?: ErrorLocation;

  constructor(reason: string, suggestion?: string, location?: ErrorLocation) {
    const place = location ? `${location.file}:${location.line}:${location.column}: ` : "";
    super(`${place}${reason}${suggestion ? `. ${suggestion}` : ""}`);
    this.reason = reason;
    this.suggestion = suggestion;
    this.location = location;
  }
}

/** A limit on states, memory or work would be passed. The message names it, and how to raise it. */
export class LimitError extends SojournError {
  override name = "LimitError";
}

/** The message of anything thrown. */
export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown);
}

/** A value that a program gave, for a message. A string keeps its quotes, so that "1" does not pass for 1. */
export function shown(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) return "an array";
  const kind = Object.prototype.toString.call(value).slice("[object ".length, -1);
  return kind === "Object" ? "an object" : `${/^[AEIO]/.test(kind) ? "an" : "a"} ${kind}`;
}

/** The error if it is a mistake in the input. Any other is thrown again. */
export function faultOf(error: unknown): InputError {
  if (error instanceof InputError) return error;
  throw error;
}

/** What is read, or the mistake that this ends in. */
export function orFault<Value>(read: () => Value): Value | InputError {
  try {
    return read();
  } catch (error) {
    return faultOf(error);
  }
}
