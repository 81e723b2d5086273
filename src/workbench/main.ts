// The workbench: it holds the current draft, and connects the controls to it.

import { InputError, orFault } from "../errors.js";
import { parseProperties } from "../language/text/query-parser.js";
import type { Source } from "../language/text/source.js";
import { sourceOf } from "../language/text/source.js";
import { constantTexts } from "../library/constants.js";
import { offer, startComposer } from "./composer.js";
import { byId, download, element, field } from "./dom.js";
import { type Draft, fileOf, fragmentOf, fromFragment, inputsOf, MOST_BYTES, save, savedDrafts } from "./drafts.js";
import { Editor, kindOf } from "./editor.js";
import { EXAMPLES, STARTER, showGallery } from "./gallery.js";
import { faultView } from "./results.js";
import { Runner } from "./runner.js";
import { cancel, clearResults, draw, type Listener, say, solve } from "./solving.js";
import type { Fault, Outline } from "./worker.js";

const CHECK_AFTER_MS = 400;
const TEXT_FIELDS = ["more", "tolerance", "guarantee", "find"] as const;

const checker = new Runner();
const editor = new Editor(byId("editor"), { "aria-label": "The model's text" }, (text) => edit({ text }));
const asker = new Editor(byId("asker"), { id: "queries", "aria-labelledby": "queries-title" }, (queries) =>
  edit({ queries }),
);
let draft: Draft = EXAMPLES[0];
/** Counts the checks and the edits, so that a late reply is known. */
let checks = 0;
let checkTimer: ReturnType<typeof setTimeout> | undefined;
let shownConstants = "";
/** Whether the draft is a file as it was opened. */
let isFresh = false;

const needsConsent = (): boolean => draft.isForeign === true && kindOf(draft.file) === "js";

function showOutline(outline: Outline): void {
  offer(outline);
  editor.outline = asker.outline = outline;
  // What was opened with the file goes to the constants' own inputs.
  const texts = orFault(() => (isFresh ? constantTexts(draft.more) : {}));
  const given = texts instanceof InputError ? [] : Object.entries(texts);
  const isOwn = ([name]: readonly string[]) => outline.constants.some(([own]) => own === name);
  if (given.some(isOwn)) {
    const more = given.filter((each) => !isOwn(each)).map((each) => each.join("="));
    draft = { ...draft, constants: Object.fromEntries(given.filter(isOwn)), more: more.join(",") };
    field("more").value = draft.more;
  }
  if (shownConstants === JSON.stringify(outline.constants)) return;
  shownConstants = JSON.stringify(outline.constants);
  const fields = outline.constants.map(([name, placeholder]) => {
    const value = Object.hasOwn(draft.constants, name) ? draft.constants[name] : "";
    const control = element("input", {
      name,
      value,
      placeholder: placeholder || "needs a value",
      spellcheck: false,
      autocomplete: "off",
    });
    control.oninput = () => edit({ constants: { ...draft.constants, [name]: control.value } });
    return element("label", {}, element("span", { title: name }, name), control);
  });
  byId("constants").replaceChildren(...fields);
}

const inModel = (faults: readonly (Fault | undefined)[]) =>
  faults.flatMap((fault) => (fault?.location?.file === draft.file ? fault : []));

function showMistakes(faults: readonly Fault[]): void {
  asker.mark(faults);
  const [first] = faults;
  byId("mistake").textContent = first ? [first.reason, first.suggestion].filter(Boolean).join(". ") : "";
}

const listener: Listener = {
  onOutline: showOutline,
  constants: () => editor.outline?.constants ?? [],
  onMistakes: (faults) => asker.mark(faults),
  onFaults: (faults) => editor.mark(inModel(faults), true),
};

/** A program is not run while it is being typed. */
async function check(): Promise<void> {
  if (kindOf(draft.file) === "js") return editor.mark([]);
  const [inputs, own] = [draft, ++checks];
  const { fault, isCancelled } = await checker.run({ inputs }, (reply) => {
    if (own === checks && "outline" in reply) showOutline(reply.outline);
    if (own === checks && "mistakes" in reply) showMistakes(reply.mistakes);
  });
  if (!isCancelled && own === checks) editor.mark(inModel([fault]));
}

function edit(change: Partial<Draft>): void {
  draft = { ...draft, ...change, id: draft.id ?? `${Date.now()}-${Math.random().toString(36).slice(2)}` };
  [isFresh, checks] = [false, checks + 1];
  // The address no longer holds what is on the page, and a reload must not bring that back.
  if (location.hash) history.replaceState(null, "", location.pathname + location.search);
  byId("link").hidden = true;
  byId("output").classList.add("stale");
  say(save(draft) ? "Changed since the last solve." : "This browser will not keep your work: use Save.");
  clearTimeout(checkTimer);
  checkTimer = setTimeout(check, CHECK_AFTER_MS);
}

function start(compares = false): void {
  clearTimeout(checkTimer);
  checks++;
  showMistakes([]);
  byId("output").classList.remove("stale");
  byId("consent").hidden = !needsConsent();
  if (!needsConsent()) solve(draft, listener, compares);
}

