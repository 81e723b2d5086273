// The states that satisfy an `init ... endinit` block, by branch and prune: a box of values is narrowed by the condition,
// and then dropped, taken whole, or cut in two.
import { withRoom } from "../../chain/arrays.js";
import { Box } from "../../language/expression/box.js";
import { interpret } from "../../language/expression/interpret.js";
import type { Term } from "../../language/expression/term.js";
import { errorAt } from "../../language/text/source.js";
import { type BuildContext, tooManyStates } from "../generation/context.js";
import { GREATEST_INT, type Layout, LEAST_INT } from "../generation/layout.js";

/** The search gives up after evaluating so many nodes with no new state to show for it. */
const MOST_FRUITLESS = 3e7;

/** Gives the packed states, one after another. */
export async function initialStates(
  condition: Term,
  layout: Layout,
  { task, maxStates }: BuildContext,
): Promise<Int32Array> {
  const { variables, width } = layout;
  const whole = new Box(
    Int32Array.from(variables, ({ low }) => low),
    Int32Array.from(variables, ({ high }) => high),
  );
  const pending = whole.require(condition) ? [whole] : [];
  const unbounded = [...variables.keys()].filter(
    (v) => variables[v].low === LEAST_INT && variables[v].high === GREATEST_INT && whole.low[v] < whole.high[v],
  );
  let keys: Int32Array = new Int32Array(width);
  let [count, fruitless] = [0, 0];

  function take({ low, high }: Box): void {
    const loose = unbounded.find((v) => low[v] === LEAST_INT || high[v] === GREATEST_INT);
    if (loose !== undefined) {
      const { name } = variables[loose];
      throw errorAt(
        condition.at,
        `the init block does not bound the integer "${name}"`,
        `Fix it, as in ${name}=0, or give it a range.`,
      );
    }
    const free = [...low.keys()].filter((v) => low[v] < high[v]).reverse();
    const end = count + free.reduce((product, v) => product * (high[v] - low[v] + 1), 1);
    if (end > maxStates) throw tooManyStates(maxStates, " that satisfy its init block");
    keys = withRoom(keys, end * width);
    const [values, key] = [low.slice(), layout.pack(low)];
    for (; count < end; count++) {
      for (let w = 0; w < width; w++) keys[count * width + w] = key[w];
      for (const v of free) {
        const carries = values[v] === high[v];
        values[v] = carries ? low[v] : values[v] + 1;
        layout.store(key, 0, v, values[v]);
        if (!carries) break;
      }
    }
    fruitless = 0;
  }

  task.begin("generating states");
  for (let box = pending.pop(); box; box = pending.pop()) {
    if (task.due) await task.pause(count);
    if (!box.require(condition)) {
      fruitless += variables.length + (condition.kind === "apply" ? condition.nodes : 1);
      if (fruitless < MOST_FRUITLESS) continue;
      throw errorAt(
        condition.at,
        "the search for the states that satisfy this init block passes its limit",
        "Bound the variables by simple comparisons, as in x<=3 & y=0.",
      );
    }
    const variable = box.openVariable(condition);
    if (variable === undefined) {
      // What is still undecided here is an operation with no value, which the interpreter explains.
      const values = box.low;
      const where = () => ` in state ${layout.describe(values)}`;
      if (interpret(condition, { values, known: new Map(), inSet: () => 0, where })) take(box);
      continue;
    }
    // The far half of an integer goes first, since there it shows whether the integer is bounded.
    const [lower, upper] = box.halves(variable);
    if (unbounded.includes(variable) && box.low[variable] >= 0) pending.push(lower, upper);
    else pending.push(upper, lower);
  }
  if (count === 0)
    throw errorAt(condition.at, "no state satisfies the init block", "Check it against the ranges of the variables.");
  return keys.subarray(0, count * width);
}
