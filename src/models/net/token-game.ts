// The tokens of a net while it runs, and the view of them that the user's functions get.

import { InputError } from "../../errors.js";
import { suggest } from "../../language/text/suggest.js";
import { Misuse, strictPrototype } from "../generation/inputs.js";
import { EMPTY, Multisets } from "./multisets.js";
import type { Marking } from "./net.js";
import type { Binding, Frame, Node, Replicate, Structure } from "./structure.js";

export class TokenGame {
  /** One number for each slot. */
  readonly tokens: Int32Array;
  /** Whether a gate's function is running. */
  isWritable = false;
  private readonly multisets = new Map<Replicate, Multisets>();
  private readonly views = new Map<Node, Marking<string>>();

  /** `earlier` are the `keyTables` of another game, whose numbers are to hold in this one too. */
  constructor(
    readonly structure: Structure,
    earlier: readonly Multisets[] = [],
  ) {
    this.tokens = Int32Array.from(structure.placeNames, (_, slot) => structure.initial[slot] ?? EMPTY);
    const start = (frame: Frame) => {
      for (const replicate of frame.replicates) {
        start(replicate.frame);
        const [{ slots }, known] = [replicate.frame, earlier[this.multisets.size]];
        const multisets = known?.slots.join() === slots.join() ? known : new Multisets(slots);
        this.multisets.set(replicate, multisets);
        this.tokens[replicate.slot] = multisets.add(EMPTY, multisets.markingIn(this.tokens), replicate.count);
      }
    };
    start(structure.root);
  }

  get keyTables(): Multisets[] {
    return [...this.multisets.values()];
  }

  multisetsOf(replicate: Replicate): Multisets {
    return this.multisets.get(replicate) as Multisets;
  }

  /** Brings each distinct replica into view in turn. */
  forEachReplica(replicate: Replicate, visit: (count: number, marking: number) => void): void {
    const multisets = this.multisetsOf(replicate);
    for (let cell = this.tokens[replicate.slot]; cell !== EMPTY; cell = multisets.rest(cell)) {
      multisets.load(multisets.marking(cell), this.tokens);
      visit(multisets.count(cell), multisets.marking(cell));
    }
  }

  /** Visits every net in a frame and below it, with the number of replicas that the visit stands for. */
  forEachNode(frame: Frame, visit: (node: Node, copies: number) => void, copies = 1): void {
    for (const node of frame.nodes) visit(node, copies);
    for (const replicate of frame.replicates)
      this.forEachReplica(replicate, (count) => this.forEachNode(replicate.frame, visit, copies * count));
  }

  read(binding: Binding): number {
    if (binding.kind === "slot") return this.tokens[binding.slot];
    if (binding.kind === "sum") return binding.terms.reduce((sum, term) => sum + this.read(term), 0);
    if (binding.kind === "derived") {
      const [name, compute] = binding.node.definition.derived[binding.index];
      const value = compute(this.view(binding.node));
      if ((value | 0) !== value) throw new Misuse(`"${name}" is derived as ${value}, which is not a whole number`);
      return value;
    }
    let total = 0;
    this.forEachReplica(binding.over, (count) => (total += count * this.read(binding.of)));
    return total;
  }

  /** The slot of a place that arcs and gates may change. */
  slotOf(node: Node, name: string, where: string): number {
    const binding = node.names.get(name);
    if (binding?.kind === "slot") return binding.slot;
    if (binding)
      throw new InputError(
        `${where} cannot change "${name}", which is derived or a total`,
        "Share the place, or move the activity into the part that has it.",
      );
    throw new InputError(`${where} names "${name}", which is not a place`, suggest(name, node.names.keys(), "places"));
  }

  write(slot: number, value: number): void {
    if (!(value >= 0 && (value | 0) === value))
      throw new Misuse(`it would leave ${value} tokens in "${this.structure.placeNames[slot]}"`);
    this.tokens[slot] = value;
  }

  /** An object with a property for each of a net's names. A slip in a name is an error, and not undefined. */
  view(node: Node): Marking<string> {
    const known = this.views.get(node);
    if (known) return known;
    const view = Object.create(strictPrototype(() => node.names.keys(), "place"));
    const { tokens } = this;
    for (const [name, binding] of node.names) {
      const slot = binding.kind === "slot" ? binding.slot : -1;
      Object.defineProperty(view, name, {
        enumerable: true,
        get: slot >= 0 ? () => tokens[slot] : () => this.read(binding),
        set: (value: number) => {
          if (slot < 0 || !this.isWritable)
            throw new Misuse(
              slot < 0 ? `"${name}" is derived or a total, and cannot be set` : `only an effect may change "${name}"`,
            );
          this.write(slot, value);
        },
      });
    }
    this.views.set(node, view);
    return view;
  }

  /** The marking as one net sees it, for errors. */
  describe(node: Node): string {
    const shown = [...node.names].filter(
      ([, binding]) => binding.kind === "slot" || (binding.kind === "total" && binding.of.kind === "slot"),
    );
    return `(${shown.map(([name, binding]) => `${name}=${this.read(binding)}`).join(", ")})`;
  }
}
