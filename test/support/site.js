import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { extname, join } from "node:path";
import { onTestFinished } from "vitest";

const TYPES = { ".js": "text/javascript", ".css": "text/css", ".html": "text/html" };
const ISOLATION = { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" };

/** Serves a folder on loopback for one test, as any static host would. A file that is not there is an empty page. */
export async function serveFolder(folder, headers = {}) {
  const server = createServer(({ url }, response) => {
    const path = join(folder, new URL(url, "http://127.0.0.1").pathname);
    const isFile = extname(path) && existsSync(path);
    response.writeHead(200, { "Content-Type": TYPES[extname(path)] ?? "text/html", ...headers });
    response.end(isFile ? readFileSync(path) : "<!doctype html><title>blank</title>");
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/`;
}

export const isolation = (isIsolated) => (isIsolated ? ISOLATION : {});
