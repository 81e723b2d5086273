// Reads a model file of any kind, by its extension.
import { createRequire } from "node:module";
import { dirname, extname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { InputError } from "../../errors.js";
import { sourceOf } from "../../language/text/source.js";
import { checkedMaxStates } from "../../library/building.js";
import { isProgram } from "../../library/program/name.js";
import { type ModuleHost, programTemplate, runModule } from "../../library/program/template.js";
import { templateOf } from "../../library/sources.js";
import type { FindSibling } from "../../models/exchange/explicit-reader.js";
import type { Imported, ReadLimits } from "../../models/exchange/imported.js";
import type { InputFile } from "../../models/exchange/lines.js";
import type { Template } from "../../models/generation/model.js";
import { Task, type TaskOptions } from "../../task.js";
import { type Disk, FileSystem } from "./disk.js";

type Reader = (file: InputFile, reading: ReadLimits, beside: FindSibling) => Promise<Imported>;

const READERS: Readonly<Record<string, () => Promise<Reader>>> = {
  ".tra": async () => (await import("../../models/exchange/explicit-reader.js")).readExplicit,
  ".pexp": async () => (await import("../../models/exchange/explicit-reader.js")).readCombined,
  ".umb": async () => (await import("../../models/exchange/umb-reader.js")).readUmb,
  ".drn": async () => (await import("../../models/exchange/drn.js")).readDrn,
  ".mtx": async () => (await import("../../models/exchange/matrix-market.js")).readMatrixMarket,
};

/** What may follow the extension of a file beside a .tra file. One in xz is found so that it is not missed in silence. */
export const PACKINGS = ["", ".gz", ".gzip", ".xz"];

/** Whether a file is another tool's chain, or is packed, and so has no notes to read. */
export const isExchangeFile = (path: string): boolean =>
  Object.hasOwn(READERS, extname(path).toLowerCase()) || /\.(gz|gzip|xz)$/i.test(path);

/** A program's own files are run as it is, so that they too may be TypeScript and may import "sojourn". */
function hostOf(path: string, disk: Disk, loaded = new Map<string, unknown>()): ModuleHost {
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
        .set(own, runModule(source, hostOf(own, disk, loaded), transform))
        .get(own);
    },
  };
}

export async function loadTemplate(
  path: string,
  settings: TaskOptions & { readonly maxStates?: number } = {},
  disk: Disk = new FileSystem(),
): Promise<Template> {
  if (isProgram(path)) return programTemplate(sourceOf(disk.read(path), path), hostOf(path, disk));
  const packing = /\.(gz|gzip|xz)$/i.exec(path)?.[0] ?? "";
  const plain = path.slice(0, path.length - packing.length);
  const extension = extname(plain).toLowerCase();
  const base = plain.slice(0, plain.length - extension.length);
  if (isProgram(plain)) throw new InputError(`${path} is a compressed program`, "Unpack it first.");
  if ([".lab", ".sta", ".srew", ".trew"].includes(extension))
    throw new InputError(`${path} is only a part of a model`, "Name the .tra file: the others are found beside it.");
  if (!Object.hasOwn(READERS, extension) && !packing) return templateOf(disk.read(path), path);
  const { unpacked, unpackedBytes } = await import("../../models/exchange/packed.js");
  const fileAt = (name: string): InputFile => ({ name, chunks: () => disk.chunks(name) });
  if (!Object.hasOwn(READERS, extension)) return templateOf(await unpackedBytes(fileAt(path)), path);
  const reading = {
    task: new Task(settings, settings.signal ? [settings.signal] : []),
    maxStates: checkedMaxStates(settings.maxStates),
  };
  // Where a file is there in two forms, the one that is packed as the model is belongs to it.
  const beside: FindSibling = (ending) => {
    const name = [packing, ...PACKINGS].map((each) => base + ending + each).find((each) => disk.exists(each));
    return name === undefined ? undefined : unpacked(fileAt(name));
  };
  const read = await READERS[extension]();
  const { importedTemplate } = await import("../../models/exchange/imported.js");
  const file = extension === ".umb" ? fileAt(path) : unpacked(fileAt(path));
  return importedTemplate(await read(file, reading, beside), path);
}
