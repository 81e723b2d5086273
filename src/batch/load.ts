// Reads a model file of any kind, by its extension.
import { createRequire } from "node:module";
import { dirname, extname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { checkedMaxStates } from "../api/building.js";
import { templateOf } from "../api/sources.js";
import { InputError } from "../errors.js";
import type { Template } from "../explore/model.js";
import type { Beside } from "../formats/explicit-reader.js";
import type { Imported, Reading } from "../formats/imported.js";
import type { InputFile } from "../formats/lines.js";
import { isProgram } from "../program/name.js";
import { programTemplate, runModule, type Surroundings } from "../program/template.js";
import { Task, type TaskOptions } from "../task.js";
import { sourceOf } from "../text/source.js";
import { type Disk, FileSystem } from "./disk.js";

type Reader = (file: InputFile, reading: Reading, beside: Beside) => Promise<Imported>;

const READERS: Readonly<Record<string, () => Promise<Reader>>> = {
  ".tra": async () => (await import("../formats/explicit-reader.js")).readExplicit,
  ".umb": async () => (await import("../formats/umb-reader.js")).readUmb,
  ".drn": async () => (await import("../formats/drn.js")).readDrn,
  ".mtx": async () => (await import("../formats/matrix-market.js")).readMatrixMarket,
};

/** A program's own files are run as it is, so that they too may be TypeScript and may import "sojourn". */
function surroundingsOf(path: string, disk: Disk, loaded = new Map<string, unknown>()): Surroundings {
  return {
    url: pathToFileURL(path).href,
    load(specifier) {
      const written = join(dirname(path), specifier);
      const candidates = specifier.startsWith(".")
        ? [written, written.replace(/js$/, "ts"), `${written}.ts`, `${written}.js`]
        : [];
      const own = candidates.find((each) => (isProgram(each) || each.endsWith(".json")) && disk.exists(each));
      if (!own) return createRequire(resolve(path))(specifier);
      if (loaded.has(own)) return loaded.get(own);
      const source = sourceOf(disk.read(own), own);
      if (!isProgram(own)) return JSON.parse(source.text);
      const { transform } = createRequire(import.meta.url)("sucrase");
      return loaded
        .set(own, {})
        .set(own, runModule(source, surroundingsOf(own, disk, loaded), transform))
        .get(own);
    },
  };
}

export async function loadTemplate(
  path: string,
  settings: TaskOptions & { readonly maxStates?: number } = {},
  disk: Disk = new FileSystem(),
): Promise<Template> {
  if (isProgram(path)) return programTemplate(sourceOf(disk.read(path), path), surroundingsOf(path, disk));
  const extension = extname(path).toLowerCase();
  const base = path.slice(0, path.length - extension.length);
  if ([".lab", ".sta", ".srew", ".trew"].includes(extension))
    throw new InputError(`${path} is only a part of a model`, "Name the .tra file: the others are found beside it.");
  if (!Object.hasOwn(READERS, extension)) return templateOf(disk.read(path), path);
  const fileAt = (name: string): InputFile => ({ name, chunks: () => disk.chunks(name) });
  const reading = {
    task: new Task(settings, settings.signal ? [settings.signal] : []),
    maxStates: checkedMaxStates(settings.maxStates),
  };
  const read = await READERS[extension]();
  const { importedTemplate } = await import("../formats/imported.js");
  return importedTemplate(
    await read(fileAt(path), reading, (ending) => (disk.exists(base + ending) ? fileAt(base + ending) : undefined)),
  );
}
