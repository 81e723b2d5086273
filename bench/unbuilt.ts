// Fault trees, and models that are too large to build, as whole processes.

const TREES = fileURLToPath(new URL("../../shared/fault-trees", import.meta.url));
const REPORTED = fileURLToPath(new URL("../test/data/reported", import.meta.url));

export const trees: Suite = {
  title: "Fault trees, as whole processes",
  columns: ["tree", "states", "unreliability", "mean time to failure"],
  timings: ["unreliability", "mean time to failure"],
  async *rows(wanted) {
    const files = existsSync(TREES) ? readdirSync(TREES, { recursive: true, encoding: "utf8" }) : [];
    for (const file of files.filter((name) => name.endsWith(".dft") && wanted(name)).sort()) {
      const [chance, mean] = ['P=? [ F<=5000 "failed" ]', 'mean(time(until "failed"))'].map((query) =>
        solveInProcess({ model: instance(join(TREES, file)), query }, [], 3),
      );
      yield [basename(file, ".dft"), showCount(chance.result.states), figure(chance.seconds), figure(mean.seconds)];
    }
  },
};

export const unbuilt: Suite = {
  title: "Models that are too large to build, as whole processes",
  columns: ["model", "query", "states", "seconds", "MB", "by"],
  timings: ["seconds"],
  async *rows(wanted) {
    for (const list of ["unbounded", "fleet"]) {
      const [{ model, expected }] = JSON.parse(readFileSync(join(REPORTED, `${list}.expected.json`), "utf8"));
      for (const { query } of wanted(model) ? expected : []) {
        const { seconds, megabytes, result } = solveInProcess({ model: instance(join(REPORTED, model)), query });
        yield [
          model,
          inTable(query),
          showCount(result.states),
          figure(seconds),
          figure(megabytes),
          `${result.method}, ${result.guarantee}`,
        ];
      }
    }
  },
};
