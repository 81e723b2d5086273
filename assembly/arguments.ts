/** Rows in the unit of work that threads share. */
export const BLOCK: u32 = 512;

/** An argument that is an address or a count. */
export function word(args: usize, index: u32): u32 {
  return load<u32>(args + 8 * index);
}

export function real(args: usize, index: u32): f64 {
  return load<f64>(args + 8 * index);
}

export function f64At(array: usize, index: u32): f64 {
  return load<f64>(array + (index << 3));
}

export function u32At(array: usize, index: u32): u32 {
  return load<u32>(array + (index << 2));
}

export function setF64(array: usize, index: u32, value: f64): void {
  store<f64>(array + (index << 3), value);
}

export function setU32(array: usize, index: u32, value: u32): void {
  store<u32>(array + (index << 2), value);
}
