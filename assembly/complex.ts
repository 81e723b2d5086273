// Complex numbers, each in one vector of its real and imaginary parts.

export function complexAt(array: usize, index: u32): v128 {
  return v128.load(array + (index << 4));
}

export function setComplex(array: usize, index: u32, value: v128): void {
  v128.store(array + (index << 4), value);
}

/** i·z */
export function turned(z: v128): v128 {
  return f64x2.mul(v128.shuffle<f64>(z, z, 1, 0), f64x2(-1, 1));
}

/** z times the number at an address, given i·z too. */
export function timesAt(z: v128, iz: v128, at: usize): v128 {
  return f64x2.add(f64x2.mul(z, v128.load64_splat(at)), f64x2.mul(iz, v128.load64_splat(at, 8)));
}

export function addAt(at: usize, z: v128): void {
  v128.store(at, f64x2.add(v128.load(at), z));
}
