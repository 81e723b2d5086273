// Decides by timed trials whether a kernel call is faster on one thread or shared among several.

/** Calls in a trial of one way. The first two only move the data between caches, and are not timed. */
const TRIAL = 5;
const LONGEST_SPELL = 2000;

/**
 * Finds out whether a kernel that is called again and again is faster on one thread or on all. Where cores share no
 * cache, a matrix with far-flung entries can be slower on two. Both ways give the same bits, so only the time changes.
 */
export class Sharing {
  private isShared = true;
  private inTrial = false;
  private calls = 0;
  /** Calls before the other way is tried. It grows each time that a trial changes nothing. */
  private spell = 100;
  private best = Number.POSITIVE_INFINITY;
  private toBeat = Number.POSITIVE_INFINITY;

  run(call: (shared: boolean) => void): void {
    const length = this.inTrial ? TRIAL : this.spell;
    const isTimed = this.calls++ >= length - 3;
    const start = isTimed ? performance.now() : 0;
    call(this.isShared !== this.inTrial);
    if (isTimed) this.best = Math.min(this.best, performance.now() - start);
    if (this.calls < length) return;
    if (this.inTrial) {
      const wins = this.best < this.toBeat;
      this.isShared = this.isShared !== wins;
      this.spell = wins ? 40 : Math.min(4 * this.spell, LONGEST_SPELL);
    }
    [this.inTrial, this.calls, this.toBeat, this.best] = [!this.inTrial, 0, this.best, Number.POSITIVE_INFINITY];
  }
}
