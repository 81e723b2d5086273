// What profit does a multiprocessor with buffers make in ten days, when each repair costs 2? (Qureshi 1992, chapter 5.)
// With `queueing`, the throughput comes from a model of the queue, and not from the thesis's table.
// Ask: cdf(accumulated("profit", 10), 0:0.5:41)
// Ask: cdf(average("available", 1000), 0.5)
import { defineNet } from "sojourn";

export const constants = { processors: 5, buffers: 2, queueing: false };

// In Table 5.3 the rows are buffers: one for each number from 0, and a column for each number of processors from 1.
const THROUGHPUT = [
  [0.833, 1.622, 2.352, 3.008, 3.576],
  [0.968, 1.859, 2.656, 3.338, 3.891],
  [0.994, 1.945, 2.807, 3.532, 4.093],
  [0.999, 1.978, 2.888, 3.658, 4.232],
  [1.0, 1.997, 2.934, 3.744, 4.334],
  [1.0, 1.999, 2.961, 3.805, 4.412],
  [1.0, 1.999, 2.977, 3.85, 4.474],
  [1.0, 1.999, 2.986, 3.883, 4.524],
  [1.0, 1.999, 2.992, 3.909, 4.566],
];

// Jobs arrive at rate 5, and each processor serves at rate 1.
const queue = ({ processors, buffers }) =>
  defineNet({ jobs: 0 })
    .timed("arrive", { rate: 5, inhibitors: { jobs: processors + buffers }, output: { jobs: 1 } })
    .timed("serve", { rate: (m) => Math.min(m.jobs, processors), input: { jobs: 1 } })
    .reward("served", { impulses: { serve: 1 } });

const fromQueue = {
  constants: (m) => (m.processor > 0 ? { processors: m.processor, buffers: m.buffer } : undefined),
  model: queue,
  query: "mean(average(inf))",
};

const fromTable = (m) => (m.processor > 0 ? THROUGHPUT[m.buffer][m.processor - 1] : 0);

function crash(m) {
  m.processor = m.buffer = m.repair = 0;
}

export default ({ processors, buffers, queueing }) =>
  defineNet({ processor: processors, buffer: buffers, repair: 0 })
    .timed("processor_failure", {
      rate: (m) => 0.005 * m.processor,
      input: { processor: 1 },
      cases: [{ probability: 0.9, output: { repair: 1 } }, { probability: 0.05, effect: crash }, { probability: 0.05 }],
    })
    .timed("buffer_failure", {
      rate: (m) => 0.0001 * m.buffer,
      input: { buffer: 1 },
      cases: [{ probability: 0.95 }, { probability: 0.05, effect: crash }],
    })
    .timed("processor_repair", { rate: 0.05, input: { repair: 1 }, output: { processor: 1 } })
    .reward("profit", {
      rate: queueing || processors > 5 || buffers > 8 ? fromQueue : fromTable,
      impulses: { processor_repair: -2 },
    })
    .reward("available", { rate: (m) => (m.processor >= 4 && m.buffer >= 1 ? 1 : 0) });
