// The less usual forms of other tools' files, and files with a part that cannot be read.
// Unless a case says otherwise, the chain goes from state 0 to state 1 at rate 1, and back at rate 3.
import { gzipSync } from "node:zlib";
import { packTar } from "modern-tar";
import { describe, expect, test } from "vitest";
import { carriedFiles, LimitError, loadTemplate, openExperiment } from "../../build/internals.js";
import { expectAnswer, failure, scratch, sojourn } from "../support/solve.js";

const file = scratch();
const carried = (files) =>
  Object.fromEntries(Object.entries(files).map(([name, content]) => [name, Buffer.from(content).toString("base64")]));
const load = (files) => loadTemplate(Object.keys(files)[0], {}, carriedFiles(carried(files)));

/** Each query has its value, or an error that matches. */
async function expectAll(files, truths, initial) {
  const settings = { initial, backend: "js", tolerance: 1e-9 };
  const plan = { model: Object.keys(files)[0], files: carried(files), queries: Object.keys(truths), settings };
  const { experiment } = await openExperiment(plan, 1, {});
  for await (const { rows } of experiment.run({})) {
    const [row] = rows;
    const truth = truths[row.query];
    if (truth instanceof RegExp) expect(row.error, row.query).toMatch(truth);
    else expect(row.error, row.query).toBeUndefined();
    if (typeof truth === "number") expectAnswer(row, truth, { tolerance: 1e-9 });
  }
}

const tarOf = (entries) =>
  packTar(
    Object.entries(entries).map(([name, content]) => {
      const body = Buffer.from(content.buffer ?? content);
      return { header: { name, size: body.length }, body };
    }),
  );

const TRA = "# Transitions (CTMC)\n2 2\n0 1 1\n1 0 3\n";
const LAB = '# Labels\n0="init" 1="deadlock" 2="down"\n0: 0\n1: 2\n';
const STA = "# States\n(x,on)\n0:(5,true)\n1:(-1,false)\n";
const srew = (name, rate) => `# Reward structure${name && ` "${name}"`}\n# State rewards\n2 1\n1 ${rate}\n`;
const trew = (name, ...rows) =>
  `# Reward structure${name && ` "${name}"`}\n# Transition rewards\n2 ${rows.length}\n${rows.join("\n")}\n`;
const DOWN = { 'S=? [ "down" ]': 0.25 };
const FROM_ONE = { "P=? [ F<=1 state=0 ]": -Math.expm1(-3) };

const drn = (tool, names, rates, impulses = rates.map(() => 0)) =>
  `// Exported by ${tool}\n@type: CTMC\n@parameters\n\n@reward_models\n${names}\n@nr_states\n2\n@model
state 0 !1 [${rates.map(() => 0).join(", ")}] init\n\taction 0 [${impulses.join(", ")}]\n\t\t1 : 1
state 1 !3 [${rates.join(", ")}] down\n\taction 0 [${rates.map(() => 0).join(", ")}]\n\t\t0 : 3\n`;

describe("DRN", () => {
  test.each([
    ["storm", " a b ", [4, 8, 12], 1],
    ["storm", "a  b ", [8, 4, 12], 1],
    ["storm", "a b  ", [8, 12, 4], 1],
    ["storm", "a b", [8, 12, 4], 1],
    ["prism", " a b", [4, 8, 12], 3],
    ["prism", "a  b", [8, 4, 12], 3],
    ["prism", "b a ", [12, 8, 4], 1],
    ["prism", "b a  ", [12, 8, 4, 20], 5],
  ])("%s's %j has unnamed rewards in their places", (tool, names, rates, first) =>
    expectAll({ "m.drn": drn(tool, names, rates) }, { 'R{"a"}=? [ S ]': 2, 'R{"b"}=? [ S ]': 3, "R=? [ S ]": first }),
  );

  test.each([
    [" a ", [4, 8], 1],
    ["a  ", [4, 8], 2],
  ])("Storm's %j keeps its order, and a statistic takes the unnamed reward", (names, rates, unnamed) =>
    expectAll(
      { "m.drn": drn("storm", names, rates) },
      { "R{1}=? [ S ]": 1, "R{2}=? [ S ]": 2, "R=? [ S ]": unnamed, "mean(rate(inf))": unnamed },
    ),
  );

  test("PRISM's only reward may have no name", () => expectAll({ "m.drn": drn("prism", "", [8]) }, { "R=? [ S ]": 2 }));

  test.each(["inf", "2*p", "[1, 2]"])("a reward of %s spoils no other", (amount) =>
    expectAll(
      { "m.drn": drn("storm", "a b ", [amount, 8]).replace("@parameters\n", "@parameters\np") },
      { ...DOWN, 'R{"a"}=? [ S ]': /m\.drn:13:.*a reward is/, 'R{"b"}=? [ S ]': 2 },
    ),
  );

  test("impulses that may be averages have a caveat", async () => {
    const template = await load({ "m.drn": drn("storm", "a b ", [1, 1], [2, 0]) });
    const { reward } = await template({}).build();
    expect([reward(0).caveat, reward(1).caveat]).toEqual([expect.stringMatching(/mean impulse.*"a"/), undefined]);
  });

  test("with no initial state, it needs one", async () => {
    const files = { "m.drn": drn("storm", "", []).replace(" init", "") };
    await expectAll(files, { 'S=? [ "down" ]': /no initial state.*--initial/ });
    await expectAll(files, FROM_ONE, "down");
  });
});

