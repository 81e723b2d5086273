// Storm's explicit format. Its action rewards are earned on leaving a state, by whichever transition.

import { remembered } from "../../caching.js";
import { type StateSet, withRoom } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain } from "../../chain/chain.js";
import { ImpulseTuples } from "../../chain/impulse-tuples.js";
import { longestRow } from "../../chain/matrix.js";
import { faultOf, InputError, orFault } from "../../errors.js";
import { tooManyStates } from "../generation/context.js";
import { ADVICE, averagedImpulses, type Imported, type ReadLimits } from "./imported.js";
import { differsAsPrinted, type InputFile, Lines } from "./lines.js";

/**
 * The names of `count` rewards. Storm ends each with a space and PRISM puts one between them, so only the spaces show
 * where an unnamed reward stands, and only the count shows whether one stands last.
 */
function rewardNames(written: string, count: number): string[] {
  const names = written.split(/\s/);
  const named = names.filter((name) => name !== "");
  if (named.length >= count || names.slice(count).some((name) => name !== "")) return named;
  return Array.from({ length: count }, (_, r) => names[r] ?? "");
}

class Body {
  readonly builder = new ChainBuilder();
  readonly labels = new Map<string, StateSet>();
  /** Known from the first list of rewards. */
  rewards?: { readonly name: string; rates: Float64Array; fault?: InputError }[];
  tuples = new ImpulseTuples(0);
  state = -1;
  private exit: number | undefined;
  private total = 0;
  private action = -1;

  constructor(
    private readonly lines: Lines,
    readonly size: number,
    private readonly rewardLine: string,
  ) {}

  read(line: string): void {
    const { lines } = this;
    if (line.startsWith("state")) this.beginState(line);
    else if (line.startsWith("action")) {
      if (this.action >= 0) throw lines.error("a state of a CTMC has one action, and this is a second");
      const amounts = this.amounts(/\[(.*)\]/.exec(line)?.[1]);
      this.tuples.next.fill(0).set(amounts);
      this.action = this.tuples.action();
    } else {
      if (this.state < 0 || this.action < 0) throw lines.error("a transition must follow a state and its action");
      const [target, text] = line.split(/\s*:\s*/);
      const [to, rate] = [lines.whole(target, "the target state", this.size), lines.rate(text)];
      this.builder.add(this.state, to, rate, this.action);
      this.total += rate;
    }
  }

  endState(): void {
    const { exit, total, state } = this;
    if (exit !== undefined && differsAsPrinted(exit, total))
      throw this.lines.error(
        `the rates of state ${state} sum to ${total}, and its exit rate is ${exit}`,
        "The file may have been cut short.",
      );
  }

  private beginState(line: string): void {
    this.endState();
    const [, number, exit, rewards, rest] =
      /^state\s+(\S+)\s*(?:!(\S+))?\s*(?:\[((?:[^[\]]|\[[^\]]*\])*)\])?(.*)$/s.exec(line) ?? [];
    if (this.lines.whole(number, "the state", this.size) !== ++this.state)
      throw this.lines.error(`state ${this.state} should come next`);
    [this.exit, this.total, this.action] = [exit === undefined ? undefined : this.lines.rate(exit), 0, -1];
    const amounts = this.amounts(rewards);
    this.rewards?.forEach((reward, r) => {
      reward.rates = withRoom(reward.rates, this.state + 1);
      reward.rates[this.state] = amounts[r] ?? 0;
    });
    for (const [, quoted, plain] of rest.matchAll(/"([^"]*)"|(\S+)/g)) {
      remembered(this.labels, quoted ?? plain, () => new Uint8Array(this.size))[this.state] = 1;
    }
  }

  /** Fixes the rewards, now that their number is known. */
  declareRewards(count: number): NonNullable<Body["rewards"]> {
    this.rewards = rewardNames(this.rewardLine, count).map((name) => ({ name, rates: new Float64Array(0) }));
    this.tuples = new ImpulseTuples(this.rewards.length);
    return this.rewards;
  }

  private amounts(list: string | undefined): number[] {
    if (!list?.trim()) return [];
    const { lines } = this;
    // A comma inside an interval does not end a reward.
    const fields = list.includes("[") ? list.split(/,(?![^[]*\])/) : list.split(",");
    const rewards = this.rewards ?? this.declareRewards(fields.length);
    return rewards.map((reward, r) => {
      if (fields.length !== rewards.length)
        reward.fault ??= lines.error(`there are ${fields.length} rewards here, for ${rewards.length} reward models`);
      const amount = reward.fault ?? orFault(() => lines.real(fields[r].trim(), "a reward"));
      if (typeof amount === "number") return amount;
      reward.fault = amount;
      return 0;
    });
  }
}

