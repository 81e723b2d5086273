import { readFileSync } from "node:fs";
import { templateOf } from "../api/sources.js";
import { InputError, messageOf } from "../errors.js";
import type { Template } from "../explore/model.js";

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

export async function loadTemplate(path: string): Promise<Template> {
  return templateOf(readBytes(path), path);
}
