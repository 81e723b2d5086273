// The completions that a marking allows (Qureshi, section 2.1). Replicas in one marking complete as one, at their
// joint rate or weight, which is what builds the reduced chain directly (section 2.3).

import { InputError, type SojournError, shown } from "../../errors.js";
import { entriesOf, Misuse, SUM_TOLERANCE, truthOf, userFault } from "../generation/inputs.js";
import type { Distribution } from "../json/types.js";
import type { Definition, Marking, Outcome } from "./net.js";
import type { Frame, Node, Replicate } from "./structure.js";
import type { TokenGame } from "./token-game.js";

type Figure = number | ((marking: Marking<string>) => number);

interface Arc {
  readonly slot: number;
  readonly size: Figure;
  /** Its size in the marking that is being left. */
  measured: number;
}

interface Branch {
  readonly probability: Figure;
  readonly output: readonly Arc[];
  readonly effect?: (marking: Marking<string>) => void;
}

export interface BoundActivity {
  readonly name: string;
  readonly node: Node;
  readonly view: Marking<string>;
  readonly isInstant: boolean;
  readonly profile?: string;
  readonly delay?: Distribution;
  /** Timed activities are below all others. */
  readonly priority: number;
  readonly speed: Figure;
  readonly input: readonly Arc[];
  readonly inhibitors: readonly Arc[];
  readonly when?: (marking: Marking<string>) => boolean;
  readonly own: Branch;
  readonly cases: readonly Branch[];
  /** Each with the place of its reward among the model's. */
  readonly impulses: { readonly reward: number; readonly amount: Figure; readonly view: Marking<string> }[];
}

/** The error for what went wrong in a user's function. */
export const netFault = (error: unknown, what: string, marking: string): SojournError =>
  userFault(error, what, ` in marking ${marking}`);

export function figure(of: Figure, view: Marking<string>, what: string, least = 0): number {
  const value = typeof of === "function" ? of(view) : of;
  if (typeof value === "number" && value >= least && Math.abs(value) < Number.POSITIVE_INFINITY) return value;
  throw new Misuse(`its ${what} is ${shown(value)}`);
}

const CERTAIN: readonly Branch[] = [{ probability: 1, output: [] }];

function bindActivity(game: TokenGame, node: Node, activity: Definition["activities"][number]): BoundActivity {
  const { name, rate, weight = 1, priority = 1, when, profile, delay } = activity;
  const arcs = (given: Outcome<string>["output"]): Arc[] =>
    entriesOf(given, `the arcs of the activity "${name}"`, "place").map(([place, size = 0]) => ({
      slot: game.slotOf(node, place, `an arc of the activity "${name}"`),
      size,
      measured: 0,
    }));
  const branch = ({ output, effect }: Outcome<string>, probability: Figure): Branch => ({
    probability,
    output: arcs(output),
    effect,
  });
  if (!Number.isFinite(priority))
    throw new InputError(`the priority of "${name}" cannot be ${shown(priority)}`, "Give a number.");
  return {
    name,
    node,
    when,
    profile,
    delay,
    view: game.view(node),
    isInstant: rate === undefined,
    priority: rate === undefined ? priority : Number.NEGATIVE_INFINITY,
    speed: rate ?? weight,
    input: arcs(activity.input),
    inhibitors: arcs(activity.inhibitors),
    own: branch(activity, 1),
    cases: activity.cases?.map((each) => branch(each, each.probability)) ?? CERTAIN,
    impulses: [],
  };
}

export class Firing {
  readonly activities: readonly BoundActivity[];
  /** The activities of each priority, highest first, by frame. */
  private readonly ranks: Map<Frame, BoundActivity[]>[];
  /** The replicas in view, outermost first, with their markings. */
  private readonly path: { replicate: Replicate; marking: number }[] = [];
  private readonly next: Int32Array;

  /** `complete` is given the activity while the marking is still the old one, then `arrive` each case's new tokens. */
  constructor(
    private readonly game: TokenGame,
    private readonly complete: (activity: BoundActivity) => void,
    private readonly arrive: (rate: number, tokens: Int32Array) => void,
  ) {
    const frames = (frame: Frame): Frame[] => [
      frame,
      ...frame.replicates.flatMap((replicate) => frames(replicate.frame)),
    ];
    const activitiesOf = (node: Node) => node.definition.activities.map((each) => bindActivity(game, node, each));
    const byFrame = frames(game.structure.root).map((frame) => [frame, frame.nodes.flatMap(activitiesOf)] as const);
    this.activities = byFrame.flatMap(([, activities]) => activities);
    const priorities = [...new Set(this.activities.map(({ priority }) => priority))].sort((a, b) => b - a);
    this.ranks = priorities.map(
      (rank) =>
        new Map(byFrame.map(([frame, activities]) => [frame, activities.filter(({ priority }) => priority === rank)])),
    );
    this.next = game.tokens.slice();
  }

