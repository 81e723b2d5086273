import { buildModel } from "../api/building.js";
import { Engine } from "../api/engine.js";
import { checkedSettings } from "../api/settings.js";
import { countTransitions } from "../chain/chain.js";
import { InputError, SojournError } from "../errors.js";
import { createBackend } from "../kernels/create.js";
import { answer, type Question } from "../query/answer.js";
import { Questionnaire, selectProperties } from "../query/questions.js";
import { checkStart } from "../query/start.js";
import { Subject } from "../query/subject.js";
import { csvFormat } from "../report/csv.js";
import { showCount, showSeconds } from "../report/digits.js";
import { JSONL } from "../report/jsonl.js";
import type { Heading } from "../report/row.js";
import { tableFormat } from "../report/table.js";
import { parseProperties, parseQuery } from "../text/query-parser.js";
import { sourceOf } from "../text/source.js";
import { parseConstants } from "./constants.js";
import { loadTemplate, readBytes } from "./files.js";
import { describeError, EXIT, type Terminal } from "./terminal.js";

export interface SolveFlags {
  readonly query?: string[];
  readonly property?: string[];
  readonly const?: string[];
  readonly initial?: string;
  readonly tolerance?: number;
  readonly method?: string;
  readonly backend?: "wasm" | "js";
  readonly threads?: number;
  readonly maxStates?: number;
  readonly format?: "table" | "jsonl" | "csv";
}

const FORMATS = { table: tableFormat, csv: csvFormat, jsonl: () => JSONL };

export async function solve(
  modelPath: string,
  propertiesPath: string | undefined,
  flags: SolveFlags,
  terminal: Terminal,
  signal: AbortSignal,
): Promise<number> {
  const options = { ...checkedSettings(flags), signal, onProgress: terminal.onProgress };
  const given = parseConstants(flags.const ?? []);
  const description = await (await loadTemplate(modelPath))(given);
  const file =
    propertiesPath === undefined ? undefined : parseProperties(sourceOf(readBytes(propertiesPath), propertiesPath));
  if (flags.property && !file) throw new InputError("--property needs a properties file", "Name it after the model.");
  const chosen =
    flags.property && file ? selectProperties(file, flags.property) : flags.query ? [] : (file?.properties ?? []);
  const properties = [...chosen, ...(flags.query ?? []).map((text) => parseQuery(sourceOf(text, "query")))];
  if (properties.length === 0)
    throw new InputError(
      "there is nothing to answer",
      "Give a query, as in -q 'mean(rate(10))', or a properties file.",
    );
  const questionnaire = new Questionnaire(description, given, file);
  const questions: Question[] = properties.map((property) => questionnaire.check(property));
  const findStart = checkStart(flags.initial ?? description.initial, questionnaire.scope);
  questionnaire.scope.refuseUnusedGiven();
  const constants = Object.fromEntries(
    Object.keys(given).map((name) => [name, questionnaire.scope.constantValue(name)]),
  );

  const engine = new Engine(await createBackend(flags));
  const model = await buildModel(description, engine, { ...options, maxStates: flags.maxStates });
  const sizes = {
    constants,
    states: model.chain.size,
    transitions: countTransitions(model.chain),
    buildSeconds: model.seconds,
  };
  const subject = new Subject(model);
  const initial = await engine.run(options, (context) => findStart(subject, context));
  const heading: Heading = {
    titles: properties.map(({ name, text }) => name ?? text),
    constants: Object.keys(given),
    swept: [],
    hasRange: questions.some(({ resolved }) => resolved.points),
  };
  const format = FORMATS[flags.format ?? "table"](heading);
  if ((flags.format ?? "table") === "table")
    terminal.print(
      `${showCount(sizes.states)} states, ${showCount(sizes.transitions)} transitions, built in ${showSeconds(model.seconds)}\n`,
    );
  terminal.print(format.header);
  let code: number = EXIT.answered;
  for (const question of questions) {
    try {
      for (const outcome of await engine.run(options, (context) => answer(question, subject, initial, context))) {
        terminal.print(format.line({ ...outcome, ...sizes }));
        if ("error" in outcome) code ||= EXIT.missedTolerance;
      }
    } catch (error) {
      if (!(error instanceof SojournError)) throw error;
      terminal.say(describeError(error));
      terminal.print(format.line({ query: question.property.text, error: error.message, ...sizes }));
      code = EXIT.badInput;
    }
  }
  return code;
}
