// Gives every place of a composed net a slot in one array. Only one replica of each replicate is in view at a time, so
// replicas need no slots of their own: a replicate has one slot, which holds the number of its multiset of markings.
import { InputError, shown } from "../../errors.js";
import { suggest } from "../../language/text/suggest.js";
import type { Definition } from "./net.js";

/** The slots that make up the whole net, or one replica. */
export interface Frame {
  readonly slots: number[];
  readonly replicates: Replicate[];
  /** The nets whose activities and rewards run in this frame. */
  readonly nodes: Node[];
}

export interface Replicate {
  readonly slot: number;
  readonly count: number;
  readonly frame: Frame;
}

/** What a name in a marking stands for. */
export type Binding =
  | { readonly kind: "slot"; readonly slot: number }
  | { readonly kind: "sum"; readonly terms: readonly Binding[] }
  | { readonly kind: "total"; readonly over: Replicate; readonly of: Binding }
  | { readonly kind: "derived"; readonly node: Node; readonly index: number };

export interface Node {
  readonly definition: Definition;
  readonly names: Map<string, Binding>;
  /** The nets that it is made of. */
  readonly parts: Node[];
}

export class Structure {
  readonly root: Frame = { slots: [], replicates: [], nodes: [] };
  readonly top: Node;
  /** For each slot its place's name, or undefined for a replicate; and its first tokens. */
  readonly placeNames: (string | undefined)[] = [];
  readonly initial: number[] = [];
  readonly nodes: Node[] = [];

  constructor(definition: Definition) {
    this.top = this.place(definition, this.root, new Map());
  }

  private newSlot(frame: Frame, name?: string): number {
    frame.slots.push(this.placeNames.length);
    return this.placeNames.push(name) - 1;
  }

  /** `outer` has the slots of the places that the nets around this one share. */
  private place(definition: Definition, frame: Frame, outer: ReadonlyMap<string, number>): Node {
    const { composition } = definition;
    const node: Node = { definition, names: new Map(), parts: [] };
    if (composition.kind === "places") {
      for (const [name, tokens] of Object.entries(composition.tokens)) {
        const slot = outer.get(name) ?? this.newSlot(frame, name);
        if (!(Number.isInteger(tokens) && tokens >= 0 && tokens < 2 ** 31))
          throw new InputError(
            `the place "${name}" cannot start with ${shown(tokens)} tokens`,
            "Give a whole number, zero or more.",
          );
        if ((this.initial[slot] ?? tokens) !== tokens) {
          throw new InputError(
            `the shared place "${name}" starts with ${this.initial[slot]} tokens in one net and ${tokens} in another`,
            "Make them agree.",
          );
        }
        this.initial[slot] = tokens;
        node.names.set(name, { kind: "slot", slot });
      }
    } else {
      const shared = new Map(composition.shared.map((name) => [name, outer.get(name) ?? this.newSlot(frame, name)]));
      if (composition.kind === "join")
        node.parts.push(...composition.parts.map((part) => this.place(part, frame, new Map([...outer, ...shared]))));
      const parts =
        composition.kind === "join"
          ? node.parts.map(({ names }) => names)
          : [this.replicate(composition, node, frame, shared)];
      const known = parts.flatMap((names) => [...names.keys()]);
      for (const name of new Set([...shared.keys(), ...known])) {
        const terms = parts.flatMap((names) => names.get(name) ?? []);
        const slot = shared.get(name) ?? (composition.kind === "join" ? outer.get(name) : undefined);
        if (terms.length === 0)
          throw new InputError(`there is no place "${name}" to share`, suggest(name, known, "places"));
        if (slot !== undefined && terms.some((term) => term.kind !== "slot" || term.slot !== slot)) {
          throw new InputError(
            `"${name}" cannot be shared, because it is derived or each replica has its own`,
            "Share it in the inner replicate too, or rename it.",
          );
        }
        node.names.set(name, terms.length === 1 || slot !== undefined ? terms[0] : { kind: "sum", terms });
      }
    }
    definition.derived.forEach(([name], index) => {
      if (node.names.has(name)) throw new InputError(`the name "${name}" is already in use`, "Choose another.");
      node.names.set(name, { kind: "derived", node, index });
    });
    frame.nodes.push(node);
    this.nodes.push(node);
    return node;
  }

  private replicate(
    { part, count }: { part: Definition; count: number },
    node: Node,
    frame: Frame,
    shared: ReadonlyMap<string, number>,
  ): Map<string, Binding> {
    const over: Replicate = { slot: this.newSlot(frame), count, frame: { slots: [], replicates: [], nodes: [] } };
    frame.replicates.push(over);
    node.parts.push(this.place(part, over.frame, shared));
    const [{ names }] = node.parts;
    return new Map(Array.from(names, ([name, of]) => [name, shared.has(name) ? of : { kind: "total", over, of }]));
  }
}
