// The tokens of a net while it runs, and the view of them that the user's functions get.

import { InputError } from "../../errors.js";
import { suggest } from "../../language/text/suggest.js";
import { Misuse, strictPrototype } from "../generation/inputs.js";
import { EMPTY, Multisets } from "./multisets.js";
import type { Marking } from "./net.js";
import type { Frame, Meaning, Node, Replicate, Structure } from "./structure.js";

export class TokenGame {
  /** One number for each slot. */
  readonly tokens: Int32Array;
  /** Whether a gate's function is running. */
  isWritable = false;
  private readonly multisets = new Map<Replicate, Multisets>();
  private readonly views = new Map<Node, Marking<string>>();

  constructor(readonly structure: Structure) {
    this.tokens = Int32Array.from(structure.placeNames, (_, slot) => structure.initial[slot] ?? EMPTY);
    const start = (frame: Frame) => {
      for (const replicate of frame.replicates) {
        start(replicate.frame);
        const multisets = new Multisets(replicate.frame.slots);
        this.multisets.set(replicate, multisets);
        this.tokens[replicate.slot] = multisets.add(EMPTY, multisets.markingIn(this.tokens), replicate.count);
      }
    };
    start(structure.root);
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

  read(meaning: Meaning): number {
    if (meaning.kind === "slot") return this.tokens[meaning.slot];
    if (meaning.kind === "sum") return meaning.terms.reduce((sum, term) => sum + this.read(term), 0);
    if (meaning.kind === "derived") {
      const [name, compute] = meaning.node.definition.derived[meaning.index];
      const value = compute(this.view(meaning.node));
      if ((value | 0) !== value) throw new Misuse(`"${name}" is derived as ${value}, which is not a whole number`);
      return value;
    }
    let total = 0;
    this.forEachReplica(meaning.over, (count) => (total += count * this.read(meaning.of)));
    return total;
  }

  /** The slot of a place that arcs and gates may change. */
  slotOf(node: Node, name: string, where: string): number {
    const meaning = node.names.get(name);
    if (meaning?.kind === "slot") return meaning.slot;
    if (meaning)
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
    for (const [name, meaning] of node.names) {
      const slot = meaning.kind === "slot" ? meaning.slot : -1;
      Object.defineProperty(view, name, {
        enumerable: true,
        get: slot >= 0 ? () => tokens[slot] : () => this.read(meaning),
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
      ([, meaning]) => meaning.kind === "slot" || (meaning.kind === "total" && meaning.of.kind === "slot"),
    );
    return `(${shown.map(([name, meaning]) => `${name}=${this.read(meaning)}`).join(", ")})`;
  }
}
