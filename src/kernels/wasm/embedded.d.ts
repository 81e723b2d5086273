// What scripts/build.js writes to build/embedded.js.

/** The two builds of assembly/, in base 64: for shared memory, and for one thread. */
export const threadedModule: string;
export const singleModule: string;
/** The bundled script of a worker thread. */
export const workerScript: string;
