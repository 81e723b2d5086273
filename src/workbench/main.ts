// The workbench: it holds the current draft, and connects the controls to it.
import { InputError } from "../errors.js";
import { sourceOf } from "../language/text/source.js";
import { offer, startComposer } from "./composer.js";
import { byId, download, element, field } from "./dom.js";
import { type Draft, fragmentOf, fromFragment, inputsOf, MOST_BYTES, save, savedDrafts } from "./drafts.js";
import { Editor, kindOf } from "./editor.js";
import { EXAMPLES, showGallery } from "./gallery.js";
import { Runner } from "./runner.js";
import { cancel, clearResults, type Listener, say, solve } from "./solving.js";
import type { Outline } from "./worker.js";

const CHECK_AFTER_MS = 400;
const TEXT_FIELDS = ["queries", "more", "tolerance", "guarantee"] as const;

const checker = new Runner();
const editor = new Editor(byId("editor"), (text) => edit({ text }));
let draft: Draft = EXAMPLES[0];
let checkTimer: ReturnType<typeof setTimeout> | undefined;
let shownConstants = "";

const needsConsent = (): boolean => draft.isForeign === true && kindOf(draft.file) === "js";

function showOutline(outline: Outline): void {
  offer(outline);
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

const listener: Listener = {
  onOutline: showOutline,
  onFaults: (faults) =>
    editor.mark(
      faults.find(({ location }) => location?.file === draft.file),
      true,
    ),
};

/** A program is not run while it is being typed. */
async function check(): Promise<void> {
  if (kindOf(draft.file) === "js") return editor.mark(undefined);
  const checked = draft;
  const { fault, isCancelled } = await checker.run(
    { inputs: checked },
    (reply) => "outline" in reply && checked === draft && showOutline(reply.outline),
  );
  if (!isCancelled && checked === draft) editor.mark(fault?.location?.file === draft.file ? fault : undefined);
}

function edit(change: Partial<Draft>): void {
  draft = { ...draft, ...change, id: draft.id ?? `${Date.now()}-${Math.random().toString(36).slice(2)}` };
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
  byId("output").classList.remove("stale");
  byId("consent").hidden = !needsConsent();
  if (!needsConsent()) solve(draft, listener, compares);
}

/** A draft that was left behind may be the one that was too large, so it waits for Solve. */
function open(next: Draft, solves = true): void {
  draft = next;
  cancel();
  clearResults();
  showOutline({ constants: [], rewards: [], labels: [] });
  editor.open(draft.file, draft.text);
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

async function openFile(file: File | undefined): Promise<void> {
  if (!file) return;
  const refuse = (reason: string) =>
    clearResults([{ reason, suggestion: "The command line reads it: sojourn solve FILE." }]);
  if (file.size > MOST_BYTES) return refuse(`${file.name} is larger than the workbench's limit of ${MOST_BYTES} bytes`);
  if (/\.(umb|tra|drn|mtx|props|csl)$/i.test(file.name)) return refuse(`${file.name} is not the text of a model`);
  draft = inputsOf(file.name, sourceOf(new Uint8Array(await file.arrayBuffer()), file.name).text);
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
  await openFile(field("picker").files?.[0]);
  field("picker").value = "";
};
const actions: Record<string, () => void> = {
  solve: () => start(),
  compare: () => start(true),
  cancel,
  share,
  browse: () => showGallery(open),
  open: () => field("picker").click(),
  save: () => download(draft.file, "text/plain", draft.text),
  agree() {
    draft = { ...draft, isForeign: false };
    if (draft.id) save(draft);
    start();
  },
};
for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
startComposer((query) => {
  field("queries").value = `${draft.queries.trimEnd()}\n${query}`.trim();
  edit({ queries: field("queries").value });
  start();
});
addEventListener("keydown", ({ key, ctrlKey, metaKey, target }) => {
  if (key === "Enter" && (ctrlKey || metaKey || (target instanceof HTMLInputElement && target.closest("#settings"))))
    start();
});
addEventListener("dragover", (event) => event.dataTransfer?.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer?.files.length) return;
  event.preventDefault();
  openFile(event.dataTransfer.files[0]);
});
addEventListener("hashchange", openAddress);
openAddress();
