// The smallest chain that gives the same answers about some rewards and sets of states.
import { gather, type StateSet } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { type Amount, type Chain, type Impulse, impulseAt, type Reward } from "../../chain/chain.js";
import { ImpulseTuples } from "../../chain/impulse-tuples.js";
import { KeyTable } from "../../chain/key-table.js";
import type { Task } from "../../task.js";
import { type Partition, refine } from "./refine.js";

export interface Respected {
  readonly rewards: readonly Reward[];
  readonly sets: readonly StateSet[];
}

/** Numbers what a transition earns in all the rewards together. Kind 0 earns nothing. */
class ImpulseKinds {
  private readonly tuples: ImpulseTuples;
  private readonly random = new Map<Amount, number>();

  constructor(
    private readonly chain: Chain,
    private readonly rewards: readonly Reward[],
  ) {
    this.tuples = new ImpulseTuples(2 * rewards.length);
  }

  of(state: number, entry: number): number {
    const { chain, rewards, tuples, random } = this;
    for (let r = 0; r < rewards.length; r++) {
      const impulse = impulseAt(rewards[r], chain.actions[chain.codes[entry]], state);
      if (typeof impulse !== "number" && !random.has(impulse)) random.set(impulse, random.size + 1);
      tuples.next[2 * r] = typeof impulse === "number" ? impulse + 0 : 0;
      tuples.next[2 * r + 1] = typeof impulse === "number" ? 0 : (random.get(impulse) as number);
    }
    return tuples.action();
  }

  /** One reward's impulse for each kind. */
  impulses(reward: number): Impulse[] {
    const { tuples } = this;
    const laws = [...this.random.keys()];
    return tuples.count > 1
      ? Array.from(
          { length: tuples.count },
          (_, kind) => laws[tuples.amount(kind, 2 * reward + 1) - 1] ?? tuples.amount(kind, 2 * reward),
        )
      : [];
  }
}

/** Blocks are numbered in the order of their first states, which keeps much of the chain's regular layout. */
function renumbered(of: Int32Array, size: number): Partition & { representatives: Int32Array } {
  const [numbers, representatives] = [new Int32Array(of.length), new Int32Array(size)];
  let count = 0;
  const blocks = of.subarray(0, size).map((block, state) => {
    if (numbers[block] === 0) {
      representatives[count++] = state;
      numbers[block] = count;
    }
    return numbers[block] - 1;
  });
  return { count, of: blocks, representatives: representatives.subarray(0, count) };
}

export class Lumping {
  private constructor(
    private readonly source: Chain,
    private readonly kinds: ImpulseKinds,
    readonly partition: ReturnType<typeof renumbered>,
  ) {}

  /**
   * A transition with an impulse is led through a node of its own kind and target. States then fall into one block only
   * if they earn alike, also on transitions within the block.
   */
  static async of(chain: Chain, { rewards, sets }: Respected, task: Task): Promise<Lumping> {
    const { size, rowStart, columns, codes, table } = chain;
    const kinds = new ImpulseKinds(chain, rewards);
    const [nodes, key] = [new KeyTable(2), new Int32Array(2)];
    let graph = chain;
    if (rewards.some(({ impulses }) => impulses.length > 0)) {
      const builder = new ChainBuilder();
      for (let i = 0; i < size; i++) {
        for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
          [key[0], key[1]] = [kinds.of(i, k), columns[k]];
          builder.add(i, key[0] === 0 ? columns[k] : size + nodes.intern(key, 0), table[codes[k]]);
        }
      }
      for (let node = 0; node < nodes.count; node++) builder.add(size + node, nodes.keys[2 * node + 1], 1);
      graph = builder.finish(size + nodes.count);
    }
    const vectors = [...rewards.map(({ rates }) => rates), ...sets];
    const traits = new Float64Array(vectors.length + 1);
    const [bits, known] = [new Int32Array(traits.buffer), new KeyTable(2 * traits.length)];
    const of = new Int32Array(graph.size);
    for (let i = 0; i < graph.size; i++) {
      for (let v = 0; v < vectors.length; v++) traits[v] = i < size ? vectors[v][i] + 0 : 0;
      traits[vectors.length] = i < size ? 0 : nodes.keys[2 * (i - size)];
      of[i] = known.intern(bits, 0);
    }
    return new Lumping(chain, kinds, renumbered((await refine(graph, { count: known.count, of }, task)).of, size));
  }

  /** The chain on the blocks. Its actions are the kinds of impulse. */
  chain(): Chain {
    const { rowStart, columns, codes, table } = this.source;
    const { of, representatives, count } = this.partition;
    const builder = new ChainBuilder();
    representatives.forEach((state, block) => {
      const rates = new Map<number, number>();
      for (let k = rowStart[state]; k < rowStart[state + 1]; k++) {
        const way = this.kinds.of(state, k) * count + of[columns[k]];
        if (way !== block) rates.set(way, (rates.get(way) ?? 0) + table[codes[k]]);
      }
      for (const [way, rate] of rates) builder.add(block, way % count, rate, Math.floor(way / count));
    });
    return builder.finish(count);
  }

  /** One of the rewards that were respected. */
  reward({ rates }: Reward, index = 0): Reward {
    return { rates: gather(rates, this.partition.representatives), impulses: this.kinds.impulses(index) };
  }

  set(states: StateSet): StateSet {
    return Uint8Array.from(this.partition.representatives, (state) => states[state]);
  }

  distribution(initial: Float64Array): Float64Array {
    const lumped = new Float64Array(this.partition.count);
    for (let i = 0; i < initial.length; i++) lumped[this.partition.of[i]] += initial[i];
    return lumped;
  }
}
