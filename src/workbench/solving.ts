// Runs a solve or a comparison, and keeps the results pane up to date.

import { showCount, showSeconds } from "../report/digits.js";
import type { Fields } from "../report/row.js";
import { describeDuration } from "../task.js";
import { cancelRanking, rank, reportOn } from "./decisions.js";
import { diagramOf } from "./diagram.js";
import { byId, field } from "./dom.js";
import type { Inputs } from "./drafts.js";
import { kindOf } from "./editor.js";
import type { Actions } from "./results.js";
import { faultView, type ResultSet, viewOf } from "./results.js";
import { Runner } from "./runner.js";
import { treeDiagramOf } from "./tree-diagram.js";
import type { Extent, Fault, Outline, WorkerReply } from "./worker.js";

export interface Listener {
  onOutline(outline: Outline): void;
  constants(): Outline["constants"];
  onMistakes(faults: readonly Fault[]): void;
  onFaults(faults: readonly Fault[]): void;
}

interface Run extends ResultSet {
  readonly faults: readonly Fault[];
  readonly threads: number;
  /** Without generation, which is the same on both backends. */
  readonly seconds: number;
  readonly isCancelled?: boolean;
}

const MOST_FAULTS = 5;
/** The diagram of more states than this starts folded, since it takes a solve of its own. */
const MOST_UNFOLDED = 5000;
/** Answers are drawn as they come, but so that drawing takes at most this share of the time. */
const DRAWING_SHARE = 0.2;
/** A worker that has held a model this large is ended afterwards, to give its memory back. */
const LARGE = 200_000;

const runner = new Runner();
let turn = 0;
/** What the results on the page were solved from. */
let solved: Inputs | undefined;

export const cancel = (): void => runner.cancel();
export const say = (text: string): void => byId("status").replaceChildren(text);

function setBusy(isBusy: boolean): void {
  const hadFocus = document.activeElement === byId("cancel");
  byId("working").hidden = !isBusy;
  byId("output").ariaBusy = String(isBusy);
  if (hadFocus) byId("solve").focus();
}

export function clearResults(faults: readonly Fault[] = []): void {
  turn++;
  cancelRanking();
  solved = undefined;
  setBusy(false);
  byId("faults").replaceChildren(...faults.map(faultView));
  for (const id of ["results", "notices", "comparison", "diagram", "drawn"]) byId(id).replaceChildren();
  byId("chain").hidden = true;
  say("");
}

function show(found: Run): void {
  byId("faults").replaceChildren(...found.faults.map(faultView));
  byId("results").replaceChildren(...viewOf(found, byId("results").clientWidth));
}

/** Draws the diagram of what was last solved, if its pane is open. */
export async function draw(): Promise<void> {
  const [own, pane] = [turn, byId<HTMLDetailsElement>("chain")];
  if (!solved || !pane.open) return;
  const drawing = { time: field("drawn-time").value.trim(), count: Number(field("drawn-count").value) };
  byId("drawn").textContent = "Finding the probabilities…";
  const { fault } = await runner.run({ inputs: solved, backend: "wasm", drawing }, (reply) => {
    if (!("graph" in reply || "tree" in reply) || own !== turn) return;
    const shape = pane.clientWidth / (0.75 * innerHeight);
    byId("diagram").replaceChildren("tree" in reply ? treeDiagramOf(reply.tree) : diagramOf(reply.graph, shape));
    byId("drawn").textContent = ("tree" in reply ? reply.tree : reply.graph).note;
  });
  if (fault && own === turn) byId("drawn").textContent = `No diagram: ${fault.reason}.`;
}

