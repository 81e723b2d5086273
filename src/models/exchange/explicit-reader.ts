// PRISM's explicit files: transitions (.tra) with labels (.lab), states (.sta) and rewards (.srew, .trew) beside them,
// or all of those in one (.pexp). Only a fault in the transitions stops the reading.

import { type StateSet, setWhere } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain } from "../../chain/chain.js";
import { ImpulseTuples } from "../../chain/impulse-tuples.js";
import { faultOf, InputError, orFault } from "../../errors.js";
import {
  labelSection,
  type Section,
  stateRewardSection,
  stateSection,
  type Transitions,
  transitionRewardSection,
  transitionSection,
  unquoted,
} from "./explicit-sections.js";
import type { Imported, Part, ReadLimits, Valuations } from "./imported.js";
import { type InputFile, Lines } from "./lines.js";

/** Finds a file by what follows the base name. */
export type FindSibling = (ending: string) => InputFile | undefined;

/** What follows the base name in the files of each reward. PRISM numbers them from 1 when there are several. */
export function rewardEndings(exists: (ending: string) => boolean): string[] {
  const has = (number: string) => exists(`${number}.srew`) || exists(`${number}.trew`);
  const numbers: string[] = [];
  while (has(`${numbers.length + 1}`) && !exists(`${numbers.length + 1}.tra`)) numbers.push(`${numbers.length + 1}`);
  return has("") ? [""] : numbers;
}

interface RewardParts {
  name: string;
  rates?: Part<Float64Array>;
  /** By entry of the chain. */
  impulses?: Part<Float64Array>;
}

interface Parts {
  labels?: Part<ReadonlyMap<string, Part<StateSet>>>;
  valuations?: Part<Valuations>;
  readonly rewards: RewardParts[];
}

const REWARD_SECTIONS = { rates: stateRewardSection, impulses: transitionRewardSection };
const IGNORED: Section<void> = { line() {}, end() {} };

/** The name in the heading of a reward, which is "" if it has none. Undefined for any other line. */
function rewardName(line: string): string | undefined {
  const match = /^#\s*Reward structure(?::?\s+"(.*)")?/i.exec(line);
  return match ? unquoted(match[1] ?? "") : undefined;
}

function checkType(comment: string, lines: Lines): void {
  const type = /^#\s*Transitions \((\w+)\)/i.exec(comment)?.[1];
  if (type && type.toUpperCase() !== "CTMC")
    throw lines.error(`Sojourn does not support the model type ${type}`, "It solves CTMCs.");
}

/** The initial states may be in the transitions, in the labels or in both. With neither, PRISM starts in state 0. */
function withStarts({ chain, starts }: Transitions, labels: Parts["labels"]): ReadonlyMap<string, Part<StateSet>> {
  if (!labels) return new Map([["init", starts ?? setWhere(chain.size, (i) => i === 0)]]);
  if (labels instanceof InputError) return new Map<string, Part<StateSet>>([["init", starts ?? labels]]);
  if (!starts) return labels;
  const marked = labels.get("init");
  const differs = marked instanceof Uint8Array && marked.includes(1) && marked.some((mark, i) => mark !== starts[i]);
  return new Map(labels).set(
    "init",
    differs ? new InputError('the transitions and the label "init" name different initial states') : starts,
  );
}

/** The chain, with an action for each tuple of impulses in place of those that it has. */
function withImpulses(chain: Chain, impulses: readonly (Float64Array | undefined)[], tuples: ImpulseTuples): Chain {
  const { size, rowStart, columns, codes, table } = chain;
  const builder = new ChainBuilder();
  for (let i = 0; i < size; i++) {
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      for (let r = 0; r < impulses.length; r++) tuples.next[r] = impulses[r]?.[k] ?? 0;
      builder.add(i, columns[k], table[codes[k]], tuples.action());
    }
  }
  return builder.finish(size);
}

