/** Whether a file's name says that it is JavaScript or TypeScript. */
export const isProgram = (file: string): boolean => /\.[cm]?[jt]s$/i.test(file);
