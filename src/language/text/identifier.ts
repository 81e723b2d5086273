// The form of a name.

/** Whether an expression could use this as the name of a constant or a variable. */
export const isIdentifier = (name: string): boolean => /^[A-Za-z_]\w*$/.test(name);
