// The JSON model file as types, for models that a program builds.

/** A number, or an expression over the model's constants. */
type Amount = number | string;

export type Distribution =
  | { readonly type: "exponential"; readonly rate: Amount }
  | { readonly type: "erlang"; readonly stages: Amount; readonly mean: Amount }
  | { readonly type: "constant"; readonly value: Amount }
  | { readonly type: "uniform"; readonly min: Amount; readonly max: Amount }
  | { readonly type: "weibull"; readonly shape: Amount; readonly scale: Amount }
  | { readonly type: "gamma"; readonly shape: Amount; readonly mean: Amount }
  | { readonly type: "lognormal"; readonly mu: Amount; readonly sigma: Amount }
  | { readonly type: "normal"; readonly mean: Amount; readonly stddev: Amount }
  | {
      readonly type: "phase-type";
      readonly initial: readonly Amount[];
      readonly generator: readonly (readonly Amount[])[];
    }
  | { readonly type: "sum"; readonly of: readonly Distribution[] }
  | { readonly type: "mixture"; readonly of: readonly (Distribution & { readonly weight: Amount })[] };

/** A transition whose action is under `delays` needs none of them. Its `rate` is a weight. */
type Timing = { readonly rate?: Amount } | { readonly delay: Distribution } | { readonly probability: Amount };
type ByState<State extends string, Value> = { readonly [Name in State]?: Value };

export interface JsonModel<State extends string = string> {
  readonly format: "sojourn-model/1";
  readonly $schema?: string;
  readonly description?: string;
  /** A constant that is null has no value until one is given. */
  readonly constants?: Readonly<Record<string, Amount | boolean | null>>;
  readonly states: readonly State[];
  readonly initial: NoInfer<State | ByState<State, Amount>>;
  readonly transitions: readonly ({
    readonly from: NoInfer<State>;
    readonly to: NoInfer<State>;
    readonly action?: string;
  } & Timing)[];
  readonly holding?: NoInfer<ByState<State, Distribution>>;
  /** For some actions, a clock that keeps running while other transitions fire. */
  readonly delays?: Readonly<Record<string, Distribution>>;
  readonly labels?: Readonly<Record<string, readonly NoInfer<State>[]>>;
  readonly rewards?: Readonly<
    Record<
      string,
      {
        readonly states?: NoInfer<ByState<State, Amount>>;
        readonly actions?: Readonly<Record<string, Amount | Distribution>>;
      }
    >
  >;
}

/** Builds a model whose state names the compiler checks. `JSON.stringify` of the result is a model file. */
export function defineModel<const State extends string>(model: Omit<JsonModel<State>, "format">): JsonModel<State> {
  return { format: "sojourn-model/1", ...model };
}
