// The textbook product over compressed rows. It is no part of the package: the benchmark compares the slices with it.

/** y = A·x, and the dot product of y with the weights. */
export function step(
  rows: u32,
  rowStart: usize,
  columns: usize,
  values: usize,
  x: usize,
  y: usize,
  weights: usize,
): f64 {
  let dot: f64 = 0;
  let k: u32 = 0;
  for (let i: u32 = 0; i < rows; i++) {
    let sum: f64 = 0;
    for (const end = load<u32>(rowStart + 4 * i, 4); k < end; k++)
      sum += load<f64>(values + 8 * k) * load<f64>(x + 8 * load<u32>(columns + 4 * k));
    store<f64>(y + 8 * i, sum);
    dot += sum * load<f64>(weights + 8 * i);
  }
  return dot;
}
