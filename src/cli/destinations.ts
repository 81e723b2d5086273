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

function checkPlot(plot: string, { output, overwrite }: OutputFlags): void {
  if (!/\.svg$/i.test(plot))
    throw new InputError(`--plot writes SVG, so it cannot write ${plot}`, "End its name in .svg.");
  if (output !== undefined && isSameFile(plot, output))
    throw new InputError(`--plot and --output both name ${plot}`, "Give each a file of its own.");
  if (!existsSync(dirname(plot))) throw new InputError(`cannot write ${plot}: there is no such folder`);
  if (overwrite || !existsSync(plot) || onFile("write", plot, () => readFileSync(plot)).includes(PLOT_CLASS)) return;
  throw new InputError(`${plot} already exists, and is not a plot of Sojourn's`, "Add --overwrite to replace it.");
}

function checkReport(report: string, { output, overwrite }: OutputFlags): void {
  if (!/\.html?$/i.test(report))
    throw new InputError(`--report writes HTML, so it cannot write ${report}`, "End its name in .html.");
  if (output !== undefined && isSameFile(report, output))
    throw new InputError(`--report and --output both name ${report}`, "Give each a file of its own.");
  if (!existsSync(dirname(report))) throw new InputError(`cannot write ${report}: there is no such folder`);
  if (
    overwrite ||
    !existsSync(report) ||
    onFile("write", report, () => readFileSync(report)).includes("<p>Solved by Sojourn ")
  )
    return;
  throw new InputError(`${report} already exists, and is not a report of Sojourn's`, "Add --overwrite to replace it.");
}

export function checkDestinations(flags: OutputFlags, inputs: Iterable<string>): void {
  const { output, plot, resume, overwrite, retryFailed } = flags;
  if (retryFailed && !resume)
    throw new InputError("--retry-failed needs --resume", "It solves the failed points of the --output file again.");
  if (resume && (output === undefined || overwrite))
    throw new InputError("--resume needs --output, and cannot go with --overwrite");
  if (plot !== undefined) checkPlot(plot, flags);
  if (flags.report !== undefined) checkReport(flags.report, flags);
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
