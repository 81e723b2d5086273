// The editors of the model and of the queries.

import { autocompletion, type Completion, type CompletionContext, closeBrackets } from "@codemirror/autocomplete";
import { javascript } from "@codemirror/lang-javascript";
import { json } from "@codemirror/lang-json";
import { HighlightStyle, StreamLanguage, syntaxHighlighting } from "@codemirror/language";
import { lintGutter, setDiagnostics } from "@codemirror/lint";
import { EditorState, type Extension, Prec } from "@codemirror/state";
import { EditorView, keymap } from "@codemirror/view";
import { tags } from "@lezer/highlight";
import { basicSetup, minimalSetup } from "codemirror";
import { FUNCTIONS } from "../language/text/expression-parser.js";
import { QUERY_FUNCTIONS, VARIABLES } from "../language/text/syntax.js";
import { isProgram } from "../library/program/name.js";
import { TREE_WORDS } from "../models/tree/galileo.js";
import type { Fault, Outline } from "./worker.js";

const KEYWORDS =
  "ctmc stochastic const int double bool global formula label delay module endmodule init endinit rewards endrewards system endsystem true false".split(
    " ",
  );

const languageOf = (keywords: readonly string[]) =>
  StreamLanguage.define({
    languageData: { commentTokens: { line: "//" } },
    token(stream) {
      if (stream.match(/\/\/.*/)) return "comment";
      if (stream.match(/"[^"]*"?/)) return "string";
      if (stream.match(/\d+(\.\d+)?(e[-+]?\d+)?/i)) return "number";
      if (stream.match(/\w+/)) return keywords.includes(stream.current()) ? "keyword" : null;
      if (stream.match(/->|\[\w*\]/)) return "keyword";
      stream.next();
      return null;
    },
  });

const colours = HighlightStyle.define([
  { tag: tags.comment, color: "var(--quiet)" },
  { tag: [tags.keyword, tags.bool, tags.null], color: "var(--keyword)" },
  { tag: tags.string, color: "var(--string)" },
  { tag: tags.number, color: "var(--number)" },
]);

/** The kind of a model, as the extension that its menu has. */
type Kind = "js" | "json" | "dft" | "sm";
export const kindOf = (file: string): Kind =>
  isProgram(file) ? "js" : /\.json$/i.test(file) ? "json" : /\.dft$/i.test(file) ? "dft" : "sm";

const keywordsOf = (kind: Kind | "queries"): readonly string[] => (kind === "dft" ? TREE_WORDS : KEYWORDS);

const words = (type: string, labels: readonly string[]): Completion[] => labels.map((label) => ({ label, type }));

/** Offers the model's names: labels and rewards within quotes, and all else outside them. */
function completions(context: CompletionContext, outline: Outline | undefined, kind: Kind | "queries") {
  const isQuery = kind === "queries";
  const line = context.state.doc.lineAt(context.pos);
  const before = line.text.slice(0, context.pos - line.from);
  if (!outline || before.includes("//")) return null;
  if (before.split('"').length % 2 === 0) {
    const isReward = /(\b(accumulated|average|rate|minimum|completion)\s*\(|\{)\s*"[^"]*$/.test(before);
    const options = words("text", isReward ? outline.rewards : outline.labels);
    return isQuery || kind === "dft" ? { from: line.from + before.lastIndexOf('"') + 1, options } : null;
  }
  const word = context.matchBefore(/\b[A-Za-z_]\w+/);
  const own = isQuery ? [...QUERY_FUNCTIONS, ...VARIABLES, "until", "inf"] : keywordsOf(kind);
  const options = [...words("variable", outline.names), ...words("keyword", [...own, ...FUNCTIONS])];
  // A word that is whole needs no list, which would take the next Enter.
  if (!context.explicit && (!word || options.some(({ label }) => label === word.text))) return null;
  return { from: word?.from ?? context.pos, options };
}

export class Editor {
  outline?: Outline;
  private readonly view: EditorView;

  constructor(
    parent: HTMLElement,
    private readonly attributes: Record<string, string>,
    private readonly onEdit: (text: string) => void,
  ) {
    this.view = new EditorView({ parent });
  }

  open(kind: Kind | "queries", text: string): void {
    const isQuery = kind === "queries";
    const named = [
      languageOf(keywordsOf(kind)),
      autocompletion({ override: [(context) => completions(context, this.outline, kind)] }),
    ];
    const extensions: Extension = [
      // The page solves on these keys, so they must not add a line.
      Prec.highest(keymap.of([{ key: "Mod-Enter", run: () => true }])),
      // The page opens a dropped file, which must not also be pasted.
      EditorView.domEventHandlers({ drop: ({ dataTransfer }) => Boolean(dataTransfer?.files.length) }),
      isQuery ? [minimalSetup, closeBrackets()] : [basicSetup, lintGutter()],
      EditorView.lineWrapping,
      syntaxHighlighting(colours),
      kind === "js" ? javascript({ typescript: true }) : kind === "json" ? json() : named,
      EditorView.contentAttributes.of(this.attributes),
      EditorView.updateListener.of(({ docChanged, state }) => docChanged && this.onEdit(state.doc.toString())),
    ];
    this.view.setState(EditorState.create({ doc: text, extensions }));
    this.view.scrollDOM.scrollTop = 0;
  }

  /** Adds lines as the user would, so that it can be undone. */
  append(lines: string): void {
    const { doc } = this.view.state;
    const from = doc.toString().trimEnd().length;
    this.view.dispatch({ changes: { from, to: doc.length, insert: from > 0 ? `\n${lines}` : lines } });
  }

  /** Marks the mistakes in the text, in the place of earlier ones. With `reveal`, it scrolls to the first. */
  mark(faults: readonly Fault[], reveal = false): void {
    const { view } = this;
    const { doc } = view.state;
    const diagnostics = faults.flatMap(({ location, reason, suggestion }) => {
      if (!location) return [];
      const row = doc.line(Math.min(location.line, doc.lines));
      const from = Math.min(row.from + location.column - 1, row.to);
      const to = from + (/^(\w+|"[^"]*"|.)/.exec(doc.sliceString(from, row.to))?.[0].length ?? 0);
      return { from, to, severity: "error" as const, message: [reason, suggestion].filter(Boolean).join(". ") };
    });
    view.dispatch(setDiagnostics(view.state, diagnostics));
    if (reveal && diagnostics.length > 0)
      view.dispatch({ effects: EditorView.scrollIntoView(diagnostics[0].from, { y: "nearest", yMargin: 60 }) });
  }
}