describe("PRISM's explicit files", () => {
  const PARALLEL = "2 4\n0 1 0.75 a\n1 0 3\n0 1 0.125 b\n0 1 0.125 c\n";

  test("the rewards of parallel transitions go by their order", () =>
    expectAll(
      { "m.tra": PARALLEL, "m.trew": trew("", "0 1 2", "0 1 16", "0 1 8") },
      { "R=? [ S ]": 0.75 * 4.5, "moment(accumulated(until state=1), 2)": 0.75 * 4 + 0.125 * (256 + 64) },
    ));

  test.each([
    [{ "m.tra": PARALLEL, "m.trew": trew("", "0 1 2") }, "R=? [ S ]", /m\.trew:4:.*1 of the 3.*-explicit/],
    [{ "m.trew": trew("", "0 1 2", "0 1 2") }, "R=? [ S ]", /m\.trew:5:.*more rewards than/],
    [{ "m.trew": "2 1\n1 1 1\n" }, "R=? [ S ]", /m\.trew:2:.*no transition/],
    [{ "m.srew": "3 0\n" }, "R=? [ S ]", /m\.srew:1:.*3 states/],
    [{ "m.srew.gz": gzipSync(srew("", 8)).subarray(0, 20) }, "R=? [ S ]", /m\.srew\.gz is damaged/],
    [{ "m.lab": `${LAB}1: 7\n` }, 'S=? [ "down" ]', /m\.lab:5:.*no label 7/],
    [{ "m.lab": `${LAB}9: 2\n` }, 'S=? [ "down" ]', /m\.lab:5:1: the state/],
    [{ "m.lab": '0="init" 1="a" 2="a"\n0: 0 1\n' }, 'S=? [ "a" ]', /m\.lab:1:.*twice/],
    [{ "m.sta": "(x)\n0:(1)\n" }, "S=? [ x=1 ]", /m\.sta:2:.*1 of its 2 states/],
    [{ "m.sta": "(state,y)\n0:(0,0.5)\n1:(1,2)\n" }, "S=? [ y=2 ]", /m\.sta:2:.*"y" is 0\.5/],
  ])("a broken part %# stops only the query that uses it", (files, query, message) =>
    expectAll({ "m.tra": TRA, ...files }, { "S=? [ state=1 ]": 0.25, [query]: message }),
  );

  test.each([
    ["#DECLARATION\ninit down\n#END\n0 init\n", /m\.lab:2:.*--initial/],
    ['0="down"\n1: 0\n', /no initial state.*--initial/],
    ['0="init" 1="down"\n', /no initial state.*--initial/],
  ])("the labels %j give no start", async (labels, message) => {
    await expectAll({ "m.tra": TRA, "m.lab": labels }, { "S=? [ state=1 ]": message });
    await expectAll({ "m.tra": TRA, "m.lab": labels }, FROM_ONE, "state=1");
  });

  test("the transitions may name the start, and the labels must agree", async () => {
    const files = { "m.tra": TRA.replace("2 2\n", "2 2\n- 1 -\n") };
    await expectAll(files, FROM_ONE);
    await expectAll({ ...files, "m.lab": '0="init"\n1: 0\n' }, FROM_ONE);
    await expectAll({ ...files, "m.lab": LAB }, { "S=? [ state=1 ]": /different initial states/ });
  });

  test("a .pexp file has every section", () => {
    const rewards = [srew("", 4), trew("", "0 1 4"), srew("a", 8), trew("a"), srew("", 12), trew("", "1 0 1/3")];
    return expectAll(
      { "m.pexp": [TRA, STA, LAB, ...rewards, srew("bad", "NaN"), trew("last", "1 0 8")].join("\n") },
      {
        ...DOWN,
        "S=? [ x=5 & on ]": 0.75,
        "R=? [ S ]": 4,
        'R{"a"}=? [ S ]': 2,
        "R{3}=? [ S ]": 3.25,
        'R{"bad"}=? [ S ]': /m\.pexp:\d+:3: the reward is "NaN"/,
        'R{"last"}=? [ S ]': 6,
      },
    );
  });
});

