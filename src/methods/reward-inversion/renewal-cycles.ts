// How far a semi-Markov model's generating function has faded at a node, from its cycles: the ways back to a state.
//
// With G the transform of a cycle, the transform in time has a pole where G = 1. On the line of real nodes that pole is
// a known way to the left. So 1 - G at another node shows how much further it has moved, whatever its residue is.

import { extent } from "../../chain/arrays.js";
import type { Matrix } from "../../chain/matrix.js";
import { startingIn } from "../../models/generation/model.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, over, plus, scale } from "../../models/laws/complex.js";
import type { Transform } from "../../models/laws/law.js";
import type { Renewal } from "../inversion/renewal.js";
import type { RenewalSystem } from "../inversion/renewal-system.js";
import { NoConvergence } from "../inversion/renewal-system.js";

/** Roots are added until no path makes this many jumps, in this share of the damping's time, without meeting one. */
const FEW_JUMPS = 2;
const LASTING = 0.2;
const MOST_ROOTS = 16;
const WALKED_STEPS = 40;
/** A root that is returned to less often than this has no pole to speak of. */
const LEAST_RETURN = 1e-6;

/** The state that is visited most by short walks from a start, which end at the roots. */
function mostVisited({ size, rowStart, columns, table }: Matrix, start: number, roots: readonly number[]): number {
  const visits = new Float64Array(size);
  for (let step = 0, now = startingIn(start, size); step < WALKED_STEPS; step++) {
    const next = new Float64Array(size);
    for (const root of roots) now[root] = 0;
    for (let i = 0; i < size; i++) {
      if (rowStart[i] < rowStart[i + 1]) visits[i] += now[i];
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) next[columns[k]] += now[i] * table[k];
    }
    now = next;
  }
  return visits.indexOf(extent(visits)[1]);
}

/** A state in each of the modes that a path can stay in for long. */
function rootsOf({ jumps }: Renewal, system: RenewalSystem, real: readonly Transform[]): number[] {
  const ended = { kept: complex(0), lost: complex(1) };
  for (const roots: number[] = []; roots.length <= MOST_ROOTS; ) {
    const goesOn = (k: number) => !roots.includes(jumps.columns[k]);
    const sumOver = (counts: (k: number) => boolean) =>
      system.solve(
        (k) => (goesOn(k) ? real[k] : ended),
        (row) => system.overRow(row, (k) => (counts(k) ? real[k].kept : complex(0))),
      ) ?? [];
    const [counts, reached] = [sumOver(goesOn), sumOver((k) => !goesOn(k))];
    const lasting = counts.map(({ re }, i) => (roots.includes(i) || Math.abs(reached[i].re) > 1 - LASTING ? 0 : re));
    const most = extent(lasting)[1];
    if (!(most > (roots.length > 0 ? FEW_JUMPS : 0))) return roots;
    roots.push(mostVisited(jumps, lasting.indexOf(most), roots));
  }
  throw new NoConvergence();
}

/** A root's pole on the line of real nodes. */
interface Pole {
  readonly root: number;
  /** 1 - G there, and how far left the pole is, times the horizon. */
  readonly gap: number;
  readonly distance: number;
}

export class Cycles {
  private readonly poles: Pole[];
  private readonly real: readonly Transform[];

  /** `realAt` gives the transform of each jump at the real node, or so much further right in time. */
  constructor(
    private readonly system: RenewalSystem,
    private readonly time: number,
    renewal: Renewal,
    realAt: (further: number) => readonly Transform[],
  ) {
    const further = realAt(1 / time);
    this.real = realAt(0);
    this.poles = rootsOf(renewal, system, this.real)
      .map((root) => {
        const gap = this.gapAt(root, this.real).re;
        return { root, gap, distance: (gap * (1 - gap)) / (this.gapAt(root, further).re - gap) };
      })
      .filter(({ gap, distance }) => gap < 1 - LEAST_RETURN && distance > 0 && Number.isFinite(distance))
      .sort((a, b) => a.distance - b.distance);
  }

  private gapAt(root: number, jumps: readonly Transform[]): Complex {
    const visits = this.system.solve(
      (k) => jumps[k],
      (row) => complex(Number(row === root)),
    );
    return visits ? over(complex(1), visits[root]) : complex(1);
  }

  /** The fading where a cycle's transform has the given real part. A pole that lies further left is faint already. */
  private fadingTo({ gap, distance }: Pole, cycle: number): number {
    return distance - this.poles[0].distance + (Math.max(0, (distance * (1 - gap - cycle)) / gap) || 0);
  }

  /** The fading if each jump keeps a share of its real transform, with no phase. */
  dampedBy(share: (jump: number) => number): number {
    const jumps = this.real.map(({ kept, lost }, k) => ({
      kept: scale(kept, share(k)),
      lost: plus(lost, scale(kept, 1 - share(k))),
    }));
    return Math.min(...this.poles.map((pole) => this.fadingTo(pole, 1 - this.gapAt(pole.root, jumps).re)));
  }

  /** The fading at a node, where the jumps have the given transforms at each further frequency in time. */
  fadingOf(jumpsAt: (frequency: number) => readonly Transform[]): number {
    const jumps = jumpsAt(0);
    const fadings = this.poles.map((pole) => {
      const { root, gap, distance } = pole;
      const cycle = plus(complex(1), scale(this.gapAt(root, jumps), -1));
      // A frequency in time takes the phase away. That costs a cycle of steady length less than a memoryless one.
      const phase = Math.atan2(cycle.im, cycle.re);
      const turned = this.gapAt(root, jumpsAt((phase * distance) / (gap * this.time)));
      const left = this.fadingTo(pole, Math.hypot(1 - turned.re, turned.im));
      return Math.min(this.fadingTo(pole, cycle.re), left * (1 + phase ** 2 / 5));
    });
    return Math.min(...fadings);
  }
}