/** A draft that was left behind may be the one that was too large, so it waits for Solve. */
function open(next: Draft, solves = true): void {
  [draft, isFresh] = [next, Object.keys(next.constants).length === 0];
  cancel();
  clearResults();
  showOutline({ constants: [], rewards: [], labels: [], names: [] });
  editor.open(kindOf(draft.file), draft.text);
  asker.open("queries", draft.queries);
  showMistakes([]);
  byId("file").textContent = draft.file;
  field("kind").value = kindOf(draft.file);
  for (const id of TEXT_FIELDS) field(id).value = draft[id] ?? "";
  byId("link").hidden = true;
  byId("consent").hidden = !needsConsent();
  if (solves && draft.queries) start();
  else {
    say(draft.queries ? "Your work is as you left it. Press Solve." : "Type a query, or put one together.");
    check();
  }
}

/** A properties file as lines of queries, with its declarations. */
function linesOf(source: Source): string {
  const { properties } = parseProperties(source);
  const declarations = source.text.replace(/\/\/[^"\n]*$/gm, "").match(/\b(const|label|formula)\s[^;]*;/g) ?? [];
  const queries = properties.map(({ name, text }) => (name === undefined ? text : `${JSON.stringify(name)}: ${text}`));
  return [...declarations.map((each) => each.replace(/\s*\n\s*/g, " ")), ...queries].join("\n");
}

async function openFile(file: File): Promise<void> {
  const refuse = (fault: Fault) => byId("faults").replaceChildren(faultView(fault));
  const byCommand = "The command line reads it: sojourn solve FILE.";
  if (/\.(umb|tra|drn|mtx|pexp|gz)$/i.test(file.name))
    return refuse({ reason: `${file.name} is not the text of a model`, suggestion: byCommand });
  const source = sourceOf(new Uint8Array(await file.slice(0, MOST_BYTES).arrayBuffer()), file.name);
  if (/^(image|audio)\//.test(file.type) || /[^\P{Cc}\s\x80-\x9f]/u.test(source.text.slice(0, 4096)))
    return refuse({ reason: `${file.name} is not a model or a properties file`, suggestion: "Those are plain text." });
  if (file.size > MOST_BYTES)
    return refuse({
      reason: `${file.name} is larger than the workbench's limit of ${MOST_BYTES} bytes`,
      suggestion: byCommand,
    });
  if (isProperties(file)) {
    const lines = orFault(() => linesOf(source));
    if (lines instanceof InputError) return refuse(lines);
    asker.append(lines);
    return start();
  }
  openOwn(inputsOf(file.name, source.text));
}

const isProperties = ({ name }: File): boolean => /\.(props?|csl|pctl)$/i.test(name);

/** A model comes before its properties. */
async function openFiles(files: FileList | null | undefined): Promise<void> {
  for (const file of Array.from(files ?? []).sort((a, b) => Number(isProperties(a)) - Number(isProperties(b))))
    await openFile(file);
}

/** It becomes a draft of the user's at once. */
function openOwn(inputs: Draft): void {
  draft = inputs;
  edit({});
  open(draft);
}

async function openAddress(): Promise<void> {
  const shared = await fromFragment(location.hash).catch((error: InputError) => error);
  const [saved] = savedDrafts();
  if (shared && !(shared instanceof InputError)) return open(shared);
  open(saved ?? EXAMPLES[0], !saved && !shared);
  if (shared) clearResults([shared]);
}

async function share(): Promise<void> {
  const address = new URL(await fragmentOf(draft), location.href).href;
  byId("link").hidden = false;
  field("address").value = address;
  field("address").select();
  const isCopied = await navigator.clipboard?.writeText(address).then(
    () => true,
    () => false,
  );
  say(`${isCopied ? "The link is copied" : "Copy the link above"}. It holds the model, its constants and its queries.`);
}

for (const id of TEXT_FIELDS) field(id).oninput = () => edit({ [id]: field(id).value });
field("kind").onchange = () => {
  edit({ file: `${draft.file.replace(/\.\w+$/, "")}.${field("kind").value}` });
  open(draft, false);
};
field("picker").onchange = async () => {
  await openFiles(field("picker").files);
  field("picker").value = "";
};
const actions: Record<string, () => void> = {
  solve: () => start(),
  compare: () => start(true),
  cancel,
  share,
  browse: () => showGallery(open),
  open: () => field("picker").click(),
  new: () => open(inputsOf("new.sm", STARTER)),
  save: () => download(draft.file, "text/plain", fileOf(draft, editor.outline?.constants.map(([name]) => name) ?? [])),
  agree() {
    draft = { ...draft, isForeign: false };
    if (draft.id) save(draft);
    start();
  },
};
for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
startComposer((query) => {
  asker.append(query);
  start();
});
byId("chain")
  .querySelector("summary")
  ?.addEventListener("click", () => setTimeout(draw));
for (const id of ["drawn-time", "drawn-count"]) field(id).onchange = draw;
addEventListener("keydown", ({ key, ctrlKey, metaKey, target }) => {
  if (
    key === "Enter" &&
    (ctrlKey || metaKey || (target instanceof HTMLInputElement && target.closest("#settings, #solver")))
  )
    start();
});
addEventListener("dragover", (event) => event.dataTransfer?.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer?.files.length) return;
  event.preventDefault();
  openFiles(event.dataTransfer.files);
});
addEventListener("hashchange", openAddress);
openAddress();
