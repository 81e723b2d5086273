// Checks on the files that `solve` is asked to write, made before any work.
import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { InputError } from "../errors.js";
import { PLOT_CLASS } from "../report/svg.js";
import { onFile } from "./batch/disk.js";
import type { OutputFlags } from "./reporter.js";

function isSameFile(a: string, b: string): boolean {
  if (!existsSync(a) || !existsSync(b)) return resolve(a) === resolve(b);
  const [first, second] = [a, b].map((path) => statSync(path, { bigint: true }));
  return first.dev === second.dev && first.ino === second.ino;
}

/** What a run draws or writes up: its format, the ending of its name, and the mark by which an earlier one is known. */
const DOCUMENTS = {
  plot: { format: "SVG", ending: ".svg", fits: /\.svg$/i, mark: PLOT_CLASS },
  report: { format: "HTML", ending: ".html", fits: /\.html?$/i, mark: "<p>Solved by Sojourn " },
};

function checkDocument(kind: keyof typeof DOCUMENTS, flags: OutputFlags): void {
  const { [kind]: path, output, overwrite } = flags;
  const { format, ending, fits, mark } = DOCUMENTS[kind];
  if (path === undefined) return;
  if (!fits.test(path))
    throw new InputError(`--${kind} writes ${format}, so it cannot write ${path}`, `End its name in ${ending}.`);
  if (output !== undefined && isSameFile(path, output))
    throw new InputError(`--${kind} and --output both name ${path}`, "Give each a file of its own.");
  if (!existsSync(dirname(path))) throw new InputError(`cannot write ${path}: there is no such folder`);
  if (overwrite || !existsSync(path) || onFile("write", path, () => readFileSync(path)).includes(mark)) return;
  throw new InputError(`${path} already exists, and is not a ${kind} of Sojourn's`, "Add --overwrite to replace it.");
}

export function checkDestinations(flags: OutputFlags, inputs: Iterable<string>): void {
  const { output, resume, overwrite, retryFailed } = flags;
  if (retryFailed && !resume)
    throw new InputError("--retry-failed needs --resume", "It solves the failed points of the --output file again.");
  if (resume && (output === undefined || overwrite))
    throw new InputError("--resume needs --output, and cannot go with --overwrite");
  checkDocument("plot", flags);
  checkDocument("report", flags);
  if (output === undefined) return;
  if (output === "-" || (existsSync(output) && !statSync(output).isFile() && !statSync(output).isDirectory()))
    throw new InputError(`--output needs a plain file, and ${output} is none`, "Leave it out to print the results.");
  if (!flags.format && !resume && /\.(xls[xmb]?|ods|numbers|docx?|pdf|html?|svg|png|parquet|mat)$/i.test(output))
    throw new InputError(
      `--output writes CSV or JSON lines, so it cannot write ${output}`,
      "End its name in .csv, which a spreadsheet opens, or in .jsonl.",
    );
  for (const input of inputs)
    if (isSameFile(input, output))
      throw new InputError(`--output would replace ${input}, which this run reads`, "Choose another name.");
}