describe("gzip", () => {
  const SOURCE = `ctmc module m x : [0..1]; [] x=0 -> 1 : (x'=1); [] x=1 -> 3 : (x'=0); endmodule
    label "down" = x=1; rewards x=1 : 8; endrewards`;

  test.each([
    { "m.tra.gz": gzipSync(TRA), "m.lab": LAB, "m.srew.gz": gzipSync(srew("", 8)) },
    { "m.tra": TRA, "m.lab.gz": gzipSync(LAB), "m1.srew.gz": gzipSync(srew("", 8)), "m2.srew": srew("", 1) },
    { "m.pexp.gz": gzipSync(TRA + LAB + srew("", 8)) },
    { "m.drn": gzipSync(drn("storm", " ", [8])) },
    { "m.sm.gz": gzipSync(SOURCE) },
  ])("files %# are unpacked", (files) => expectAll(files, { ...DOWN, "R=? [ S ]": 2 }));

  test("Storm's has a tar archive inside", async () =>
    expectAll({ "m.drn.gz": gzipSync(await tarOf({ "m.drn": drn("storm", " ", [8]) })) }, DOWN));

  test("a text that unpacks without end meets a limit", async () => {
    const member = gzipSync(Buffer.alloc(2 ** 24, " "));
    expect(await failure(load({ "m.sm.gz": Buffer.concat(Array(17).fill(member)) }))).toBeInstanceOf(LimitError);
  });

  test("an export is not mixed with compressed files of an earlier one", () => {
    file("old.srew.gz", gzipSync(srew("", 8)));
    const run = sojourn(["export", file("plain.tra", TRA), file("old.tra")]);
    expect(run).toMatchObject({ code: 2, err: expect.stringMatching(/old\.srew\.gz would be read/) });
  });
});

test.each([
  ["coordinate real general\n2 2 4\n1 1 -.1d1\n1 2 10.0Q-1\n2 1 0.3E 01\n2 2 -3.D+00", 0.25],
  ["coordinate real general\n2 2 2\n1 2 0.1-100\n2 1 0.3-100 % tiny", 0.25],
  ["COORDINATE Unsigned-Integer GENERAL\n%\n\n2 2 2\n1 2 +1\n% between\n2 1 3", 0.25],
  ["array complex general\n2 2\n-1 0\n3 0\n1 -0.0\n-3 0", 0.25],
  ["array integer symmetric\n2 2\n-2\n2\n-2", 0.5],
  ["coordinate pattern symmetric\n3 3 2\n2 1\n3 2", 1 / 3],
])("the matrix %j is read", (text, share) =>
  expectAll({ "m.mtx": `%%MatrixMarket matrix ${text}\n` }, { "S=? [ state=1 ]": share }),
);

