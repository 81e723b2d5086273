// The workbench and the library's browser entry, in Chromium.
import { readFileSync } from "node:fs";
import { afterAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { CHROMIUM, launch, startUi } from "../support/browser.js";
import { independentComponents } from "../support/chains.js";
import { isolation, serveFolder } from "../support/site.js";
import { CLI, expectAnswer, inProject } from "../support/solve.js";

beforeEach(({ skip }) => skip(!CHROMIUM && !process.env.CI, "Chromium is not installed"));

const browser = CHROMIUM ? await launch() : undefined;
const ui = await startUi(CLI);
afterAll(() => Promise.all([browser?.close(), ui.stop()]));

const DECAY = (rate) =>
  `ctmc const double r = ${rate}; module m up : bool init true; [] up -> r : (up' = false); endmodule rewards up : 1; endrewards`;
const ENDLESS = "ctmc module m x : int; [] true -> 1 : (x' = x + 1); endmodule rewards true : 1; endrewards";

/** A page with storage of its own. It must throw nothing, and ask nothing of another host. */
async function visit(url = ui.url) {
  const context = await browser.newContext();
  const page = await context.newPage();
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  context.on(
    "request",
    (request) =>
      /^http/.test(request.url()) && new URL(request.url()).host !== new URL(url).host && problems.push(request.url()),
  );
  onTestFinished(async () => {
    await context.close();
    expect(problems).toEqual([]);
  });
  await page.goto(url);
  return page;
}

const status = (page, text) => page.locator("#status", { hasText: text }).waitFor();
const value = async (page) => Number(await page.locator(".value").first().textContent());
const editorOf = (page) => page.getByLabel("The model's text");

async function ask(page, queries) {
  await page.getByLabel("Queries One on each line").press("Control+a");
  await (queries ? page.keyboard.insertText(queries) : page.keyboard.press("Delete"));
}

const upload = (page, name, content, mimeType = "text/plain") =>
  page.locator("#picker").setInputFiles({ name, mimeType, buffer: Buffer.from(content) });

async function solve(page, text, queries = "mean(rate(1))", outcome = /Solved/) {
  await editorOf(page).press("Control+a");
  await page.keyboard.insertText(text);
  await ask(page, queries);
  await page.keyboard.press("Control+Enter");
  if (outcome) await status(page, outcome);
}

async function downloaded(page, name) {
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByRole("button", { name }).click()]);
  return readFileSync(await download.path(), "utf8");
}

