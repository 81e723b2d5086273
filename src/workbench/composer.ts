// Puts a query together from a statistic and a variable.
import { byId, element } from "./dom.js";
import type { Outline } from "./worker.js";

/** What the second argument of a statistic is called, and a first value for it. */
const ARGUMENTS: Readonly<Record<string, readonly [string, string]>> = {
  cdf: ["Level", "1"],
  tail: ["Level", "1"],
  pmf: ["Level", "0"],
  quantile: ["Probability", "0.99"],
  moment: ["Order", "2"],
};

const field = (id: string) => byId<HTMLInputElement>(id);

function composed(): string {
  const [statistic, kind, reward, time, label, argument] = [
    "statistic",
    "variable",
    "reward",
    "time",
    "label",
    "argument",
  ].map((id) => field(id).value);
  const [name, until] = kind.split(" ");
  const parts = [
    ...(name === "time" || reward === "" ? [] : [JSON.stringify(reward)]),
    until ? `until ${JSON.stringify(label)}` : time,
  ];
  return `${statistic}(${name}(${parts.join(", ")})${statistic in ARGUMENTS ? `, ${argument}` : ""})`;
}

function refresh(): void {
  const [name, until] = field("variable").value.split(" ");
  const argument = ARGUMENTS[field("statistic").value];
  const shown = { reward: name !== "time", time: !until, label: until, argument };
  for (const [id, isShown] of Object.entries(shown)) (field(id).parentElement as HTMLElement).hidden = !isShown;
  byId("time-name").textContent = name === "completion" ? "Work" : "Time";
  byId("argument-name").textContent = argument?.[0] ?? "";
  byId("composed").textContent = composed();
}

export function offer({ rewards, labels }: Outline): void {
  for (const [id, names] of [
    ["reward", rewards],
    [
      "label",
      labels.filter((name) => name !== "init").sort((a, b) => Number(a === "deadlock") - Number(b === "deadlock")),
    ],
  ] as const) {
    const chosen = field(id).value;
    field(id).replaceChildren(
      ...names.map((value) => element("option", { value, selected: value === chosen }, value || "(no name)")),
    );
  }
  refresh();
}

export function startComposer(onAdd: (query: string) => void): void {
  field("statistic").oninput = () => {
    field("argument").value = ARGUMENTS[field("statistic").value]?.[1] ?? "";
  };
  byId("composer").oninput = refresh;
  byId("add").onclick = () => onAdd(composed());
  refresh();
}
