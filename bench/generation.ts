// How fast the states and transitions of large models are generated.

import { countTransitions } from "../src/chain/chain.js";
import { showCount } from "../src/report/digits.js";
import { figure, type Suite, timed } from "./measure.js";
import { generate, LARGE_MODELS } from "./models.js";

export const generation: Suite = {
  title: "Generation, from the text to the sorted chain",
  columns: ["model", "states", "transitions", "seconds", "million transitions a second"],
  timings: ["seconds"],
  async *rows(wanted) {
    for (const model of LARGE_MODELS.filter(({ title }) => wanted(title))) {
      const { value, seconds } = await timed(() => generate(model));
      const transitions = countTransitions(value.chain);
      yield [
        model.title,
        showCount(value.chain.size),
        showCount(transitions),
        figure(seconds),
        figure(transitions / seconds / 1e6),
      ];
    }
  },
};