describe("UMB", () => {
  const DOUBLE = { type: "double" };
  const words = (...values) => BigInt64Array.from(values, BigInt);
  const on = (type, ...entities) => ({ "applies-to": entities, type });
  const umb = async ({ system, ...index }, entries) => {
    const sizes = { time: "stochastic", "#players": 0, "#states": 2, "#choices": 2, "#branches": 2 };
    const types = { "branch-probability-type": DOUBLE, "exit-rate-type": DOUBLE };
    const all = {
      "index.json": JSON.stringify({
        "format-version": 1,
        "transition-system": { ...sizes, ...types, ...system },
        ...index,
      }),
      "state-is-initial.bin": words(1),
      "state-to-exit-rate.bin": Float64Array.of(1, 3),
      "branch-to-target.bin": words(1, 0),
      "branch-to-probability.bin": Float64Array.of(1, 1),
      ...entries,
    };
    return { "m.umb": await tarOf(Object.fromEntries(Object.entries(all).filter(([, content]) => content))) };
  };
  const variables = (...classes) => ({ states: { classes: classes.map((each) => ({ variables: each })) } });

  test("an array that is left out is all zeros", async () => {
    const index = {
      annotations: { rewards: { r: on({ type: "rational" }, "states", "choices", "branches") } },
      valuations: variables([{ name: "x", type: { type: "uint", size: 8 }, offset: 7 }]),
    };
    const halves = { "annotations/rewards/r/choices/values.bin": words(-1, 2, 5, 2) };
    await expectAll(await umb(index, halves), { "R=? [ S ]": 1.5, "S=? [ x=7 ]": 1 });
    await expectAll(await umb({}, { "branch-to-target.bin": null, "state-is-initial.bin": words(2) }), FROM_ONE);
    await expectAll(await umb({}, { "state-to-exit-rate.bin": null }), { "P=? [ F state=1 ]": 0 });
  });

  test("branches with no exit rates get a notice", async () => {
    const files = await umb({}, { "state-to-exit-rate.bin": null });
    const { err } = sojourn(["solve", file("still.umb", files["m.umb"]), "-q", "S=? [ state=0 ]"]);
    expect(err).toMatch(/has branches but no exit rates/);
  });

  test("a broken or unsupported part stops only the query that uses it", async () => {
    const annotations = {
      aps: { short: on({ type: "bool" }, "states"), text: on({ type: "string" }, "states"), empty: null },
      rewards: {
        wide: on({ type: "double-interval" }, "states"),
        random: { ...on(DOUBLE, "states"), "probability-type": DOUBLE },
        endless: on(DOUBLE, "branches"),
        exact: on({ type: "rational", size: 256 }, "states"),
      },
      other: 5,
    };
    const byte = { type: "int", size: 8 };
    const valuations = variables(
      [
        { name: "x", type: byte },
        { name: "big", type: { type: "uint" } },
        { name: "real", type: DOUBLE },
      ],
      [
        { name: "x", type: { type: "int", size: 7 }, "is-optional": true },
        { name: "rare", type: byte },
      ],
    );
    const files = await umb(
      { annotations, valuations },
      {
        "annotations/aps/short/states/values.bin": Uint8Array.of(1),
        "annotations/rewards/wide/states/values.bin": new Float64Array(4),
        "annotations/rewards/endless/branches/values.bin": Float64Array.of(1, 1 / 0),
        "annotations/rewards/exact/states/values.bin": words(0, 0, 1, 0, 0, 8, 0, 1),
        "valuations/states/valuation-to-class.bin": Uint32Array.of(0, 1),
        "valuations/states/valuations.bin": Uint8Array.of(4, ...Array(16).fill(9), 0xfd, 1),
      },
    );
    await expectAll(files, {
      "S=? [ x=-2 ]": 0.25,
      'R{"exact"}=? [ S ]': 2,
      'S=? [ "short" ]': /short.* has 1 bytes/,
      'S=? [ "text" ]': /boolean/,
      'S=? [ "empty" ]': /specification/,
      'R{"wide"}=? [ S ]': /double-interval/,
      'R{"random"}=? [ S ]': /random values/,
      'R{"endless"}=? [ S ]': /Infinity/,
      "S=? [ big=1 ]": /32-bit/,
      "S=? [ real=1 ]": /type double/,
      "S=? [ rare=1 ]": /no value in state 0/,
    });
  });

  test.each([null, words(0)])("with no initial state, it needs one: %#", async (marks) => {
    const files = await umb({}, { "state-is-initial.bin": marks });
    await expectAll(files, { "S=? [ state=1 ]": /m\.umb names no initial state.*--initial/ });
    await expectAll(files, FROM_ONE, "state=1");
    await expectAll(files, { "P=? [ F=1 state=1 ]": 0.25 }, "steady");
    const apart = await umb({}, { "state-is-initial.bin": marks, "branch-to-target.bin": words(0, 1) });
    await expectAll(apart, { "S=? [ state=1 ]": /no initial state/ }, "steady");
  });

  test("an export does not make up a start", async () => {
    const model = file("none.umb", (await umb({}, { "state-is-initial.bin": null }))["m.umb"]);
    expect(sojourn(["export", model, file("none.tra")]).code).toBe(0);
    expect(sojourn(["solve", file("none.tra"), "-q", "S=? [ state=1 ]"]).err).toMatch(/no initial state/);
  });
});
