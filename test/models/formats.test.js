// Files from and for other tools.
import { existsSync, readFileSync } from "node:fs";
import { gunzipSync, gzipSync } from "node:zlib";
import { packTar, unpackTar } from "modern-tar";
import { describe, expect, test } from "vitest";
import { carriedFiles, InputError, LimitError, loadTemplate } from "../../build/internals.js";
import { hasShared, sharedPath } from "../support/shared.js";
import { expectAnswer, failure, scratch, sojourn } from "../support/solve.js";

const file = scratch();

function answers(model, queries, ...flags) {
  const run = sojourn([
    "solve",
    model,
    ...flags,
    ...queries.flatMap((query) => ["-q", query]),
    "--tolerance",
    "1e-9",
    "--format",
    "jsonl",
  ]);
  expect(run.code, run.err).toBe(0);
  return run.rows();
}

function expectSame(path, truths, ...flags) {
  const rows = answers(
    path,
    truths.map(({ query }) => query),
    ...flags,
  );
  for (const [q, row] of rows.entries()) expectAnswer(row, truths[q].value, { tolerance: 1e-9, slack: 1e-9 });
}

describe.skipIf(!hasShared && !process.env.CI)("the files that PRISM exports", () => {
  const REPAIRS = ['R{"num_repairs"}=? [ C<=200 ]', 'variance(accumulated("num_repairs", 50))'];

  test.each([
    [
      "cluster",
      2,
      "N",
      ['S=? [ "premium" ]', 'P=? [ F<=100 !"minimum" ]', "R=? [ I=20 ]", 'tail(accumulated("time_not_min", 10), 0.2)'],
      [...REPAIRS, "S=? [ left_n=1 & !r ]"],
    ],
    ["tandem", 5, "c", ["R=? [ S ]", "R=? [ I=0.2 ]"], ["P=? [ F<=0.3 sc=5 & ph=2 ]"]],
  ])("%s gives the answers of its source", (name, size, constant, common, notInDrn) => {
    const truths = answers(
      sharedPath(`qvbs/${name}/${name}.prism`),
      [...common, ...notInDrn],
      "--const",
      `${constant}=${size}`,
    );
    for (const ending of ["tra", "umb"]) expectSame(sharedPath(`formats/${name}${size}.${ending}`), truths);
    expectSame(sharedPath(`formats/${name}${size}.drn`), truths.slice(0, common.length));
  });

  test("a transition reward that PRISM's .drn has lost is refused", () => {
    expect(sojourn(["solve", sharedPath("formats/cluster2.drn"), "-q", REPAIRS[0]])).toMatchObject({
      code: 2,
      err: expect.stringMatching(/incomplete/),
    });
  });
});

const SOURCE = `ctmc module m x : [-200..2] init 1; on : bool;
  [up] x < 2 & x > -2 -> 1 / 3 : (x' = x + 1); [] x > -1 -> 2 : (x' = x - 1) + 1 : (x' = x - 1); [] x = -1 -> 0.1 : (x' = -200);
  [flip] x > -2 -> 0.7 : (on' = !on); [stay] on & x = 0 -> 5 : true; endmodule
  label "is high" = x > 0; rewards on : -1.5; [up] true : x; endrewards rewards "stays" [stay] true : 1; endrewards`;

