// The dialog that lists the examples and the user's own drafts.
import { byId, element } from "./dom.js";
import { type Draft, discard, inputsOf, savedDrafts } from "./drafts.js";

/** The text of each file of examples/, by its name. */
declare const EXAMPLE_FILES: Readonly<Record<string, string>>;

const FIRST = "uptime.sm";
const LARGE = "server-farm.sm";

/** What New starts from. */
export const STARTER = `// One unit that fails and is repaired. Time is in hours.
// Ask: mean(average("up", inf))
ctmc

const double mttf = 1000;
const double mttr = 8;

module unit
  working : bool init true;
  [] working -> 1 / mttf : (working' = false);
  [] !working -> 1 / mttr : (working' = true);
endmodule

label "down" = !working;

rewards "up"
  working : 1;
endrewards
`;

export const EXAMPLES: readonly (Draft & { about: string; title?: string })[] = [
  ...[FIRST, ...Object.keys(EXAMPLE_FILES).filter((file) => file !== FIRST)].map((file) =>
    inputsOf(file, EXAMPLE_FILES[file]),
  ),
  {
    ...inputsOf(LARGE, EXAMPLE_FILES[LARGE]),
    constants: { servers: "499" },
    title: "a million states",
    about: "The server farm with 499 servers at each site.",
  },
];

export function showGallery(onPick: (draft: Draft) => void): void {
  const dialog = byId<HTMLDialogElement>("gallery");
  const card = (draft: Draft, title: string, about: string) => {
    const onclick = () => {
      dialog.close();
      onPick(draft);
    };
    return element("button", { className: "card", onclick }, element("b", {}, title), element("span", {}, about));
  };
  const drafts = savedDrafts().map((draft) => {
    const item = element("li", {}, card(draft, draft.file, draft.queries.split("\n")[0]));
    const onclick = () => {
      if (!confirm(`Delete your version of ${draft.file}?`)) return;
      discard(draft);
      item.remove();
    };
    item.append(element("button", { className: "delete", ariaLabel: `Delete ${draft.file}`, onclick }, "×"));
    return item;
  });
  byId("drafts").replaceChildren(...drafts);
  byId("own").hidden = drafts.length === 0;
  byId("examples").replaceChildren(
    ...EXAMPLES.map((each) =>
      element("li", {}, card(each, each.title ?? each.file.replace(/\.\w+$/, "").replaceAll("-", " "), each.about)),
    ),
  );
  dialog.showModal();
}
