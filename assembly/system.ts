// The record that describes a linear system A = diag(exit) - rates, as word indices. See `System` in the backend.
export const SIZE: u32 = 0;
export const ROW_START: u32 = 1;
export const COLUMNS: u32 = 2;
export const CODES: u32 = 3;
/** Bytes in a code: 1, 2 or 4. */
export const CODE_BYTES: u32 = 4;
export const TABLE: u32 = 5;
/** The rate at which each row leaves the system. */
export const LEAK: u32 = 6;
/** One over each row's total rate. */
export const INVERSE_EXIT: u32 = 7;
/** Where each row's entries right of the diagonal start. */
export const SPLIT: u32 = 8;
