// How long does a job take on a pool of servers that come and go, when each newcomer also brings a lump of work done?
// (Racz and Telek 2000, section 6.) The job starts when the pool is in its steady state.
// Ask: moment(completion(1), 1:3)

export const constants = { states: 100_000, birth: 5000, death: 0.2 };
export const initial = "steady";

export default ({ states, birth, death }) => ({
  initial: { n: 1 },
  *successors({ n }) {
    if (n < states) yield { to: { n: n + 1 }, rate: birth, action: "birth" };
    if (n > 1) yield { to: { n: n - 1 }, rate: death * (n - 1) };
  },
  rewards: {
    work: { rate: ({ n }) => n, actions: { birth: { type: "erlang", stages: 4, mean: 0.2 } } },
  },
});
