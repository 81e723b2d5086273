// For the benchmark, which is type-checked.
import type { Browser } from "playwright-core";

export const CHROMIUM: string | undefined;
export function launch(): Promise<Browser>;
export function startUi(cli: string): Promise<{ url: string; stop(): void }>;