describe("the workbench", () => {
  test.each([true, false])("opens on a solved example, where isolation is %s", async (isIsolated) => {
    const page = await visit(isIsolated ? ui.url : `${await serveFolder(inProject("dist"))}workbench/index.html`);
    await status(page, isIsolated ? /Solved/ : /Solved.*1 thread/);
    expect(await page.evaluate("crossOriginIsolated")).toBe(isIsolated);
    expect(await value(page)).toBeCloseTo(0.026914049, 8);
    await page.locator(".plot svg").last().hover();
    await page.locator(".plot [aria-label=tip] text").waitFor();
    expect((await downloaded(page, "Download CSV")).split("\n").length).toBeGreaterThan(60);
    expect(await downloaded(page, "Download SVG")).toMatch(/^<svg.*log scale/s);
  });

  test("solves again after an edit, sweeps a constant, and keeps the work over a reload", async () => {
    const page = await visit();
    await solve(page, DECAY(2));
    expect(await value(page)).toBeCloseTo(Math.exp(-2), 7);
    await page.locator("input[name=r]").fill("1:4");
    await page.keyboard.press("Enter");
    await page.getByText("The 4 plotted values").waitFor();
    await page.evaluate(() => localStorage.setItem("sojourn-draft/1/damaged", '{"file":'));
    await page.reload();
    expect(await editorOf(page).textContent()).toBe(DECAY(2));
    expect(await page.locator("input[name=r]").inputValue()).toBe("1:4");
  });

  test("puts a query together, and compares the backends", async () => {
    const page = await visit();
    await solve(page, DECAY(2), "", /Not solved/);
    await page.getByText("Put a query together").click();
    await page.locator("#statistic").selectOption("quantile");
    await page.locator("#variable").selectOption("time until");
    await page.getByRole("button", { name: "Add and solve" }).click();
    await status(page, /Solved/);
    expect(await value(page)).toBeCloseTo(Math.log(100) / 2, 4);
    await page.getByText("Settings").click();
    await page.getByRole("button", { name: "Wasm against JavaScript" }).click();
    await page.getByText("The answers agree").waitFor();
  });

  test("shows an error in its place, and what a model with no end cannot answer, and then solves", async () => {
    const page = await visit();
    await solve(page, DECAY(2).replace("-> r", "-> rr"), undefined, /Not solved/);
    expect(await page.locator(".cm-lintRange-error").textContent()).toBe("rr");
    await solve(page, ENDLESS, "P=? [F<=1 x=1]");
    expect(await value(page)).toBeCloseTo(1 - Math.exp(-1), 6);
    await solve(page, ENDLESS, "filter(max, P=? [F<=1 x=1])", /Not solved/);
    expect(await page.locator("main").textContent()).toMatch(/needs every state.*use the command line/s);
    expect(await editorOf(page).textContent()).toBe(ENDLESS);
    await solve(page, DECAY(1));
    expect([await value(page), await page.locator(".cm-lintRange-error").count()]).toEqual([
      expect.closeTo(Math.exp(-1), 7),
      0,
    ]);
  });

  test("cancels even a program that never yields", async () => {
    const page = await visit();
    await page.getByLabel("The kind of model").selectOption("js");
    await solve(page, "for (;;);", undefined, null);
    await page.getByRole("button", { name: "Cancel" }).click();
    await status(page, "Cancelled");
    await page.getByLabel("The kind of model").selectOption("sm");
    await solve(page, DECAY(1));
    expect(await value(page)).toBeCloseTo(Math.exp(-1), 7);
  });

  async function linkOf(page) {
    await page.getByRole("button", { name: "Share" }).click();
    await status(page, /link/);
    return page.locator("#address").inputValue();
  }

  test("a link holds the model, and a damaged one says so", async () => {
    const page = await visit();
    await solve(page, DECAY(3));
    const link = await linkOf(page);
    const other = await visit(link);
    await status(other, /Solved/);
    expect(await value(other)).toBeCloseTo(Math.exp(-3), 7);
    await (await visit(link.slice(0, -20))).getByText("cut short").waitFor();
  });

  test("a program from a link waits for consent, also after an edit and a reload", async () => {
    const page = await visit();
    await page.getByRole("button", { name: "Examples" }).click();
    await page.getByRole("button", { name: "buffered multiprocessor" }).click();
    await status(page, /Solved.*63 states/);
    const other = await visit(await linkOf(page));
    await other.getByRole("button", { name: "Run it" }).waitFor();
    await ask(other, 'mean(rate("profit", 0))');
    await status(other, /Changed/);
    await other.reload();
    await other.getByRole("button", { name: "Solve", exact: true }).click();
    expect(other.workers()).toEqual([]);
    await other.getByRole("button", { name: "Run it" }).click();
    await status(other, /Solved/);
    expect(await value(other)).toBeCloseTo(4.093, 9);
  });

  test("opens a file in UTF-16, and shows its names as text", async () => {
    const name = "<img onerror=alert(1) src=x>";
    const model = {
      format: "sojourn-model/1",
      description: `Ask: P=? [ F<=0:2 "${name}" ]`,
      states: ["a", name],
      initial: "a",
      transitions: [{ from: "a", to: name, rate: 1 }],
    };
    const page = await visit();
    await page.locator("#picker").setInputFiles({
      name: "m.json",
      mimeType: "application/json",
      buffer: Buffer.from(`\uFEFF${JSON.stringify(model)}`, "utf16le"),
    });
    await status(page, /Solved.* 2 states/);
    await page.locator("#diagram svg").waitFor();
    expect(await page.locator("#diagram text").allTextContents()).toContain(name);
    expect(await page.locator("#output img").count()).toBe(0);
  });

  test("starts anew, saves all the work, opens it again with properties, and refuses a picture", async () => {
    const page = await visit();
    await page.getByRole("button", { name: "New" }).click();
    await status(page, /Solved.* 2 states/);
    await page.locator("input[name=mttr]").fill("250");
    await ask(page, 'S=? [ "down" ]');
    const saved = await downloaded(page, "Save");
    await upload(page, "picture.png", [137, 80, 78, 71, 13, 10, 26, 10, 0, 0, 0, 13], "image/png");
    await page.getByText("picture.png is not a model").waitFor();
    await upload(page, "saved.sm", saved);
    await page.locator(".value", { hasText: "0.2000" }).waitFor();
    expect(await page.locator("input[name=mttr]").inputValue()).toBe("250");
    await upload(page, "more.props", 'const double T = 0;\n"soon": P=? [ F<=T\n "down" ];');
    await page.locator(".query", { hasText: "soon" }).waitFor();
  });

  test("completes names, marks a query's mistake as it is typed, and shows an answer before the next is found", async () => {
    const page = await visit();
    await status(page, /Solved/);
    await ask(page, "mean(rate(");
    await page.keyboard.type('"d');
    await page.getByLabel("Completions").getByText("down").waitFor();
    await ask(page, 'mean(rate("dwn", 1))');
    await page.locator("#mistake", { hasText: 'Did you mean "down"' }).waitFor();
    await ask(page, 'mean(rate("up", 0))\nquantile(accumulated("down", 8760), 0.5:0.0001:0.9999)');
    await page.keyboard.press("Control+Enter");
    await page.locator(".value").waitFor();
    expect(await page.getByRole("button", { name: "Cancel" }).isVisible()).toBe(true);
  });

  test("on a phone the answer is on the first screen, and the diagram fits and zooms", async () => {
    const page = await visit();
    await page.setViewportSize({ width: 390, height: 700 });
    await page.locator("#diagram svg").waitFor();
    expect((await page.locator(".value").first().boundingBox()).y).toBeLessThan(600);
    expect(await page.locator("#diagram .initial").textContent()).toMatch(/web_up=3.*up: 1.*p = 0\.9762/s);
    const widthOf = async () => (await page.locator("#diagram .view").boundingBox()).width;
    expect(await widthOf()).toBeLessThan(390);
    await page.getByRole("button", { name: "Zoom in" }).click();
    expect(await widthOf()).toBeGreaterThan(390);
  });

  test("shows what matters most, samples an uncertain constant, and saves a report", async () => {
    const page = await visit();
    await solve(page, DECAY(2));
    await page.getByRole("button", { name: "What matters most" }).click();
    await page.locator(".ranking svg", { hasText: /r-2/ }).waitFor();
    expect(await downloaded(page, "Download report")).toMatch(/<svg.*elasticity.*sojourn solve/s);
    await page.locator("input[name=r]").fill("~uniform(1, 2)");
    await page.keyboard.press("Enter");
    await page.locator(".query", { hasText: "95th percentile" }).waitFor();
  });

  test("its server gives nothing but its own files", async () => {
    for (const path of ["cli.cjs", "%2e%2e/cli.cjs", "..%2fcli.cjs", "/package.json"])
      expect((await fetch(ui.url + path)).status).toBe(404);
    expect((await fetch(ui.url, { method: "POST" })).status).toBe(405);
  });
});

