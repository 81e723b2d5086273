// Runs the manual's examples. A block with file=NAME is saved, a `sojourn` line in an sh block and a js block are run,
// and the long numbers of a text block must be in the output before it.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { CLI, inProject, readProject, scratch } from "./support/solve.js";

const file = scratch();
const PAGES = [
  "README.md",
  ...readdirSync(inProject("docs")).flatMap((name) => (name.endsWith(".md") ? [`docs/${name}`] : [])),
];
const HAS_PYTHON = spawnSync("python3", ["--version"]).status === 0;
const blocksOf = (page) => [...readProject(page).matchAll(/^```(\w*)(?: file=(\S+))?\n(.*?)^```$/gms)];

test.each(PAGES.filter((page) => blocksOf(page).some(([, language]) => language)))("the examples of %s run", (page) => {
  const cwd = file(page.replace("/", "-"));
  mkdirSync(join(cwd, "node_modules"), { recursive: true });
  symlinkSync(inProject(""), join(cwd, "node_modules/sojourn"));
  symlinkSync(inProject("examples"), join(cwd, "examples"));
  let output = "";
  const run = (command, ...args) => {
    const { status, stdout, stderr } = spawnSync(command, args, { cwd, encoding: "utf8" });
    expect(status, `${args.join(" ")}\n${stderr}`).toBe(0);
    output += stdout;
  };
  for (const [, language, name, text] of blocksOf(page)) {
    const commands = language === "sh" ? [...text.matchAll(/^(?:npx )?sojourn (?!ui)(.*)/gm)] : [];
    for (const [, rest] of commands) run("sh", "-c", `"$0" "$1" ${rest}`, process.execPath, CLI);
    if (name) writeFileSync(join(cwd, name), text);
    else if (language === "js") run(process.execPath, "--input-type=module", "-e", text);
    else if (language === "python" && HAS_PYTHON) run("python3", "-c", text);
    else if (language === "text")
      for (const number of text.match(/\d+\.\d{3,}/g) ?? []) expect(output).toContain(number);
  }
});

test.each(PAGES)("the links of %s lead somewhere", (page) => {
  for (const [, path, anchor] of readProject(page).matchAll(/\]\(([^)#:]*)(?:#([^)]*))?\)/g)) {
    const target = path ? join(dirname(page), path) : page;
    expect(existsSync(inProject(target)), target).toBe(true);
    if (anchor) expect(readProject(target).toLowerCase().replaceAll(" ", "-")).toContain(`#-${anchor}\n`);
  }
});
