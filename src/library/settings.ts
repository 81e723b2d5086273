// Checks the options that the library and the command share.

import { InputError, shown } from "../errors.js";
import { suggest } from "../language/text/suggest.js";
import { type Context, DEFAULT_TOLERANCE } from "../methods/intervals/estimate.js";
import { METHODS } from "../query/plan.js";

const LEAST_TOLERANCE = 1e-15;
const GUARANTEES = ["bounded", "estimated", "auto"];

export interface MethodOptions {
  /** The width of an interval as a share of the answer; 1e-6 by default. */
  readonly tolerance?: number;
  /** A method to use wherever it applies, in place of the solver's choice. */
  readonly method?: (typeof METHODS)[number] | "auto";
  /** "bounded" asks for a proof at any cost, and "estimated" for whatever is quickest. By default a proof is taken where it is not much slower. */
  readonly guarantee?: "bounded" | "estimated" | "auto";
  /** For simulation: the seed, 1 by default, and the number of paths. */
  readonly seed?: number;
  readonly samples?: number;
  /** Asks for the trajectory graph, and sets the weight below which it discards a path. */
  readonly discard?: number;
}

export function checkedSettings(options: MethodOptions): MethodOptions & Pick<Context, "tolerance" | "guarantee"> {
  const { tolerance = DEFAULT_TOLERANCE, method, guarantee, seed, samples, discard } = options;
  if (!(tolerance >= LEAST_TOLERANCE && tolerance < 1)) {
    throw new InputError(`the tolerance cannot be ${tolerance}`, `It is relative: from ${LEAST_TOLERANCE} to below 1.`);
  }
  if (method !== undefined && method !== "auto" && !METHODS.includes(method)) {
    throw new InputError(`there is no method "${method}"`, suggest(method, METHODS, "methods"));
  }
  if (guarantee !== undefined && !GUARANTEES.includes(guarantee))
    throw new InputError(
      `there is no guarantee ${shown(guarantee)} to ask for`,
      suggest(String(guarantee), GUARANTEES, "guarantees"),
    );
  if (guarantee === "bounded" && (method === "simulate" || method === "inversion"))
    throw new InputError(`the method "${method}" proves nothing`, "Leave out the method or the guarantee.");
  if (seed !== undefined && !(Number.isSafeInteger(seed) && seed >= 0))
    throw new InputError(`the seed cannot be ${seed}`, "Give a whole number, zero or more.");
  if (samples !== undefined && !(Number.isInteger(samples) && samples >= 100 && samples <= 1e8)) {
    throw new InputError(`the number of samples cannot be ${samples}`, "Give a whole number from 100 to 1e8.");
  }
  if (discard !== undefined && !(discard >= 0 && discard < 1))
    throw new InputError(`the weight for discarding cannot be ${discard}`, "It is a probability.");
  return {
    tolerance,
    seed,
    samples,
    discard,
    method: method === "auto" ? undefined : method,
    guarantee: guarantee === "auto" ? undefined : guarantee,
  };
}
