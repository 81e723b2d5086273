// AssemblyScript's number types, as TypeScript sees them in layouts.ts.
type u32 = number;
type i32 = number;
type usize = number;
type f64 = number;
