// Arrays and matrices in linear memory.
import { MatrixRecord } from "../src/kernels/wasm/layouts";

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

export function codeAt(matrix: MatrixRecord, k: u32): u32 {
  const bytes = matrix.codeBytes;
  const at = matrix.codes + k * bytes;
  return bytes === 1 ? <u32>load<u8>(at) : bytes === 2 ? <u32>load<u16>(at) : load<u32>(at);
}
