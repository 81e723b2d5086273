// Serves the workbench on loopback. A request only ever picks among files that were read at the start.
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { extname } from "node:path";
import { InputError, messageOf } from "../errors.js";
import type { Terminal } from "./terminal.js";

/** A browser keeps the user's work by address, so the same port is tried first each time. */
const USUAL_PORT = 7656;
const TYPES: Readonly<Record<string, string>> = {
  ".html": "text/html",
  ".js": "text/javascript",
  ".css": "text/css",
  ".svg": "image/svg+xml",
};
const HEADERS = {
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Embedder-Policy": "require-corp",
  "Cross-Origin-Resource-Policy": "same-origin",
  "Content-Security-Policy":
    "default-src 'self'; script-src 'self' 'unsafe-eval'; worker-src 'self' blob:; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'",
  "X-Content-Type-Options": "nosniff",
  "Cache-Control": "no-cache",
};

export async function serveWorkbench(port: number | undefined, terminal: Terminal): Promise<void> {
  if (port !== undefined && !(Number.isInteger(port) && port >= 0 && port < 65_536))
    throw new InputError(`there is no port ${port}`, "Give a whole number up to 65535, or 0 for any.");
  const folder = new URL("./workbench/", import.meta.url);
  const files = new Map(readdirSync(folder).map((name) => [`/${name}`, readFileSync(new URL(name, folder))]));
  const server = createServer(({ url = "/", method }, response) => {
    const path = url.split("?")[0].replace(/^\/$/, "/index.html");
    const body = files.get(path);
    const status = method !== "GET" && method !== "HEAD" ? 405 : body ? 200 : 404;
    response.writeHead(status, {
      ...HEADERS,
      "Content-Type": `${status === 200 ? TYPES[extname(path)] : "text/plain"}; charset=utf-8`,
    });
    response.end(status === 200 ? body : "");
  });
  const listen = (on: number) => once(server.listen(on, "127.0.0.1"), "listening");
  await listen(port ?? USUAL_PORT).catch((error) => {
    if (port === undefined) return listen(0);
    throw new InputError(`cannot serve on port ${port}: ${messageOf(error)}`, "Choose another with --port.");
  });
  terminal.print(`http://127.0.0.1:${(server.address() as AddressInfo).port}/\n`);
  terminal.say("The workbench is at that address. Ctrl-C stops it.");
  await once(terminal.signal, "abort");
  server.close().closeAllConnections();
}
