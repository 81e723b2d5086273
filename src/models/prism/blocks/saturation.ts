// Finds the reachable states a set at a time: saturation (Ciardo, Lüttgen and Siminiceanu, 2001) on a decision diagram of
// two levels. The upper level lists the heads, which are the values of the leading variables. Each points to a set of
// tails, the values of the trailing ones. A block is closed under its own commands before the others are fired from it.
//
// What a command does to a set is found once, for all the blocks that share both. Only reachable states are evaluated.

import { withRoom } from "../../../chain/arrays.js";
import { KeyTable } from "../../../chain/key-table.js";
import { BlockQueue, EMPTY, SetTable } from "../../../chain/set-table.js";
import type { Command, Half } from "./commands.js";
import type { Cut } from "./cut.js";

/** Work is counted in members of sets. Generation by states costs about 200 of those a state. */
const EVALUATION_WORK = 10;
const MOVE_WORK = 3;

/** This way of generating has met an irregular command, or is not worth going on with. */
export class GiveUp extends Error {}

const UNKNOWN = 0;
const DISABLED = -1;

/** What a command does to tails, at one value of its parameters. */
export class Relation {
  /** For each tail, its target plus one, or one of the two marks. */
  targets = new Int32Array(0);
  rates = new Float64Array(0);
  /** For each tail, the number of the values that it gives to the command's late variables. */
  variants = new Int32Array(0);
  readonly lateValues?: KeyTable;
  /** By set, its image for each variant. */
  readonly images: number[][] = [];

  constructor(
    readonly id: number,
    readonly command: Command,
    readonly parameters: Float64Array,
  ) {
    if (command.lateVariables.length > 0) this.lateValues = new KeyTable(command.lateVariables.length);
  }
}

/** The relations that act within a block, and the closure of each set under them. */
interface Closer {
  readonly relations: readonly Relation[];
  readonly closures: number[];
  readonly more: Map<Relation, Closer>;
}

/** The commands that the blocks' heads allow. Those of block b are from `from[b]` up to `to[b]`. */
class Moves {
  readonly from: number[] = [];
  readonly to: number[] = [];
  /** Undefined where tails stay as they are. */
  readonly relations: (Relation | undefined)[] = [];
  targets = new Int32Array(1024);
  actions = new Int32Array(1024);
  rates = new Float64Array(1024);

  add(relation: Relation | undefined, target: number, action: number, rate: number): void {
    const move = this.relations.push(relation) - 1;
    if (move === this.targets.length)
      [this.targets, this.actions, this.rates] = [
        withRoom(this.targets, move + 1),
        withRoom(this.actions, move + 1),
        withRoom(this.rates, move + 1),
      ];
    this.targets[move] = target;
    this.actions[move] = action;
    this.rates[move] = rate;
  }
}

export class Saturation {
  readonly heads: KeyTable;
  readonly tails: KeyTable;
  readonly sets = new SetTable();
  readonly moves = new Moves();
  /** Each head's set, which is empty for one that is only the target of a move that nothing makes. */
  reached = new Int32Array(1024);
  states = 0;
  /** The set that each block had when it was last fired from. */
  private fired = new Int32Array(1024);
  private readonly queue = new BlockQueue();
  private readonly relations: Relation[][];
  private readonly closers: Closer[] = [];
  private readonly noCloser: Closer = { relations: [], closures: [], more: new Map() };
  private relationCount = 0;
  private readonly head: Int32Array;
  private readonly tail: Int32Array;
  private readonly late: Int32Array;

  constructor(
    readonly cut: Cut,
    private readonly commands: readonly Command[],
  ) {
    const { leading, trailing } = cut;
    [this.heads, this.tails] = [new KeyTable(leading.width), new KeyTable(trailing.width)];
    [this.head, this.tail, this.late] = [leading.width, trailing.width, cut.count].map(
      (length) => new Int32Array(length),
    );
    this.relations = commands.map(() => []);
  }

  /** Adds a state, by the values of its variables. */
  start(values: Int32Array): void {
    const { cut, sets } = this;
    sets.add(this.tails.intern(cut.trailing.pack(values.subarray(cut.count)), 0));
    this.join(this.heads.intern(cut.leading.pack(values), 0), sets.finish());
  }

  /** Goes on until so much work has been done in all, and gives whether all states are found. */
  advance(work: number): boolean {
    while (this.sets.work < work) {
      const block = this.queue.take();
      if (block === undefined) return true;
      this.fire(block, work);
    }
    return false;
  }

  private join(block: number, set: number): void {
    if (block >= this.reached.length)
      [this.reached, this.fired] = [withRoom(this.reached, block + 1), withRoom(this.fired, block + 1)];
    const { sets, reached } = this;
    const joined = sets.union(reached[block], set);
    if (joined === reached[block]) return;
    this.states += sets.sizes[joined] - sets.sizes[reached[block]];
    reached[block] = joined;
    this.queue.add(block);
  }

