// Random numbers for simulation.

/** A seeded generator: xoshiro128** (Blackman and Vigna). */
export class Random {
  private readonly state = new Int32Array(4);

  constructor(seed: number) {
    for (let w = 0, mixed = Math.floor(seed / 2 ** 32); w < 4; w++) {
      mixed = Math.imul((mixed ^ seed) + 0x9e3779b9 * (w + 1), 0x85ebca6b);
      mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
      this.state[w] = mixed ^= mixed >>> 16;
    }
    this.state[3] |= 1;
    for (let k = 0; k < 16; k++) this.next();
  }

  private next(): number {
    const s = this.state;
    const five = Math.imul(s[1], 5);
    const shifted = s[1] << 9;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = (s[3] << 11) | (s[3] >>> 21);
    return Math.imul((five << 7) | (five >>> 25), 9);
  }

  /** Strictly between 0 and 1, with 52 random bits. */
  uniform(): number {
    return ((this.next() >>> 6) * 2 ** 26 + (this.next() >>> 6) + 0.5) / 2 ** 52;
  }

  exponential(): number {
    return -Math.log(this.uniform());
  }

  normal(): number {
    return Math.sqrt(2 * this.exponential()) * Math.cos(2 * Math.PI * this.uniform());
  }

  /** With scale 1, by Marsaglia and Tsang's method. */
  gamma(shape: number): number {
    if (shape < 1) return this.gamma(shape + 1) * this.uniform() ** (1 / shape);
    const d = shape - 1 / 3;
    for (;;) {
      const z = this.normal();
      const v = (1 + z / Math.sqrt(9 * d)) ** 3;
      if (v > 0 && -this.exponential() < (z * z) / 2 + d - d * v + d * Math.log(v)) return d * v;
    }
  }

  /** An index, drawn in proportion to the weights, which sum to `total`. */
  pick(weights: ArrayLike<number>, total = 1): number {
    let rest = this.uniform() * total;
    let last = 0;
    for (let i = 0; i < weights.length && rest > 0; i++) {
      if (weights[i] > 0) last = i;
      rest -= weights[i];
    }
    return last;
  }
}
