#!/usr/bin/env node
import { Command, CommanderError, InvalidArgumentError, Option } from "commander";
import { METHODS } from "../query/plan.js";
import { info } from "./info.js";
import { solve } from "./solve.js";
import { EXIT, Terminal } from "./terminal.js";

declare const PACKAGE_VERSION: string;

const terminal = new Terminal();
const interruption = new AbortController();
const { signal } = interruption;

function number(text: string): number {
  if (text.trim() === "" || !Number.isFinite(Number(text))) throw new InvalidArgumentError("It must be a number.");
  return Number(text);
}

const another = (value: string, earlier: string[] = []): string[] => [...earlier, value];

const program = new Command("sojourn")
  .description("Solves Markov reward models, with an interval that holds each answer.")
  .version(PACKAGE_VERSION)
  .exitOverride();

function modelCommand(name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .argument("<model>", "a model file")
    .option("--const <list>", "values for constants, as in N=16,T=10", another)
    .option("--max-states <n>", "stop if the model has more states (default: 2e7)", number);
}

const formatOption = () =>
  new Option("--format <format>", "how to print (default: table)").choices(["table", "jsonl", "csv"]);

modelCommand("solve", "answer queries about a model")
  .argument("[properties]", "a PRISM properties file")
  .option("-q, --query <query>", "a query; may be repeated", another)
  .option("--property <name>", "a property of the file, by name or number; may be repeated", another)
  .option("--initial <start>", "start in the one state that meets a condition, or in the long-run distribution: steady")
  .option("--tolerance <x>", "the relative width of an interval (default: 1e-6)", number)
  .option("--method <name>", `use this method wherever it applies: ${METHODS.join(", ")}`)
  .option("--seed <n>", "the seed of a simulation (default: 1)", number)
  .option("--samples <n>", "the paths of a simulation", number)
  .option("--discard <weight>", "use the trajectory graph, and discard paths below this probability", number)
  .addOption(new Option("--backend <name>", "the kernels (default: wasm)").choices(["wasm", "js"]))
  .option("--threads <n>", "threads for one solve (default: one for each core)", number)
  .addOption(formatOption())
  .action(async (model, properties, flags) => {
    process.exitCode = await solve(model, properties, flags, terminal, signal);
  });

modelCommand("info", "show a model's sizes, closed classes, stiffness, labels, rewards and open constants")
  .addOption(formatOption())
  .action(async (model, flags) => {
    process.exitCode = await info(model, flags, terminal, signal);
  });

process.on("SIGINT", () => (signal.aborted ? process.exit(EXIT.interrupted) : interruption.abort()));
// A reader such as `head` may close the pipe early.
process.stdout.on("error", (error: NodeJS.ErrnoException) =>
  process.exit(error.code === "EPIPE" ? EXIT.answered : terminal.fail(error)),
);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.answered : EXIT.badInput;
  else if (!signal.aborted) process.exitCode = terminal.fail(error);
}
if (signal.aborted) {
  terminal.say("interrupted");
  process.exitCode = EXIT.interrupted;
}
