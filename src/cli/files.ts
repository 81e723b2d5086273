import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { isProgram, programTemplate, runModule, type Surroundings } from "../api/program.js";
import { templateOf } from "../api/sources.js";
import { InputError, messageOf } from "../errors.js";
import type { Template } from "../explore/model.js";
import { sourceOf } from "../text/source.js";

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file or folder",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
  ENOSPC: "the disk is full",
};

export function fileError(verb: string, path: string, error: unknown): InputError {
  return new InputError(
    `cannot ${verb} ${path}: ${CAUSES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error)}`,
  );
}

export function readBytes(path: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (error) {
    throw fileError("read", path, error);
  }
}

/** A program's own files are run as it is, so that they too may be TypeScript and may import "sojourn". */
function surroundingsOf(path: string, loaded = new Map<string, unknown>()): Surroundings {
  return {
    url: pathToFileURL(path).href,
    load(specifier) {
      const written = resolve(dirname(path), specifier);
      const own = specifier.startsWith(".")
        ? [written, written.replace(/js$/, "ts"), `${written}.ts`, `${written}.js`].find(
            (each) => isProgram(each) && existsSync(each),
          )
        : undefined;
      if (!own) return createRequire(resolve(path))(specifier);
      const { transform } = createRequire(import.meta.url)("sucrase");
      if (!loaded.has(own))
        loaded.set(own, {}).set(own, runModule(sourceOf(readBytes(own), own), surroundingsOf(own, loaded), transform));
      return loaded.get(own);
    },
  };
}

export async function loadTemplate(path: string, bytes = readBytes(path)): Promise<Template> {
  return isProgram(path) ? programTemplate(sourceOf(bytes, path), surroundingsOf(path)) : templateOf(bytes, path);
}