test.each([true, false])(
  "the library solves in a worker from a plain module script, where isolation is %s",
  async (isIsolated) => {
    const page = await visit(await serveFolder(inProject("dist"), isolation(isIsolated)));
    const script = `
    import { createSolver, defineNet, InputError, mean, rate } from "/browser.js";
    const solver = await createSolver({ threads: 2 });
    const model = await solver.build(${JSON.stringify(independentComponents(new Array(16).fill(1), 1))});
    const phases = [];
    const [large] = await model.solve(mean(rate(3)), { onProgress: ({ phase }) => phases.push(phase) });
    const mistake = await model.solve("mean(rat(1))").catch((error) => error instanceof InputError && error.location.column);
    const aborted = await model.solve("variance(accumulated(1e5))", { method: "uniformization", signal: AbortSignal.timeout(50) }).catch(({ name }) => name);
    const [net] = await (await solver.build(defineNet({ p: 1 }).timed("t", { rate: 4, input: { p: 1 } }))).solve("mean(time(until p=0))");
    const swept = [];
    for await (const { value } of solver.sweep(${JSON.stringify(DECAY(1))}, { queries: ["R=? [ C ]"], constants: { r: [1, 2] } })) swept.push(value);
    window.found = { threads: solver.threads, large, net, mistake, aborted, swept, hasProgress: phases.length > 0, state: model.state(1).u15 };`;
    await page.addScriptTag({ type: "module", content: script });
    const found = await (await page.waitForFunction("window.found")).jsonValue();
    expectAnswer(found.large, 8 * (1 + Math.exp(-6)));
    expectAnswer(found.net, 0.25);
    expect(found).toMatchObject({
      threads: isIsolated ? 2 : 1,
      mistake: 6,
      aborted: "TimeoutError",
      swept: [1, 0.5],
      hasProgress: true,
      state: 1,
    });
    expect(page.workers().length).toBeGreaterThanOrEqual(1);
  },
);

test("a fault tree is solved, and drawn with its leaves' criticality", async () => {
  const page = await visit();
  await upload(
    page,
    "pair.dft",
    '// Ask: P=? [ F<=1 "failed" ]\ntoplevel T; T and "<b>A" B; "<b>A" lambda=1; B lambda=1;',
  );
  await page.getByRole("img", { name: "A fault tree of 3 elements" }).waitFor();
  expect(await value(page)).toBeCloseTo(Math.expm1(-1) ** 2, 6);
  expect(await page.locator("#diagram text").allTextContents()).toEqual(expect.arrayContaining(["<b>A", "100%"]));
});
