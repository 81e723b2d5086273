// The records that kernels read, and the sizes that both sides must agree on. This file is TypeScript and also
// AssemblyScript: a kernel casts an address to one of these classes, and `Arena.write` fills the same fields by name.
//
// A field that starts as 0 takes four bytes, and one that starts as REAL takes eight. `usize` is an address.

const REAL: f64 = 0.5;

/** Rows in the unit of work that threads share: of a sparse product or a vector, a dense product, and Sericola's step. */
export const BLOCK: u32 = 512;
export const PANEL: u32 = 32;
export const OCCUPATION_ROWS: u32 = 4;

export class ProductCall {
  rows: u32 = 0;
  x: usize = 0;
  y: usize = 0;
  /** Bytes from one layer to the next. */
  stride: u32 = 0;
  layers: i32 = 0;
  /** Lists of `TermRecord`, or for `blockProduct` of `StretchRecord`; and of `ProbeRecord`. */
  terms: usize = 0;
  termCount: u32 = 0;
  probes: usize = 0;
  probeCount: u32 = 0;
  /** Where each block writes its part of each probe. */
  parts: usize = 0;
  /** For a step of a `ThreeTermProduct`: where each block writes its part of the norm, or else 0; and the sum, if any. */
  sizes: usize = 0;
  isLargest: u32 = 0;
  sum: usize = 0;
  /** Results below this size are set to zero. */
  tiny: f64 = REAL;
  keep: f64 = REAL;
  gain: f64 = REAL;
  ofX: f64 = REAL;
  ofY: f64 = REAL;
}

export class TermRecord {
  slices: usize = 0;
  shift: i32 = 0;
  firstLayer: i32 = 0;
}

/** Some consecutive rows of one block, which are a unit of work. Its links are lists of `LinkRecord`. */
export class StretchRecord {
  first: u32 = 0;
  rows: u32 = 0;
  /** How many of the block's rows lie before it. */
  skipped: u32 = 0;
  /** The links whose pattern is the identity, from here up to `others`; and the rest, heaviest first, up to `end`. */
  identities: usize = 0;
  others: usize = 0;
  end: usize = 0;
  /** The diagonal is `scalar` plus the numbers from this address on. */
  diagonal: usize = 0;
  /** For a sweep, the block's own entries on the side of the diagonal that is read, as a `MatrixRecord` in the order of the sweep. */
  own: usize = 0;
  scalar: f64 = REAL;
}

export class LinkRecord {
  /** In bytes, where the block that is read starts. */
  source: u32 = 0;
  slices: usize = 0;
  factor: f64 = REAL;
}

/** Half a sweep on some whole blocks: each becomes its diagonal times `start`, plus its links times x, and then solves its own triangle. */
export class BlockSweepCall {
  stretches: usize = 0;
  start: usize = 0;
  x: usize = 0;
  exits: usize = 0;
  isUpward: u32 = 0;
}

export class ProbeRecord {
  weights: usize = 0;
  /** A byte for each block, which says whether it has any weight. For `blockProduct`, the address of each stretch's, or 0. */
  flags: usize = 0;
  layer: i32 = 0;
}

/** For `combine`, out = a·x + b·y; for `weigh`, x·y; for `addMagnitude`, x + |y|. For `dot`, `out` gets each block's part of the sum. */
export class VectorCall {
  rows: u32 = 0;
  out: usize = 0;
  x: usize = 0;
  y: usize = 0;
  a: f64 = REAL;
  b: f64 = REAL;
}

/** out += a·b. The order of b is a multiple of eight, and the rows of a are even. */
export class DenseCall {
  order: u32 = 0;
  rows: u32 = 0;
  out: usize = 0;
  a: usize = 0;
  b: usize = 0;
}

/** Layers of a basis and of x, each `stride` bytes apart, and a coefficient for each pair: for `project`, in each block. */
export class BasisCall {
  rows: u32 = 0;
  stride: u32 = 0;
  basis: usize = 0;
  size: u32 = 0;
  x: usize = 0;
  layers: u32 = 0;
  coefficients: usize = 0;
}

