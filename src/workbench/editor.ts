// The model's editor.

import { javascript } from "@codemirror/lang-javascript";
import { json } from "@codemirror/lang-json";
import { HighlightStyle, StreamLanguage, syntaxHighlighting } from "@codemirror/language";
import { lintGutter, setDiagnostics } from "@codemirror/lint";
import { EditorState, type Extension, Prec } from "@codemirror/state";
import { EditorView, keymap } from "@codemirror/view";
import { tags } from "@lezer/highlight";
import { basicSetup } from "codemirror";
import { isProgram } from "../library/program/name.js";
import type { Fault } from "./worker.js";

const KEYWORDS =
  /^(ctmc|stochastic|const|int|double|bool|global|formula|label|delay|module|endmodule|init|endinit|rewards|endrewards|system|endsystem|true|false)$/;

const prism = StreamLanguage.define({
  languageData: { commentTokens: { line: "//" } },
  token(stream) {
    if (stream.match(/\/\/.*/)) return "comment";
    if (stream.match(/"[^"]*"?/)) return "string";
    if (stream.match(/\d+(\.\d+)?(e[-+]?\d+)?/i)) return "number";
    if (stream.match(/\w+/)) return KEYWORDS.test(stream.current()) ? "keyword" : null;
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
export const kindOf = (file: string): "js" | "json" | "sm" =>
  isProgram(file) ? "js" : /\.json$/i.test(file) ? "json" : "sm";

export class Editor {
  private readonly view: EditorView;

  constructor(
    parent: HTMLElement,
    private readonly onEdit: (text: string) => void,
  ) {
    this.view = new EditorView({ parent });
  }

  open(file: string, text: string): void {
    const extensions: Extension = [
      // The page solves on these keys, so they must not add a line.
      Prec.highest(keymap.of([{ key: "Mod-Enter", run: () => true }])),
      // The page opens a dropped file, which must not also be pasted.
      EditorView.domEventHandlers({ drop: ({ dataTransfer }) => Boolean(dataTransfer?.files.length) }),
      basicSetup,
      lintGutter(),
      EditorView.lineWrapping,
      syntaxHighlighting(colours),
      { js: javascript({ typescript: true }), json: json(), sm: prism }[kindOf(file)],
      EditorView.contentAttributes.of({ "aria-label": "The model's text" }),
      EditorView.updateListener.of(({ docChanged, state }) => docChanged && this.onEdit(state.doc.toString())),
    ];
    this.view.setState(EditorState.create({ doc: text, extensions }));
    this.view.scrollDOM.scrollTop = 0;
  }

  /** Marks a mistake in the text, or clears the mark. With `reveal`, it scrolls there. */
  mark(fault: Fault | undefined, reveal = false): void {
    const { view } = this;
    const { doc } = view.state;
    const diagnostics = (fault?.location ? [fault.location] : []).map(({ line, column }) => {
      const row = doc.line(Math.min(line, doc.lines));
      const from = Math.min(row.from + column - 1, row.to);
      const to = from + (/^(\w+|"[^"]*"|.)/.exec(doc.sliceString(from, row.to))?.[0].length ?? 0);
      const message = [fault?.reason, fault?.suggestion].filter(Boolean).join(". ");
      return { from, to, severity: "error" as const, message };
    });
    view.dispatch(setDiagnostics(view.state, diagnostics));
    if (reveal && diagnostics[0])
      view.dispatch({ effects: EditorView.scrollIntoView(diagnostics[0].from, { y: "nearest", yMargin: 60 }) });
  }
}
