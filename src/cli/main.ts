#!/usr/bin/env node
// The `sojourn` command: its options, and how the process ends.
import { Command, CommanderError, InvalidArgumentError, Option } from "commander";
import { InputError, messageOf } from "../errors.js";
import { isProgram } from "../library/program/name.js";
import { METHODS } from "../query/plan.js";
import { solve } from "./solve.js";
import { EXIT, Terminal } from "./terminal.js";

declare const PACKAGE_VERSION: string;

const terminal = new Terminal();
const { signal } = terminal;

function number(text: string): number {
  if (text.trim() === "" || !Number.isFinite(Number(text))) throw new InvalidArgumentError("It must be a number.");
  return Number(text);
}

function count(text: string): number {
  if (!/^[1-9]\d{0,2}$/.test(text)) throw new InvalidArgumentError("It must be a whole number from 1 to 999.");
  return Number(text);
}

const another = (value: string, earlier: string[] = []): string[] => [...earlier, value];

const program = new Command("sojourn")
  .description("Solves Markov reward models, with an interval that holds each answer.")
  .version(PACKAGE_VERSION)
  .configureOutput({ writeOut: (text) => terminal.print(text) })
  .exitOverride();

function modelCommand(name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .hook("preAction", () => terminal.keepReporting())
    .argument("<model>", "a model file")
    .option(
      "--const <list>",
      "values for constants, as in N=16,T=10; for solve, also lists and ranges, as in N=2,4,T=1:1:10, and laws, as in x~uniform(1,2)",
      another,
    )
    .option(
      "--max-states <n>",
      "stop if the model has more states (by default, one past 2e7 is solved on a region)",
      number,
    );
}

const formatOption = () =>
  new Option("--format <format>", "how to print (default: table)").choices(["table", "jsonl", "csv"]);

modelCommand("solve", "answer queries about a model, or else its own Ask: lines")
  .argument("[properties]", "a PRISM properties file")
  .option("-q, --query <query>", "a query; may be repeated", another)
  .option("--property <name>", "a property of the file, by name or number; may be repeated", another)
  .option("--initial <start>", "start in the one state that meets a condition, or in the long-run distribution: steady")
  .option("--tolerance <x>", "the relative width of an interval (default: 1e-6)", number)
  .option("--method <name>", `use this method wherever it applies: ${METHODS.join(", ")}`)
  .option("--seed <n>", "the seed of a simulation, or of uncertain constants (default: 1)", number)
  .option("--samples <n>", "the paths of a simulation, or the points of uncertain constants", number)
  .option("--guarantee <kind>", "bounded, for a proof at any cost; or estimated, for whatever is quickest")
  .option("--discard <weight>", "use the trajectory graph, and discard paths below this probability", number)
  .addOption(new Option("--backend <name>", "the kernels (default: wasm)").choices(["wasm", "js"]))
  .option("--threads <n>", "threads for one solve (default: one for each core)", number)
  .addOption(formatOption())
  .option("--sweep <file>", "a CSV file with a column for each constant and a row for each point")
  .option("--output <file>", "write the results to a file, as jsonl or, if it ends in .csv, as csv")
  .option("--resume", "do only what the output file lacks")
  .option("--retry-failed", "with --resume, also solve the points that failed again")
  .option("--overwrite", "replace the output file, and any file in the way of the plot")
  .option("--plot <file>", "draw the results over a range or a sweep, the sensitivities or the importances, as SVG")
  .option("--sensitivity", "follow each answer by its elasticity and derivative for every real constant")
  .option("--importance", "on a fault tree, follow each probability by the importance of every leaf")
  .option("--find <range>", "NAME=LOW:HIGH: find where each query, a condition, turns between true and false")
  .option("--report <file>", "write the model, answers and plots as one page of HTML")
  .option("--jobs <n>", "points of a sweep to solve at once (default: as cores and memory allow)", count)
  .option("--queue <url>", "have workers solve the points, through redis://HOST:PORT")
  .action(async (model, properties, flags) => {
    process.exitCode = await solve(model, properties, flags, terminal);
  });

modelCommand(
  "info",
  "show a model's sizes, closed classes, stiffness, labels, rewards and open constants; a tree's modules and cut sets",
)
  .addOption(formatOption())
  .action(async (model, flags) => {
    process.exitCode = await (await import("./info.js")).info(model, flags, terminal);
  });

modelCommand("states", "show the probability of each state, likeliest first")
  .option("--at <time>", "the time (default: inf, the long run)")
  .option("--top <n>", "show so many states (default: 20 in a table, and else all)", number)
  .option("--initial <start>", "start in the one state that meets a condition")
  .option("--tolerance <x>", "the sum of the errors (default: 1e-6)", number)
  .addOption(formatOption())
  .action(async (model, flags) => (await import("./states.js")).states(model, flags, terminal));

program
  .command("examples")
  .description("list the examples, or copy one out")
  .argument("[name]", "the example to copy")
  .argument("[destination]", "a folder or a file", ".")
  .action(async (name, destination) => (await import("./examples.js")).examples(name, destination, terminal));

modelCommand("export", "write the generated chain")
  .argument("<out>", "a file that ends in .json, .umb, .tra, .mtx or .dot")
  .option("--overwrite", "replace files that exist")
  .action(async (model, out, flags) => {
    process.exitCode = await (await import("./export.js")).exportModel(model, out, flags, terminal);
  });

program
  .command("worker")
  .description("solve the points that `solve --queue` puts on a queue")
  .requiredOption("--queue <url>", "the Redis server, as redis://HOST:PORT")
  .option("--jobs <n>", "jobs to solve at once (default: 1)", count)
  .option("--threads <n>", "threads for one job (default: its share of the cores)", count)
  .option("--lease <seconds>", "silence after which a job goes to another worker (default: 20)", count)
  .option("--allow-programs", "run JavaScript and TypeScript models, with this user's rights")
  .action(async (flags) => {
    terminal.stopOn("SIGTERM");
    await (await import("./queue/worker.js")).work(flags, (text) => terminal.say(text), signal);
  });

program
  .command("ui")
  .description("serve the workbench on loopback, and print its address")
  .option("--port <n>", "the port (default: 7656, or any that is free)", number)
  .action(async ({ port }) => (await import("./ui.js")).serveWorkbench(port, terminal));

terminal.stopOn("SIGINT");

/** The model of this run, if that is a program. It shares the process, and can misbehave outside any call of ours. */
let ownProgram: string | undefined;

program.hook("preAction", (_, { args: [model = ""] }) => {
  if (!isProgram(model)) return;
  ownProgram = model;
  // Standard output is for results.
  globalThis.console = new console.Console(process.stderr);
});
process.on("uncaughtException", (error) =>
  terminal.exit(terminal.fail(ownProgram ? new InputError(`${ownProgram} threw: ${messageOf(error)}`) : error)),
);
process.once("beforeExit", () => {
  const reason = "waits for a promise that never settles";
  terminal.exit(terminal.fail(ownProgram ? new InputError(`${ownProgram} ${reason}`) : new Error(`the run ${reason}`)));
});

async function main(): Promise<number> {
  try {
    await program.parseAsync();
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.answered : EXIT.badInput;
    if (!signal.aborted) return terminal.fail(error);
  }
  if (!terminal.interrupted) return Number(process.exitCode ?? EXIT.answered);
  terminal.say("interrupted");
  return terminal.interrupted;
}

// A program's timers, or a connection that waits for its server, would keep the process alive.
main().then((code) => terminal.exit(code));