function assembled(transitions: Transitions, { labels, valuations, rewards }: Parts): Imported {
  const tuples = new ImpulseTuples(rewards.length);
  const sound = rewards.map(({ impulses }) => (impulses instanceof InputError ? undefined : impulses));
  const { size, actions } = transitions.chain;
  const hasActions = sound.some(Boolean) || actions.some(Boolean);
  return {
    chain: hasActions ? withImpulses(transitions.chain, sound, tuples) : transitions.chain,
    labels: withStarts(transitions, labels),
    otherLabels: labels instanceof InputError ? labels : undefined,
    valuations,
    rewards: rewards.map(({ name, rates = new Float64Array(size), impulses }, r) => {
      if (rates instanceof InputError) return [name, rates];
      return [name, impulses instanceof InputError ? impulses : { rates, impulses: tuples.impulses(r) }];
    }),
  };
}

export async function readExplicit(
  file: InputFile,
  { task, maxStates }: ReadLimits,
  beside: FindSibling,
): Promise<Imported> {
  const read = async <Value>(
    each: InputFile,
    open: (lines: Lines) => Section<Value>,
    onComment?: (line: string, lines: Lines) => void,
  ) => {
    const lines = new Lines(each, task);
    const section = open(lines);
    await lines.read((line) => (line.startsWith("#") ? onComment?.(line, lines) : section.line(line)));
    return section.end();
  };
  const numbers = rewardEndings((ending) => beside(ending) !== undefined);
  const keepsOrder = numbers.some((number) => beside(`${number}.trew`));
  const transitions = await read(file, (lines) => transitionSection(lines, maxStates, keepsOrder), checkType);
  const { chain } = transitions;
  const [labelFile, stateFile] = [beside(".lab"), beside(".sta")];
  const parts: Parts = {
    labels: labelFile && (await read(labelFile, (lines) => labelSection(lines, chain.size)).catch(faultOf)),
    valuations: stateFile && (await read(stateFile, (lines) => stateSection(lines, chain.size)).catch(faultOf)),
    rewards: [],
  };
  for (const number of numbers) {
    const reward: RewardParts = { name: "" };
    const named = (comment: string) => {
      reward.name ||= rewardName(comment) ?? "";
    };
    for (const kind of ["rates", "impulses"] as const) {
      const each = beside(number + (kind === "rates" ? ".srew" : ".trew"));
      reward[kind] = each && (await read(each, (lines) => REWARD_SECTIONS[kind](lines, chain), named).catch(faultOf));
    }
    parts.rewards.push(reward);
  }
  return assembled(transitions, parts);
}

/** Hands `keep` what the section holds, or its first fault. */
function kept<Value>(section: Section<Value>, keep: (part: Part<Value>) => void): Section<void> {
  let fault: InputError | undefined;
  return {
    line(text) {
      fault ??= orFault(() => void section.line(text));
    },
    end: () => keep(fault ?? orFault(section.end)),
  };
}

export async function readCombined(file: InputFile, { task, maxStates }: ReadLimits): Promise<Imported> {
  const lines = new Lines(file, task);
  const parts: Parts = { rewards: [] };
  const first = transitionSection(lines, maxStates, true);
  let transitions: Transitions | undefined;
  let section: Section<unknown> = first;
  let name = "";
  const close = (): Transitions => {
    if (transitions) section.end();
    transitions ??= first.end();
    return transitions;
  };
  const open = (heading: string, { chain }: Transitions): Section<void> => {
    if (heading === "observations") return IGNORED;
    if (heading === "labels") return kept(labelSection(lines, chain.size), (part) => (parts.labels = part));
    if (heading === "states") return kept(stateSection(lines, chain.size), (part) => (parts.valuations = part));
    const kind = heading === "state rewards" ? "rates" : "impulses";
    const reward = parts.rewards.find((each) => each.name === name && !each[kind]) ?? { name };
    if (!parts.rewards.includes(reward)) parts.rewards.push(reward);
    name = "";
    return kept(REWARD_SECTIONS[kind](lines, chain), (part) => (reward[kind] = part));
  };
  await lines.read((line) => {
    if (!line.startsWith("#")) return section.line(line);
    checkType(line, lines);
    if (transitions && /^#\s*Transitions\b/.test(line)) throw lines.error("the transitions must come first, and once");
    name = rewardName(line) ?? name;
    const heading = /^#\s*(States|Observations|Labels|State rewards|Transition rewards)\b/.exec(line)?.[1];
    if (heading) section = open(heading.toLowerCase(), close());
  });
  return assembled(close(), parts);
}