function rewardsOf(body: Body, chain: Chain, isFromPrism: boolean, file: string): Imported["rewards"] {
  const rewards = (body.rewards ?? body.declareRewards(0)).map(
    ({ name, rates, fault }, r): Imported["rewards"][number] => {
      if (fault) return [name, fault];
      const reward = { rates: withRoom(rates, chain.size).slice(0, chain.size), impulses: body.tuples.impulses(r) };
      if (!isFromPrism) return [name, averagedImpulses(reward, name, file)];
      if (reward.impulses.length === 0 || longestRow(chain) <= 1) return [name, reward];
      const reason = `the reward "${name}" is incomplete in ${file}: PRISM writes the reward of only one transition of each state into a .drn file`;
      return [name, new InputError(reason, ADVICE)];
    },
  );
  // PRISM lists them last first.
  return isFromPrism ? rewards.reverse() : rewards;
}

export async function readDrn(file: InputFile, { task, maxStates }: ReadLimits): Promise<Imported> {
  const lines = new Lines(file, task);
  const header = { key: "", type: "", size: 0, rewards: "", isFromPrism: false };
  let body = undefined as Body | undefined;
  /** Parameters do no harm until a rate has one. */
  let parametric: InputError | undefined;
  await lines.read((line, written) => {
    header.isFromPrism ||= !body && /^\/\/ Exported by prism/i.test(line);
    if (line.startsWith("//")) return;
    try {
      if (body) return body.read(line);
    } catch (error) {
      throw parametric ?? faultOf(error);
    }
    const [, key = header.key, value] = /^(?:@(\w+):?)?\s*(.*)$/s.exec(line) as string[];
    header.key = key;
    if (key === "model") {
      if (!header.type || !header.size) throw lines.error("@type and @nr_states must come before @model");
      body = new Body(lines, header.size, header.rewards);
    }
    if (value === "") return;
    if (key === "type") header.type = value;
    if (key === "type" && value.toUpperCase() !== "CTMC")
      throw lines.error(`Sojourn does not support the model type ${value}`, "It solves CTMCs.");
    if (key === "parameters" || key === "placeholders")
      parametric ??= lines.error(`Sojourn does not support ${key}`, "Export the model with values for them.");
    if (key === "reward_models") header.rewards = line.startsWith("@") ? value : written;
    if (key === "nr_states") header.size = lines.whole(value, "the number of states", undefined, 1);
    if (header.size > maxStates) throw tooManyStates(maxStates);
  });
  if (!body) throw lines.error("the file has no @model section");
  const { size, state, builder, labels } = body;
  if (state + 1 < size) throw lines.cutShort(state + 1, size, "states");
  body.endState();
  const chain = builder.finish(size);
  const rewards = rewardsOf(body, chain, header.isFromPrism, file.name);
  // In Storm, a query that names no reward means the unnamed one.
  const unnamed = header.isFromPrism ? -1 : rewards.findIndex(([name]) => name === "");
  return { chain, labels, rewards, defaultReward: unnamed < 0 ? undefined : unnamed };
}