/** Complex matrices that each lane of `exponentials` needs room for. */
export const EXPONENTIAL_MATRICES: u32 = 5;

/** Lane j takes the nodes j, j + lanes, and so on. `Backend.exponentials` has the contract. */
export class ExponentialsCall {
  order: u32 = 0;
  terms: usize = 0;
  termCount: u32 = 0;
  coefficients: usize = 0;
  nodes: u32 = 0;
  lanes: u32 = 0;
  start: usize = 0;
  results: usize = 0;
  work: usize = 0;
}

/** A `Matrix`, with codes of 1, 2 or 4 bytes. */
export class MatrixRecord {
  size: u32 = 0;
  rowStart: usize = 0;
  columns: usize = 0;
  codes: usize = 0;
  codeBytes: u32 = 0;
  table: usize = 0;
}

/** A = diag(exit) - rates. */
export class SystemRecord {
  rates: usize = 0;
  /** The rate at which each row leaves the system, and one over its total rate. */
  leak: usize = 0;
  inverseExit: usize = 0;
  /** Where each row's entries right of the diagonal start. */
  split: usize = 0;
}

export class SweepCall {
  system: usize = 0;
  x: usize = 0;
  b: usize = 0;
  omega: f64 = REAL;
}

/** Row i's entries, a column and a value each, lie from bounds[2i] to bounds[2i + 1] for L, and on to bounds[2i + 2] for U. */
export const ENTRY_BYTES: u32 = 12;

export class FactorsRecord {
  system: usize = 0;
  /** For each row, the first row of its block. */
  blockStart: usize = 0;
  bounds: usize = 0;
  inversePivot: usize = 0;
  /** For each row, the share of its pivot that leaves the block or was dropped. */
  leakShare: usize = 0;
  /** The row being reduced, scattered, with -1 where it has no entry; its columns left of the diagonal, and right. */
  work: usize = 0;
  heap: usize = 0;
  right: usize = 0;
  /** `eliminate` starts at this row, and stops once it has read `quota` bytes or its entries pass `limit`. */
  nextRow: u32 = 0;
  quota: u32 = 0;
  limit: usize = 0;
  /** The right side of a substitution, which becomes the solution. */
  x: usize = 0;
  drop: f64 = REAL;
}

/** Each complex number is its real part and then its imaginary part. So are the entries of the table of `rates`. */
export class ComplexRecord {
  rates: usize = 0;
  leak: usize = 0;
  /** The `Fill`. */
  rowStart: usize = 0;
  split: usize = 0;
  columns: usize = 0;
  blockStart: usize = 0;
  /** The factors' entries, and as in `FactorsRecord`. */
  values: usize = 0;
  inversePivot: usize = 0;
  leakShare: usize = 0;
  /** For each column, the address that the row being reduced adds to. */
  targets: usize = 0;
  /** Room for two numbers, and a byte for each row whose sum cancels. */
  sums: usize = 0;
  cancels: usize = 0;
  x: usize = 0;
  y: usize = 0;
  isTransposed: u32 = 0;
  total: f64 = REAL;
}

/** A row of x or y has a slice for its survival, then a segment for each gap between two reward levels. */
export const OCCUPATION_HEAD: u32 = 64;

export class OccupationCall {
  rows: u32 = 0;
  /** Where each row's entries start. An entry is a probability and the byte offset of a row, in sixteen bytes. */
  entries: usize = 0;
  levelOf: usize = 0;
  levels: usize = 0;
  gaps: u32 = 0;
  x: usize = 0;
  y: usize = 0;
  rowBytes: u32 = 0;
  segmentBytes: u32 = 0;
  step: u32 = 0;
  isTail: u32 = 0;
}

export class WeisbergCall {
  levels: usize = 0;
  levelCount: u32 = 0;
  rows: u32 = 0;
  counts: usize = 0;
  xs: usize = 0;
  offsets: usize = 0;
  /** Room for four numbers for each interval of a row. */
  work: usize = 0;
}