describe("export, then import", () => {
  const source = file("source.sm", SOURCE);
  const queries = [
    'P=? [ F<=3 "deadlock" ]',
    'P=? [ "is high" U x=0 & on ]',
    "R=? [ C<=4 ]",
    'pmf(accumulated("stays", 2), 3)',
    "P=? [ F=9 x=-200 ]",
  ];

  test.each(["tra", "umb"])("keeps every answer through .%s", (ending) => {
    expect(sojourn(["export", source, file(`copy.${ending}`)]).code).toBe(0);
    expectSame(file(`copy.${ending}`), answers(source, queries));
    expect(sojourn(["export", source, file(`copy.${ending}`)])).toMatchObject({
      code: 2,
      err: expect.stringMatching(/--overwrite/),
    });
  });

  test("keeps the generator through .mtx", () => {
    const start = /--initial (\S+)/.exec(sojourn(["export", source, file("copy.mtx")]).err)[1];
    expectSame(file("copy.mtx"), answers(source, queries.slice(0, 1)), "--initial", start);
  });

  test("keeps a net's places and impulses", () => {
    const net = "examples/buffered-multiprocessor.js";
    sojourn(["export", net, file("net.umb")]);
    expectSame(file("net.umb"), answers(net, ['cdf(accumulated("profit", 10), 36)', "P=? [ F<=100 processor<4 ]"]));
  });

  const json = (more) =>
    JSON.stringify({
      format: "sojourn-model/1",
      states: ["a", '"\\N&'],
      initial: "a",
      transitions: [
        { from: "a", to: '"\\N&', rate: 1, action: "go" },
        { from: "a", to: '"\\N&', rate: 2 },
      ],
      ...more,
    });

  test.each([
    ["an initial distribution", { initial: { a: 0.25, '"\\N&': 0.75 } }, 'P=? [ F=1 "a" ]'],
    [
      "parallel transitions that earn differently",
      { rewards: { r: { actions: { go: 3 } } } },
      "moment(accumulated(1), 2)",
    ],
  ])("%s is refused for .tra, which leaves no file, and kept by .umb", (_, more, query) => {
    const model = file("special.json", json(more));
    expect(sojourn(["export", model, file("special.tra")])).toMatchObject({
      code: 2,
      err: expect.stringMatching(/\.umb/),
    });
    expect(existsSync(file("special.tra"))).toBe(false);
    sojourn(["export", model, file("special.umb"), "--overwrite"]);
    expectSame(file("special.umb"), answers(model, [query]));
  });

  test("Graphviz keeps names as text", () => {
    sojourn(["export", file("drawn.json", json()), file("drawn.dot")]);
    expect(readFileSync(file("drawn.dot"), "utf8")).toContain(
      '1 [label="\\"\\\\N&amp;\\n[deadlock]"];\n  0 -> 1 [label="3"];',
    );
  });
});

const DRN =
  "@type: CTMC\n@parameters\n\n@reward_models\ncost\n@nr_states\n2\n@model\nstate 0 !2 [1] init\n\taction 0 [4]\n\t\t1 : 2\nstate 1 !1 [0] done\n\taction 0 [0]\n\t\t1 : 1\n";
const MTX = "%%MatrixMarket matrix coordinate real general\n% a comment\n2 2 2\n1 1 -2\n1 2 2.0e0\n";
const TRA = "2 1\n0 1 2\n";

test.each([
  ["a.drn", DRN],
  ["b.mtx", MTX],
  ["c.mtx", "%%MatrixMarket matrix array real general\n2 2\n-2\n0\n2\n0\n"],
  ["d.tra", Buffer.from(`\uFEFF${TRA.replaceAll("\n", "\r\n")}`, "utf16le")],
  ["e.TRA", Buffer.from(`# caf\xe9\r${TRA.trim()}`, "latin1")],
])("%s is read", (name, content) => {
  expectSame(file(name, content), [
    { query: "P=? [ F<=1 state=1 ]", value: -Math.expm1(-2) },
    ...(name === "a.drn" ? [{ query: 'R=? [ F "done" ]', value: 4.5 }] : []),
  ]);
});

const load = (files) => {
  const carried = Object.fromEntries(
    Object.entries(files).map(([name, content]) => [name, Buffer.from(content).toString("base64")]),
  );
  return loadTemplate(Object.keys(files)[0], {}, carriedFiles(carried));
};

