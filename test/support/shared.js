import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** Public benchmark files that the project may not hold. They lie beside the checkout, where they exist at all. */
export const sharedPath = (path) => fileURLToPath(new URL(`../../../shared/${path}`, import.meta.url));
export const readShared = (path) => readFileSync(sharedPath(path), "utf8");
export const hasShared = existsSync(sharedPath("qvbs"));
