// Storm's explicit format. Its action rewards are earned on leaving a state, by whichever transition.
import { remembered } from "../caching.js";
import { type StateSet, withRoom } from "../chain/arrays.js";
import { ChainBuilder } from "../chain/builder.js";
import { ImpulseTuples } from "../chain/impulse-tuples.js";
import { longestRow } from "../chain/matrix.js";
import { InputError } from "../errors.js";
import { tooManyStates } from "../explore/context.js";
import { type Imported, PRINTED_TOLERANCE, type Reading } from "./imported.js";
import { type InputFile, Lines } from "./lines.js";

class Body {
  readonly builder = new ChainBuilder();
  readonly tuples: ImpulseTuples;
  readonly labels = new Map<string, StateSet>();
  readonly rates: Float64Array[];
  state = -1;
  private exit: number | undefined;
  private total = 0;
  private action = -1;

  constructor(
    private readonly lines: Lines,
    readonly size: number,
    rewards: number,
  ) {
    this.tuples = new ImpulseTuples(rewards);
    this.rates = Array.from({ length: rewards }, () => new Float64Array(0));
  }

  read(line: string): void {
    const { lines } = this;
    if (line.startsWith("state")) this.beginState(line);
    else if (line.startsWith("action")) {
      if (this.action >= 0) throw lines.error("a state of a CTMC has one action, and this is a second");
      this.tuples.next.fill(0).set(this.amounts(/\[(.*)\]/.exec(line)?.[1]));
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
    if (exit !== undefined && Math.abs(exit - total) > PRINTED_TOLERANCE * exit)
      throw this.lines.error(
        `the rates of state ${state} sum to ${total}, and its exit rate is ${exit}`,
        "The file may have been cut short.",
      );
  }

  private beginState(line: string): void {
    this.endState();
    const [, number, exit, rewards, rest] = /^state\s+(\S+)\s*(?:!(\S+))?\s*(?:\[([^\]]*)\])?(.*)$/s.exec(line) ?? [];
    if (this.lines.whole(number, "the state", this.size) !== ++this.state)
      throw this.lines.error(`state ${this.state} should come next`);
    [this.exit, this.total, this.action] = [exit === undefined ? undefined : this.lines.rate(exit), 0, -1];
    this.amounts(rewards).forEach((rate, r) => {
      this.rates[r] = withRoom(this.rates[r], this.state + 1);
      this.rates[r][this.state] = rate;
    });
    for (const [, quoted, plain] of rest.matchAll(/"([^"]*)"|(\S+)/g)) {
      remembered(this.labels, quoted ?? plain, () => new Uint8Array(this.size))[this.state] = 1;
    }
  }

  private amounts(list: string | undefined): number[] {
    const fields = list?.trim() ? list.split(",") : this.rates.map(() => "0");
    if (fields.length !== this.rates.length)
      throw this.lines.error(`there are ${fields.length} rewards here, for ${this.rates.length} reward models`);
    return fields.map((field) => this.lines.real(field.trim(), "a reward"));
  }
}

export async function readDrn(file: InputFile, { task, maxStates }: Reading): Promise<Imported> {
  const lines = new Lines(file, task);
  const header = { key: "", type: "", size: 0, rewards: [] as string[], isFromPrism: false };
  let body = undefined as Body | undefined;
  await lines.read((line) => {
    header.isFromPrism ||= !body && /^\/\/ Exported by prism/i.test(line);
    if (line.startsWith("//")) return;
    if (body) return body.read(line);
    const [, key = header.key, value] = /^(?:@(\w+):?)?\s*(.*)$/s.exec(line) as string[];
    header.key = key;
    if (key === "model") {
      if (!header.type || !header.size) throw lines.error("@type and @nr_states must come before @model");
      body = new Body(lines, header.size, header.rewards.length);
    }
    if (value === "") return;
    if (key === "type") header.type = value;
    if (key === "type" && value.toUpperCase() !== "CTMC")
      throw lines.error(`Sojourn does not support the model type ${value}`, "It solves CTMCs.");
    if (key === "parameters" || key === "placeholders")
      throw lines.error(`Sojourn does not support ${key}`, "Export the model with values for them.");
    if (key === "reward_models") header.rewards = value.split(/\s+/);
    if (key === "nr_states") header.size = lines.whole(value, "the number of states", undefined, 1);
    if (header.size > maxStates) throw tooManyStates(maxStates);
  });
  if (!body) throw lines.error("the file has no @model section");
  const { size, state, builder, tuples, labels, rates } = body;
  if (state + 1 < size) throw lines.cutShort(state + 1, size, "states");
  body.endState();
  const chain = builder.finish(size);
  const rewards = header.rewards.map((name, r): Imported["rewards"][number] => {
    const impulses = tuples.impulses(r);
    if (!header.isFromPrism || impulses.length === 0 || longestRow(chain) <= 1)
      return [name, { rates: rates[r].slice(0, size), impulses }];
    const reason = `the reward "${name}" is incomplete in ${file.name}: PRISM writes the reward of only one transition of each state into a .drn file`;
    return [name, new InputError(reason, "Export the model as UMB, or as .tra with .trew.")];
  });
  // PRISM lists the rewards last first, and a query with no name means the first.
  return { chain, labels, rewards: header.isFromPrism ? rewards.reverse() : rewards };
}