  private fire(block: number, mostWork: number): void {
    const { moves, sets } = this;
    if (moves.from[block] === undefined) this.listMoves(block);
    const [before, closer] = [this.fired[block], this.closers[block]];
    const open = this.reached[block];
    const set = closer.closures[open] ?? this.close(closer, open, before, mostWork);
    this.states += sets.sizes[set] - sets.sizes[open];
    this.reached[block] = set;
    if (closer.closures[open] === undefined) {
      this.queue.add(block);
      return;
    }
    this.fired[block] = set;
    for (let move = moves.from[block], end = moves.to[block]; move < end; move++) {
      const relation = moves.relations[move];
      if (moves.targets[move] === block && !relation?.lateValues) continue;
      if (!relation) {
        if (moves.targets[move] < 0) throw new GiveUp();
        this.join(moves.targets[move], set);
        continue;
      }
      const images = relation.images[set] ?? this.imagesFrom(relation, set, before);
      for (let variant = 0; variant < images.length; variant++)
        if (images[variant] !== EMPTY) this.join(this.targetOf(move, variant), images[variant]);
    }
    sets.work += MOVE_WORK * (1 + moves.to[block] - moves.from[block]);
  }

  /** The block that a move leads to, from the tails with one variant. */
  targetOf(move: number, variant: number): number {
    const { heads, head, moves } = this;
    const [target, relation] = [moves.targets[move], moves.relations[move]];
    if (target < 0) throw new GiveUp();
    if (!relation?.lateValues) return target;
    const { lateVariables } = relation.command;
    for (let word = 0; word < head.length; word++) head[word] = heads.keys[target * head.length + word];
    for (let v = 0; v < lateVariables.length; v++)
      this.cut.leading.store(head, 0, lateVariables[v], relation.lateValues.keys[variant * lateVariables.length + v]);
    return heads.intern(head, 0);
  }

  private listMoves(block: number): void {
    const { commands, heads, head, moves } = this;
    let closer = this.noCloser;
    moves.from[block] = moves.relations.length;
    for (let c = 0; c < commands.length; c++) {
      const command = commands[c];
      const rate = command.onBlock(heads.keys, block * head.length, command.parameters.values, head, this.late);
      if (rate === 0) continue;
      const relation = command.within && this.relationOf(c);
      const target = rate > 0 ? heads.intern(head, 0) : -1;
      moves.add(relation, target, command.action, rate);
      if (target !== block || !relation || relation.lateValues) continue;
      const { relations, more } = closer;
      closer = more.get(relation) ?? { relations: [...relations, relation], closures: [], more: new Map() };
      more.set(relation, closer);
    }
    [moves.to[block], this.closers[block]] = [moves.relations.length, closer];
    this.sets.work += commands.length + EVALUATION_WORK * (moves.to[block] - moves.from[block]);
  }

  private relationOf(c: number): Relation {
    const [command, known] = [this.commands[c], this.relations[c]];
    const number = command.parameters.number();
    known[number] ??= new Relation(this.relationCount++, command, command.parameters.values.slice());
    return known[number];
  }

  /** The target of a tail, or a negative number. */
  private follow(relation: Relation, from: number): number {
    const known = from < relation.targets.length ? relation.targets[from] : UNKNOWN;
    return (known === UNKNOWN ? this.evaluate(relation, from) : known) - 1;
  }

  private evaluate(relation: Relation, from: number): number {
    const { tails, tail, late, sets } = this;
    const { command, lateValues } = relation;
    if (from >= relation.targets.length) {
      relation.targets = withRoom(relation.targets, tails.count);
      if (!command.hasOneRate) relation.rates = withRoom(relation.rates, tails.count);
      if (lateValues) relation.variants = withRoom(relation.variants, tails.count);
      sets.work += tails.count >> 2;
    }
    const rate = (command.within as Half)(tails.keys, from * tail.length, relation.parameters, tail, late);
    if (Number.isNaN(rate)) throw new GiveUp();
    sets.work += EVALUATION_WORK;
    if (!command.hasOneRate) relation.rates[from] = rate;
    if (lateValues && rate > 0) relation.variants[from] = lateValues.intern(late, 0);
    relation.targets[from] = rate > 0 ? tails.intern(tail, 0) + 1 : DISABLED;
    return relation.targets[from];
  }

  /** All that a block's own commands lead to from a set, whose subset `before` is closed. It may stop short at `mostWork`. */
  private close({ relations, closures }: Closer, set: number, before: number, mostWork: number): number {
    const { sets } = this;
    const waiting = Array.from(sets.members(set, before));
    sets.addAll(set);
    while (waiting.length > 0 && sets.work < 2 * mostWork) {
      const from = waiting.pop() as number;
      for (let r = 0; r < relations.length; r++) {
        const target = this.follow(relations[r], from);
        if (target >= 0 && sets.add(target)) waiting.push(target);
      }
      sets.work += relations.length;
    }
    const closed = sets.finish();
    if (waiting.length === 0) closures[set] = closures[closed] = closed;
    return closed;
  }

  /** The images of a set, from those of its subset `before`. */
  imagesFrom(relation: Relation, set: number, before = EMPTY): number[] {
    const { sets } = this;
    if (relation.images[set]) return relation.images[set];
    const [images, members] = [[...(relation.images[before] ?? [])], sets.members(set, before)];
    const byVariant: number[][] = [];
    for (let m = 0; m < members.length; m++) {
      const target = this.follow(relation, members[m]);
      if (target < 0) continue;
      const variant = relation.lateValues ? relation.variants[members[m]] : 0;
      byVariant[variant] ??= [];
      byVariant[variant].push(target);
    }
    relation.images[set] = Array.from({ length: Math.max(images.length, byVariant.length) }, (_, variant) => {
      if (!byVariant[variant]) return images[variant] ?? EMPTY;
      sets.addAll(images[variant] ?? EMPTY);
      for (const target of byVariant[variant]) sets.add(target);
      return sets.finish();
    });
    return relation.images[set];
  }
}
