// An esbuild plugin that keeps two libraries from doing, at every start of the command, work that it never needs.

/** Commander loads this for subcommands that are programs of their own, and we have none. */
const LAZY_SPAWN = 'exports.spawn = (...args) => require("node:child_process").spawn(...args);';

export const leanStart = {
  name: "lean-start",
  setup(build) {
    build.onResolve({ filter: /^node:child_process$/ }, ({ importer }) =>
      /node_modules[\\/]commander/.test(importer) ? { path: "spawn", namespace: "lazy" } : undefined,
    );
    build.onLoad({ filter: /^spawn$/, namespace: "lazy" }, () => ({ contents: LAZY_SPAWN }));
    // The JSON parser's formatter fills tables of indents as it loads. Nothing uses it, so it can be left out.
    build.onResolve({ filter: /^\.\/impl\/(format|edit)$/ }, ({ path, importer, resolveDir }) =>
      /jsonc-parser/.test(importer) ? { path: `${resolveDir}/${path}.js`, sideEffects: false } : undefined,
    );
  },
};
