// Writes PRISM's explicit files.

import { membersOf } from "../../chain/arrays.js";
import { type Chain, countTransitions, type Reward } from "../../chain/chain.js";
import { pairsOf } from "../../chain/matrix.js";
import { InputError } from "../../errors.js";
import { type Contents, contentsOf, type Exported, impulseOn, type OutputFile } from "./exported.js";
import { inPieces } from "./lines.js";

function* transitions(chain: Chain): Generator<string> {
  yield `# Transitions (CTMC)\n${chain.size} ${countTransitions(chain)}`;
  for (const { from, to, rate } of pairsOf(chain)) yield `${from} ${to} ${rate}`;
}

function* labels(contents: Contents): Generator<string> {
  const all = [["init", contents.initial] as const, ...contents.labels];
  yield `# Labels\n${all.map(([name], l) => `${l}=${JSON.stringify(name)}`).join(" ")}`;
  for (let i = 0; i < contents.chain.size; i++) {
    const own = all.flatMap(([, set], l) => (set[i] ? [l] : []));
    if (own.length > 0) yield `${i}: ${own.join(" ")}`;
  }
}

function* states({ chain, valuations: { variables, value } }: Contents): Generator<string> {
  yield `# States\n(${variables.map(({ name }) => name)})`;
  for (let i = 0; i < chain.size; i++)
    yield `${i}:(${variables.map(({ type }, v) => (type === "bool" ? value(i, v) === 1 : value(i, v)))})`;
}

const heading = (name: string): string => `# Reward structure${name === "" ? "" : ` ${JSON.stringify(name)}`}`;

function* stateRewards(name: string, { rates }: Reward): Generator<string> {
  const earning = membersOf(rates);
  yield `${heading(name)}\n# State rewards\n${rates.length} ${earning.length}`;
  for (const state of earning) yield `${state} ${rates[state]}`;
}

function* impulses(chain: Chain, name: string, reward: Reward): Generator<string> {
  for (const { from, to, first, end } of reward.impulses.length > 0 ? pairsOf(chain) : []) {
    const impulse = impulseOn(chain, reward, from, first);
    for (let k = first + 1; k < end; k++) {
      if (impulseOn(chain, reward, from, k) !== impulse)
        throw new InputError(
          `a .trew file cannot hold the reward "${name}": two transitions from state ${from} to state ${to} earn differently`,
          "Export to .umb.",
        );
    }
    if (impulse !== 0) yield `${from} ${to} ${impulse}`;
  }
}

function* transitionRewards(chain: Chain, name: string, reward: Reward): Generator<string> {
  let count = 0;
  for (const _ of impulses(chain, name, reward)) count++;
  yield `${heading(name)}\n# Transition rewards\n${chain.size} ${count}`;
  yield* impulses(chain, name, reward);
}

export function writeExplicit(exported: Exported): OutputFile[] {
  const contents = contentsOf(exported, "PRISM's explicit files");
  const { chain, rewards, valuations } = contents;
  if (contents.startsByChance)
    throw new InputError("a .lab file cannot hold an initial distribution", "Export to .umb.");
  return [
    [".tra", inPieces(transitions(chain))],
    [".lab", inPieces(labels(contents))],
    ...(valuations.variables.length > 0 ? [[".sta", inPieces(states(contents))] as const] : []),
    ...rewards.flatMap(([name, reward], r): OutputFile[] => {
      const number = rewards.length > 1 ? r + 1 : "";
      return [
        [`${number}.srew`, inPieces(stateRewards(name, reward))],
        [`${number}.trew`, inPieces(transitionRewards(chain, name, reward))],
      ];
    }),
  ];
}
