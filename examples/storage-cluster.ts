// How long until a storage cluster loses data? Racks of disks share their technicians with the core switches. A rack
// loses data when more of its disks are down than it has parity for. Time is in hours.
// Ask: P=? [ F<=0:876:8760 "data lost" ]
// Ask: mean(accumulated("cost", 8760))
import { defineNet, join } from "sojourn";

export const constants = { racks: 4, disks: 6, parity: 2, technicians: 2 };

export default ({ racks, disks, parity, technicians }: typeof constants) => {
  const disk = defineNet({ spinning: 1, waiting: 0, rebuilding: 0, down: 0, idle: technicians })
    .timed("fail", {
      rate: 1 / 20_000,
      when: (m) => m.down <= parity,
      input: { spinning: 1 },
      output: { waiting: 1, down: 1 },
    })
    .instant("assign", { input: { waiting: 1, idle: 1 }, output: { rebuilding: 1 } })
    .timed("rebuild", { rate: 1 / 30, input: { rebuilding: 1, down: 1 }, output: { spinning: 1, idle: 1 } })
    .reward("cost", { impulses: { assign: 250 } });

  // `down` counts within one rack, and `idle` is common to the whole cluster.
  const rack = disk.replicate(disks, ["down", "idle"]).derive("lostRacks", (m) => m.down > parity);

  const coreSwitch = defineNet({ switching: 1, broken: 0, mending: 0, idle: technicians })
    .timed("break", { rate: 1 / 8000, input: { switching: 1 }, output: { broken: 1 } })
    .instant("call", { priority: 2, input: { broken: 1, idle: 1 }, output: { mending: 1 } })
    .timed("mend", { rate: 1 / 4, input: { mending: 1 }, output: { switching: 1, idle: 1 } })
    .reward("cost", { impulses: { call: 900 } });

  return join([rack.replicate(racks, ["idle"]), coreSwitch.replicate(2, ["idle"])], ["idle"])
    .label("data lost", (m) => m.lostRacks > 0)
    .reward("cost", { rate: (m) => (m.switching === 0 ? 5000 : 0) });
};
