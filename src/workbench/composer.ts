// Puts a query together from a statistic and a variable.
import { byId, element, field } from "./dom.js";
import type { Outline } from "./worker.js";

/** What the second argument of a statistic is called, and a first value for it. */
const ARGUMENTS: Readonly<Record<string, readonly [string, string]>> = {
  cdf: ["Level", "1"],
  tail: ["Level", "1"],
  pmf: ["Level", "0"],
  quantile: ["Probability", "0.99"],
  moment: ["Order", "2"],
};

const chosen = (id: string) => field(id).value;

function composed(): string {
  const [statistic, reward] = [chosen("statistic"), chosen("reward")];
  const [name, until] = chosen("variable").split(" ");
  const parts = [
    ...(name === "time" || reward === "" ? [] : [JSON.stringify(reward)]),
    until ? `until ${JSON.stringify(chosen("label"))}` : chosen("time"),
  ];
  return `${statistic}(${name}(${parts.join(", ")})${statistic in ARGUMENTS ? `, ${chosen("argument")}` : ""})`;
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

function fillMenu(id: string, names: readonly string[]): void {
  const option = (value: string) => element("option", { value, selected: value === chosen(id) }, value || "(no name)");
  field(id).replaceChildren(...names.map(option));
}

export function offer({ rewards, labels }: Outline): void {
  fillMenu("reward", rewards);
  const offered = labels.filter((name) => name !== "init");
  offered.sort((a, b) => Number(a === "deadlock") - Number(b === "deadlock"));
  fillMenu("label", offered);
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
