// The printed table: its numbers, its columns and the order of its rows.
import { expect, test } from "vitest";
import { Random, showInterval, showValue, tableFormat } from "../../build/internals.js";
import { scratch, sojourn } from "../support/solve.js";

const file = scratch();

/** Intervals with a value in each: of every size and width, with ends at round numbers, at zero and at infinity. */
function* samples(count) {
  const random = new Random(Number(process.env.SEED ?? 1));
  const pick = (...items) => items[Math.floor(random.uniform() * items.length)];
  const finite = (number) => Math.min(Math.max(number, -Number.MAX_VALUE), Number.MAX_VALUE);
  for (let n = 0; n < count; n++) {
    const power = Math.floor(pick(12, 12, 70, 650) * (random.uniform() - 0.5));
    const centre = finite(pick(1, -1) * Number(`${pick(1, 9.5, 9.9999999, 1 + 9 * random.uniform())}e${power}`));
    const step = () => pick(0, 1, 1, 1) * Math.abs(centre) * 10 ** (1 - pick(3, 18) * random.uniform());
    const ends = [centre - step(), centre + step()].map(finite);
    if (random.uniform() < 0.1) ends[pick(0, 1)] = pick(0, 1 / 0, -1 / 0);
    const [lower, upper] = ends.sort((a, b) => a - b);
    const value = pick(lower, upper, centre, finite(lower) / 2 + finite(upper) / 2);
    yield { value: Math.min(Math.max(value, lower), upper), lower, upper };
  }
}

test("the interval shown holds the true one and the value shown", () => {
  const wrong = [];
  for (const { value, lower, upper } of samples(20_000)) {
    if (lower === upper) continue;
    const [text, interval] = [showValue(value, lower, upper), showInterval(lower, upper)];
    const [least, greatest] = interval.slice(1, -1).split(", ").map(Number);
    const number = Number(text.replace(/^[~<]/, ""));
    const holds = text.startsWith("<") ? number >= upper : least <= number && number <= greatest;
    if (!(holds && least <= lower && upper <= greatest)) wrong.push({ value, lower, upper, text, interval });
  }
  expect(wrong.slice(0, 5)).toEqual([]);
});

test.each([
  [0.0949, 0.0921, 0.0977, "0.09 [0.090, 0.098]"],
  [0.14, 0.12, 0.9, "~0.14 [0.12, 0.90]"],
  [0.25, 0.2499999, 0.2500001, "0.250000 [0.2499999, 0.2500001]"],
  [1, -2, 5, "~0 [-2.0, 5.0]"],
  [1 / 3, 1 / 3, 1 / 3, "0.333333333333333 exact"],
])("%d in [%d, %d] is shown as %s", (value, lower, upper, text) =>
  expect(`${showValue(value, lower, upper)} ${showInterval(lower, upper)}`).toBe(text),
);

test("every cell starts under its title", () => {
  const titles = ["q", "long ".repeat(20).trim(), "two\n  lines"];
  const points = [{ k: 1 }, { k: 0.1 + 0.2 }];
  const { header, line } = tableFormat({
    titles,
    swept: ["k"],
    hasRange: true,
    points: { count: 2, at: (p) => points[p] },
  });
  const startsOf = (text) => String(Array.from(text.matchAll(/(?<=^| {2})\S/g), ({ index }) => index));
  const lines = Array.from(samples(5000), (sample, n) =>
    line({
      ...sample,
      query: titles[n % 3],
      constants: points[n % 2],
      at: sample.upper,
      guarantee: n % 5 ? "bounded" : "statistical",
      method: Array(1 + (n % 4))
        .fill("reward-inversion")
        .join(" + "),
      seconds: 10 ** ((n % 100) / 10 - 3),
    }),
  );
  expect(lines.filter((text) => startsOf(text) !== startsOf(header)).slice(0, 5)).toEqual([]);
});

test.each([["table"], ["csv"], ["jsonl"], ["jsonl", "--const", "t=1:1:2"]])(
  "the rows of a properties file keep its order, refused ones too: %s %s",
  (format, ...flags) => {
    const text = `const double t = 1; "row1": P=? [ F<=t "short" ]; "row2": S=? [ "none" ]; "row3": S=? [ "short" ]; "row4": R{"none"}=? [ S ];`;
    const run = sojourn(["solve", "examples/workshop.sm", file("order.props", text), "--format", format, ...flags]);
    expect([run.code, Array.from(run.out.matchAll(/^.*?row(\d)/gm), ([, row]) => row).join("")]).toEqual([
      2,
      flags.length > 0 ? "12341234" : "1234",
    ]);
  },
);