test.each([
  [{ "m.tra": "2 3\n0 1 2\n" }, /m\.tra:2:.*1 of its 3 transitions/],
  [{ "m.tra": "2 1\n0 2 2\n" }, /m\.tra:2:3: the target state/],
  [{ "m.tra": "2 1\n0 1 0,5\n" }, /m\.tra:2:5: .*point/],
  [{ "m.tra": "# Transitions (DTMC)\n2 0\n" }, /DTMC/],
  [{ "m.tra": "ctmc\n0 1 2\n" }, /m\.tra:1:.*Storm's own .*--exportbuild/],
  [{ "m.jani": "{}" }, /JANI.*--exportbuild/],
  [{ "m.json": '{ "name": "m", "jani-version": 1 }' }, /JANI/],
  [{ "m.tra": "2 1\n- 1 0.5\n0 1 2\n" }, /m\.tra:2:5: .*probability/],
  [{ "m.pexp": "# Transitions (MDP)\n2 2 2\n" }, /m\.pexp:1:.*MDP/],
  [{ "m.pexp": "2 2\n0 1 2\n# Labels\n" }, /m\.pexp:3:.*1 of its 2 transitions/],
  [{ "m.tra.gz": gzipSync(TRA).subarray(0, -6) }, /m\.tra\.gz is damaged or cut short/],
  [{ "m.drn.xz": Buffer.from("fd377a585a00", "hex") }, /xz -dc/],
  [{ "m.drn": DRN.replace("@parameters\n", "@parameters\np").replace("1 : 2", "1 : p") }, /m\.drn:3:.*parameters/],
  [{ "m.mtx": MTX.replace("general", "skew-symmetric") }, /m\.mtx:1:.*negative rates/],
  [{ "m.mtx": MTX.replace("2.0e0", "2 5") }, /m\.mtx:5:.*more than one/],
  [{ "m.mtx": "%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 1\n1 2\n" }, /m\.mtx:3:.*diagonal/],
  [{ "m.mtx": "%%MatrixMarket matrix coordinate complex general\n2 2 1\n1 2 1 1\n" }, /m\.mtx:3:.*imaginary/],
  [{ "m.drn": DRN.slice(0, -8) }, /m\.drn:13:.*exit rate/],
  [{ "m.drn": DRN.replace("CTMC", "MDP") }, /m\.drn:1:.*MDP/],
  [{ "m.mtx": MTX.replace("1 2 2", "2 1 2") }, /row 1.*transpose/],
  [{ "m.mtx": MTX.replace("2 2 2\n", "2 2 9e99\n") }, /m\.mtx:3:/],
  [{ "m.umb": Buffer.from("fd377a585a00", "hex") }, /xz/],
  [{ "m.umb": "plain text" }, /m\.umb/],
])("bad input %# names its place", async (files, message) => {
  const error = await failure(load(files));
  expect([error instanceof InputError, error.message]).toEqual([true, expect.stringMatching(message)]);
});

test.each([
  { "m.tra": "9999999999 1\n" },
  { "m.drn": DRN.replace("\n2\n", "\n9999999999\n") },
  { "m.mtx": MTX.replace("2 2 2\n", "999999999 999999999 1\n") },
])("a header that claims a huge size meets the limit: %#", async (files) =>
  expect(await failure(load(files))).toBeInstanceOf(LimitError),
);

test("a damaged UMB file names the entry", async () => {
  sojourn(["export", file("whole.sm", SOURCE), file("whole.umb")]);
  const plain = gunzipSync(readFileSync(file("whole.umb")));
  const changed = async (name, change) => {
    const entries = (await unpackTar(plain)).map(({ header, data }) => {
      const body = header.name === name ? Buffer.from(change(Buffer.from(data))) : data;
      return { header: { ...header, size: body.length }, body };
    });
    return (await failure(load({ "m.umb": await packTar(entries) }))).message;
  };
  expect((await (await load({ "m.umb": plain }))({})).rewardNames).toHaveLength(2);
  expect((await failure(load({ "m.umb": gzipSync(plain).subarray(0, 500) }))).message).toMatch(/cut short/);
  expect((await failure(load({ "m.umb": plain.subarray(0, 4200) }))).message).toMatch(
    /cut short (in|after) \S+\.(bin|json)/,
  );
  // An array that is left out is all zeros, so a cut between two must not pass for that.
  for (let end = 512; end <= plain.length - 1024; end += 512)
    expect(await failure(load({ "m.umb": plain.subarray(0, end) })), `cut at ${end}`).toBeInstanceOf(InputError);
  expect(await changed("branch-to-target.bin", (data) => data.fill(9))).toMatch(
    /branch-to-target\.bin has \d+ at place 0/,
  );
  expect(await changed("state-to-exit-rate.bin", (data) => data.subarray(8))).toMatch(
    /state-to-exit-rate\.bin has \d+ bytes/,
  );
  expect(await changed("index.json", (data) => String(data).replace(/"#states": \d+/, '"#states": 1e15'))).toMatch(
    /--max-states/,
  );
  expect(await changed("index.json", () => "[]")).toMatch(/version/);
});
