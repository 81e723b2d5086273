// Tells programs from other models. It stands apart so that asking loads nothing else.

/** Whether a file's name says that it is JavaScript or TypeScript. */
export const isProgram = (file: string): boolean => /\.[cm]?[jt]s$/i.test(file);
