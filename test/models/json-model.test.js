import { readdirSync } from "node:fs";
import Ajv from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import { defineModel, InputError } from "../../build/internals.js";
import { check, failure, inProject, readProject, solverFor } from "../support/solve.js";

const solver = await solverFor();
const validate = new Ajv({ strict: false }).compile(JSON.parse(readProject("model.schema.json")));

const MODEL = `{
  "format": "sojourn-model/1",
  "constants": { "lambda": 0.5 },
  "states": ["é", "b", "c"],
  "initial": "é",
  "transitions": [
    { "from": "é", "to": "b", "rate": "lambda", "action": "go" },
    { "from": "b", "to": "c", "probability": 0.25 },
    { "from": "b", "to": "é", "probability": 0.75 }
  ],
  "holding": { "b": { "type": "constant", "value": 2 } },
  "labels": { "done": ["c"] },
  "rewards": { "work": { "states": { "é": 1 }, "actions": { "go": 3 } } }
}`;

test("the schema accepts every example, and refuses an unknown key", () => {
  for (const file of readdirSync(inProject("examples")).filter((name) => name.endsWith(".json")))
    expect(validate(JSON.parse(readProject(`examples/${file}`))), file).toBe(true);
  expect(validate(JSON.parse(MODEL))).toBe(true);
  expect(validate({ ...JSON.parse(MODEL), extra: 1 })).toBe(false);
});

const { format, ...definition } = JSON.parse(MODEL);

test.each([
  ["text", MODEL],
  ["a typed model", defineModel(definition)],
  ["a file with a schema", JSON.stringify({ $schema: "model.schema.json", format, ...definition })],
  ["UTF-8 with a mark and CRLF", Buffer.from(`\uFEFF${MODEL.replaceAll("\n", "\r\n")}`)],
  ["UTF-16", Buffer.from(`\uFEFF${MODEL}`, "utf16le")],
  ["a Windows code page", Buffer.from(MODEL, "latin1")],
])("a model is read from %s", async (_, source) => {
  const model = await solver.build(source, { constants: { lambda: "1/4" } });
  expect(model.stateNames).toEqual(["é", "b", "c"]);
  await check(model, "mean(accumulated(inf))", 4 * (4 + 3));
  await check(model, 'mean(time(until "done"))', 4 * (4 + 2));
});

const CONSTANT = '"type": "constant", "value": 2';

test.each([
  ["0.75", "0.7", 8, /sum to 0\.95/],
  ['"to": "c"', '"to": "d"', 8, /"d"/],
  ['"labels"', '"lables"', 12, /lables[\s\S]*labels/],
  ['"value": 2', '"value": -2', 11, /-2|negative/],
  [CONSTANT, '"type": "phase-type", "initial": [1, 0], "generator": [[-1, 2], [0, -1]]', 11, /row/],
  [CONSTANT, '"type": "phase-type", "initial": [1, 0], "generator": [[-1, 1], [1, -1]]', 11, /never|end/],
  [CONSTANT, '"type": "normal", "mean": 1, "stddev": 1', 11, /below zero|negative/],
  [CONSTANT, '"type": "wiebull"', 11, /weibull/],
  ['"rate": "lambda"', '"rate": "lamda"', 7, /lambda/],
  ['"rate": "lambda"', '"rate": -1', 7, /-1/],
  ['"go": 3', '"og": 3', 13, /og/],
  ['["é", "b", "c"]', '["é", "b", "c", "b"]', 4, /"b"/],
  ['"initial": "é",', '"initial": "é"', 6, /comma/i],
  ["model/1", "model/2", 2, /sojourn-model\/1/],
])("%s as %s is refused at its line", async (before, after, line, message) => {
  const error = await failure(solver.build(MODEL.replace(before, after), { file: "m.json" }));
  expect(error).toBeInstanceOf(InputError);
  expect(`${error.reason} ${error.suggestion}`).toMatch(message);
  expect(error.location).toMatchObject({ file: "m.json", line });
});
