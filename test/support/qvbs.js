import { readShared } from "./shared.js";

const parseList = (text) => Object.fromEntries(text ? text.split(",").map((pair) => pair.split("=")) : []);

/** The published long-run and other answers, then the transient ones. */
export function qvbsCases() {
  const cases = ["expected", "transient"].flatMap((file) => JSON.parse(readShared(`qvbs/${file}.json`)));
  return cases.map((each) => {
    const constants = typeof each.constants === "string" ? parseList(each.constants) : each.constants;
    const given = Object.entries(constants).map(([name, value]) => `${name}=${value}`);
    return { ...each, constants, title: `${each.model.split("/")[1]} ${given.join(",")}`.trim() };
  });
}

function problemWith(result, expected) {
  const truth = expected.value ?? (expected.lower + expected.upper) / 2;
  if (result.guarantee !== "bounded") return `the guarantee is ${result.guarantee}`;
  if (!(Math.abs(result.value - truth) <= 1e-6 * Math.abs(truth))) return `${result.value} is not ${truth}`;
  // The transient answers are good only to 1e-6. The others are exact, or intervals.
  const holds = result.lower <= (expected.upper ?? truth) && result.upper >= (expected.lower ?? truth);
  return holds || expected.query ? undefined : `[${result.lower}, ${result.upper}] misses ${truth}`;
}

/** One check for the sizes and one for each answer, with `problem` where it fails. */
export async function checkCase(solver, { model: path, properties, constants, states, transitions, expected }) {
  const text = readShared(`qvbs/${path}`);
  const declaredIn = (source) =>
    Object.fromEntries(Object.entries(constants).filter(([name]) => new RegExp(`const \\w+ ${name};`).test(source)));
  const model = await solver.build(text, { constants: declaredIn(text) });
  const isRight = model.states === states && model.transitions === (transitions ?? model.transitions);
  const sizes = `${model.states} states, ${model.transitions} transitions, ${model.buildSeconds.toFixed(2)} s`;
  const checks = [{ what: "sizes", detail: sizes, problem: isRight ? undefined : sizes }];
  for (const each of expected) {
    const file = properties && readShared(`qvbs/${properties}`);
    const solving = file
      ? model.solveProperties(file, { names: [each.name], constants: declaredIn(file) })
      : model.solve(each.query);
    const outcome = await solving.then(
      ([result]) => ({
        problem: problemWith(result, each),
        detail: `${result.value}, ${result.method}, ${result.iterations} iterations, ${result.seconds.toFixed(2)} s`,
      }),
      (error) => ({ problem: error.message }),
    );
    checks.push({ what: each.name ?? each.query, ...outcome });
  }
  return checks;
}