async function run(inputs: Inputs, backend: "wasm" | "js", listener: Listener): Promise<Run> {
  const [rows, faults, notices] = [[] as Fields[], new Map<string, Fault>(), new Set<string>()];
  const bar = byId<HTMLProgressElement>("progress");
  let plan: Extent = { names: [], swept: [], answers: 1, threads: 1 };
  let timer: ReturnType<typeof setTimeout> | undefined;
  const own = turn;
  let rest = 0;
  const actions: Actions = {
    rank: inputs.find?.trim() ? undefined : (query) => rank(inputs, query),
    report: () => reportOn(inputs, soFar(), [...notices], listener.constants()),
  };
  const soFar = (): Run => ({
    file: inputs.file,
    actions,
    ...plan,
    rows,
    faults: [...faults.values()].slice(0, MOST_FAULTS),
    seconds,
  });
  const showSoFar = () => {
    const began = performance.now();
    if (own === turn) show(soFar());
    [timer, rest] = [undefined, Math.max(200, (performance.now() - began) / DRAWING_SHARE)];
  };
  let [answered, seconds] = [0, 0];
  const hear = (reply: WorkerReply) => {
    if ("outline" in reply) listener.onOutline(reply.outline);
    if ("plan" in reply) ({ plan } = reply);
    if ("mistakes" in reply) listener.onMistakes(reply.mistakes);
    if ("answer" in reply) {
      const { fault, rows: found } = reply.answer;
      if (fault) faults.set(fault.reason, fault);
      if (!fault || plan.answers > 1) for (const row of found) rows.push(row);
      seconds += (found[0] as Fields | undefined)?.seconds ?? 0;
      if (++answered < plan.answers && backend === "wasm") timer ??= setTimeout(showSoFar, rest);
    }
    if (!("progress" in reply)) return;
    const { phase, count, fraction, secondsLeft, notice } = reply.progress;
    if (notice) byId("notices").textContent = [...notices.add(`Note: ${notice}.`)].join(" ");
    const counted = count > 0 ? `: ${showCount(count)}` : "";
    const detail = secondsLeft === undefined ? counted : `, ${describeDuration(secondsLeft)} left`;
    byId("phase").textContent = `${plan.answers > 1 ? `${answered + 1} of ${plan.answers}: ` : ""}${phase}${detail}`;
    if (plan.swept.length > 0) bar.value = answered / plan.answers;
    else if (fraction === undefined) bar.removeAttribute("value");
    else bar.value = fraction;
  };
  const { fault, isCancelled } = await runner.run({ inputs, backend }, hear);
  if (fault) faults.set(fault.reason, fault);
  clearTimeout(timer);
  return { ...soFar(), isCancelled };
}

const threadsOf = ({ threads }: Run): string => `${threads} thread${threads > 1 ? "s" : ""}`;

function comparisonOf(wasm: Run, js: Run): string {
  const overlap = (a: Fields, b: Fields) => Number(a.lower) <= Number(b.upper) && Number(b.lower) <= Number(a.upper);
  const agrees = (row: Fields, r: number) => row.lower === undefined || overlap(row, js.rows[r]);
  if (wasm.rows.length !== js.rows.length || !wasm.rows.every(agrees))
    return "The two backends did not give the same answers, so their times are not compared.";
  const times = `Wasm took ${showSeconds(wasm.seconds)} with up to ${threadsOf(wasm)}, and JavaScript ${showSeconds(js.seconds)}. The answers agree.`;
  return js.seconds < 0.2
    ? `${times} This model is too small to tell them apart: try the one with a million states.`
    : `${times} Wasm was ${(js.seconds / wasm.seconds).toFixed(1)} times as fast, not counting generation.`;
}

export async function solve(inputs: Inputs, listener: Listener, compares = false): Promise<void> {
  clearResults();
  const own = turn;
  setBusy(true);
  byId("phase").textContent = "starting";
  byId("progress").removeAttribute("value");
  const began = performance.now();
  const wasm = await run(inputs, "wasm", listener);
  if (own !== turn) return;
  const took = showSeconds((performance.now() - began) / 1000);
  show(wasm);
  listener.onFaults(wasm.faults);
  const last = wasm.rows.findLast((row) => row.states !== undefined);
  const [{ states = 0, transitions = 0, buildSeconds } = {}, isTree] = [last, kindOf(inputs.file) === "dft"];
  const sizes =
    buildSeconds === undefined
      ? "with no whole chain built"
      : `${showCount(states)} states, ${showCount(transitions)} transitions`;
  const js = compares && last && !wasm.isCancelled ? await run(inputs, "js", listener) : undefined;
  if (own !== turn) return;
  if (js && !js.isCancelled) byId("comparison").textContent = comparisonOf(wasm, js);
  if (wasm.isCancelled || js?.isCancelled) say("Cancelled.");
  else say(last ? `Solved in ${took}: ${sizes}, up to ${threadsOf(wasm)}.` : "Not solved.");
  setBusy(false);
  if (!last || states > LARGE) runner.cancel();
  if (!last || wasm.isCancelled || (buildSeconds === undefined && !isTree)) return;
  solved = inputs;
  Object.assign(byId("chain"), { hidden: false, open: isTree || states <= MOST_UNFOLDED });
  byId("drawn-title").textContent = isTree ? "Fault tree" : "State diagram";
  byId("drawn-states").hidden = isTree;
  field("drawn-time").placeholder = isTree ? "as queried" : "the long run";
  await draw();
}