  /** Fires what is enabled at the highest priority that has anything, in the marking. */
  fireAll(): void {
    // An error may have cut the last one short.
    this.path.length = 0;
    for (const rank of this.ranks) if (this.fireIn(this.game.structure.root, rank, 1)) return;
  }

  private fireIn(frame: Frame, rank: Map<Frame, BoundActivity[]>, copies: number): boolean {
    const { game } = this;
    let any = false;
    for (const activity of rank.get(frame) as BoundActivity[]) {
      try {
        const speed = this.speedOf(activity);
        if (speed > 0) this.fire(activity, speed * copies);
        any ||= speed > 0;
      } catch (error) {
        throw netFault(error, `the activity "${activity.name}"`, game.describe(activity.node));
      }
    }
    for (const replicate of frame.replicates) {
      game.forEachReplica(replicate, (count, marking) => {
        this.path.push({ replicate, marking });
        any = this.fireIn(replicate.frame, rank, copies * count) || any;
        this.path.pop();
      });
    }
    return any;
  }

  private speedOf({ input, inhibitors, when, view, speed, isInstant }: BoundActivity): number {
    const { tokens } = this.game;
    for (let a = 0; a < input.length; a++)
      if (tokens[input[a].slot] < figure(input[a].size, view, "multiplicity")) return 0;
    for (let a = 0; a < inhibitors.length; a++)
      if (tokens[inhibitors[a].slot] >= figure(inhibitors[a].size, view, "multiplicity")) return 0;
    return when && !truthOf(when(view), 'its "when"') ? 0 : figure(speed, view, isInstant ? "weight" : "rate");
  }

  private fire(activity: BoundActivity, speed: number): void {
    const { game, next } = this;
    const { tokens } = game;
    const { view, cases, own, input } = activity;
    this.complete(activity);
    let total = 0;
    for (let c = 0; c < cases.length; c++) {
      const branch = cases[c];
      const probability = figure(branch.probability, view, "case probability");
      total += probability;
      if (probability === 0) continue;
      // Every multiplicity is read in the marking before the completion.
      this.measure(branch.output, view);
      this.measure(own.output, view);
      this.measure(input, view);
      for (let slot = 0; slot < tokens.length; slot++) next[slot] = tokens[slot];
      try {
        for (let a = 0; a < input.length; a++) game.write(input[a].slot, tokens[input[a].slot] - input[a].measured);
        this.apply(own, view);
        this.apply(branch, view);
      } finally {
        game.isWritable = false;
        for (let slot = 0; slot < tokens.length; slot++) {
          const before = next[slot];
          next[slot] = tokens[slot];
          tokens[slot] = before;
        }
      }
      for (let depth = this.path.length - 1; depth >= 0; depth--) {
        const { replicate, marking } = this.path[depth];
        const multisets = game.multisetsOf(replicate);
        const others = multisets.add(next[replicate.slot], marking, -1);
        next[replicate.slot] = multisets.add(others, multisets.markingIn(next), 1);
      }
      this.arrive(speed * probability, next);
    }
    if (Math.abs(total - 1) > SUM_TOLERANCE)
      throw new Misuse(`its case probabilities sum to ${Number(total.toPrecision(12))}, not 1`);
  }

  private measure(arcs: readonly Arc[], view: Marking<string>): void {
    for (let a = 0; a < arcs.length; a++) arcs[a].measured = figure(arcs[a].size, view, "multiplicity");
  }

  private apply({ output, effect }: Branch, view: Marking<string>): void {
    const { game } = this;
    for (let a = 0; a < output.length; a++)
      game.write(output[a].slot, game.tokens[output[a].slot] + output[a].measured);
    if (!effect) return;
    game.isWritable = true;
    const result: unknown = effect(view);
    game.isWritable = false;
    if (typeof result === "object" && result !== null && result !== view)
      throw new Misuse(`its effect returns ${shown(result)}, and must change the marking that it is given`);
  }
}
