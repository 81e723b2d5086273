// The `examples` command: lists the shipped examples, or copies one out.

import { copyFileSync, existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join, parse } from "node:path";
import { fileURLToPath } from "node:url";
import { InputError } from "../errors.js";
import { suggest } from "../language/text/suggest.js";
import { notesOf } from "../library/notes.js";
import { onFile } from "./batch/disk.js";
import type { Terminal } from "./terminal.js";

const FOLDER = fileURLToPath(new URL("../examples", import.meta.url));

export function examples(name: string | undefined, destination: string, terminal: Terminal): void {
  const files = readdirSync(FOLDER).sort();
  const models = files.filter((file) => !file.endsWith(".props"));
  if (name === undefined) {
    const width = Math.max(...models.map(({ length }) => length));
    for (const file of models)
      terminal.print(`${file.padEnd(width)}  ${notesOf(readFileSync(join(FOLDER, file), "utf8")).about}\n`);
    terminal.say("To copy one here: sojourn examples NAME");
    return;
  }
  const model = models.find((file) => parse(file).name === parse(name).name);
  if (!model)
    throw new InputError(
      `there is no example "${name}"`,
      suggest(
        parse(name).name,
        models.map((file) => parse(file).name),
        "examples",
      ),
    );
  const isFolder = existsSync(destination) && statSync(destination).isDirectory();
  const own = isFolder ? files.filter((file) => parse(file).name === parse(model).name) : [model];
  const pathOf = (file: string) => (isFolder ? join(destination, file) : destination);
  const taken = own.map(pathOf).find((path) => existsSync(path));
  if (taken) throw new InputError(`${taken} already exists`, "Name another folder or file after the example.");
  for (const file of own) onFile("write", pathOf(file), () => copyFileSync(join(FOLDER, file), pathOf(file)));
  terminal.say(`wrote ${own.map(pathOf).join(", ")}. Next: sojourn solve ${pathOf(model)}`);
}
