// Hints for the slips that people make, by what stands around the place of an error.

import type { Place } from "./source.js";

const VARIABLE = String.raw`(?:accumulated|average|rate|minimum|completion|time)\s*\((?:[^()]|\([^()]*\))*\)`;
const UNIT = "(?:[smhdy]|ms|(?:sec|second|min|minute|hr|hour|day|week|month|yr|year)s?)";
const NO_UNITS = "Numbers have no units. Use the model's own unit of time throughout: in hours, a year is 8760.";
const LIMIT = 'The time comes right after the letter, and brackets are square: P=? [ F<=8760 "down" ].';

/** The first pattern whose match reaches over the place gives the hint. */
const SLIPS: readonly (readonly [RegExp, string | ((match: string[]) => string)])[] = [
  [/\b[1-9]\d{0,2}(,\d{3})+\b(?!\.)/, ([all]) => `A number has no thousands mark: write ${all.replaceAll(",", "")}.`],
  [/(?<![.\w[])\d+,\d+\b(?![.\]])/, ([all]) => `A decimal has a point: write ${all.replace(",", ".")}.`],
  [new RegExp(String.raw`\b\d+ ?${UNIT}\s*("[^"]*"|[,):;\]!(]|$)|\d/${UNIT}\b`), NO_UNITS],
  [
    new RegExp(String.raw`(${VARIABLE})\s*([<>])=?\s*([\w.%+-]+)`),
    ([, variable, side, level]) =>
      `For the chance of that, write ${side === ">" ? "tail" : "cdf"}(${variable}, ${level}).`,
  ],
  [
    new RegExp(String.raw`\b(mean|variance|stddev|median)\((${VARIABLE})\s*,`),
    ([, name]) => `${name} takes only a variable. A time goes inside that, as in ${name}(accumulated("r", 8760)).`,
  ],
  [
    /\b(accumulated|average|rate|minimum|completion)\(\s*([A-Za-z_]\w*)\s*,\s*(?!repeat|")/,
    ([, variable, name]) =>
      `A reward's name is in quotes: ${variable}("${name}", ...). In a shell, put the whole query in single quotes.`,
  ],
  [
    /\bmean\(\s*("[^"]*")/,
    ([, name]) => `Say over what time, as in mean(average(${name}, 8760)) or mean(average(${name}, inf)).`,
  ],
  [/\bR\{(\w+)\}/, ([, name]) => `A reward's name is in quotes: R{"${name}"}.`],
  [/\b[PSR]\s*\[|\b[psr]=\?|\b[PSR]=\?\s*\(|\[\s*[fg][<=>][^\]]*/, `Letters are capitals. ${LIMIT}`],
  [/\[\s*C\s*[<=](?!=)/, "The reward up to a time is C<=t."],
  [/\b(and|or|not|AND|OR|NOT)\b\s*[\w"(]*/, 'Write "&" for and, "|" for or, and "!" for not.'],
  [/[≤≥≠]/, "Write <=, >= or !=."],
  [/%/, "A percent sign comes right after a number. For a remainder, write mod(a, b)."],
  [/\/\*|#/, "A comment starts with //, and ends with its line."],
  [/\b(double|int|bool|float)\s+\w+\s*=/, "A constant is declared as: const double name = 0.1;"],
  [/\[[^\]]*\][^;:]*=>[^;:]*:/, 'The arrow of a command is "->".'],
  [/:\s*\[\w+\s*,/, "The range of a variable is [low..high]."],
  [/'[^()]*\)\s*,/, 'Updates that happen together are joined by "&".'],
];

/** What people ask for by a name that is no function here. */
const MEANT: readonly (readonly [RegExp, string])[] = [
  [
    /^(un)?availability$|^uptime$/,
    'Availability is mean(average("up", inf)), for a reward that is 1 while the system is up.',
  ],
  [/^(un)?reliability$/, 'Reliability is P=? [ G<=8760 !"down" ], and unreliability P=? [ F<=8760 "down" ].'],
  [/^mt?tf+$/, 'The mean time to failure is mean(time(until "down")).'],
  [/^mt[bt][fr]$/, "The manual's recipes show MTBF, failure frequency and the mean outage."],
  [/^percentile$/, "Write quantile(V, 99%)."],
  [/^(avg|expected|expectation|e)$/, "The expected value is mean(...)."],
  [/^(std|sd|stdev)$/, 'Did you mean "stddev"?'],
  [/^var$/, 'Did you mean "variance"?'],
  [/^(prob|probability|pr)$/, 'A chance is cdf(V, y), tail(V, y), or P=? [ F<=8760 "down" ].'],
  [/^(infinity|forever)$/, "Write inf."],
  [/^exp$/, "Write pow(2.718281828459045, x)."],
  [/^ln$/, "Write log(x, 2.718281828459045)."],
  [/^sqrt$/, "Write pow(x, 0.5)."],
];

/** Only so much of a long line is looked at, on each side of the place. */
const CONTEXT = 120;

export function slipAt({ source: { text }, offset }: Place): string | undefined {
  const first = Math.max(offset - CONTEXT, text.lastIndexOf("\n", offset - 1) + 1);
  const [line] = text.slice(first, offset + CONTEXT).split("\n");
  for (const [pattern, hint] of SLIPS)
    for (const match of line.matchAll(new RegExp(pattern, "g")))
      if (first + match.index <= offset && offset < first + match.index + match[0].length)
        return typeof hint === "string" ? hint : hint(match);
  return undefined;
}

/** The hint for a name that is not known. */
export const meantBy = (name: string, at: Place | undefined): string | undefined =>
  (at && slipAt(at)) ?? MEANT.find(([pattern]) => pattern.test(name.toLowerCase()))?.[1];
