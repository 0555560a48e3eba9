// How deep and how large the data in a configuration file may be.

export const MAX_DEPTH = 32;
export const TOO_DEEP: string = `nested too deeply (over ${MAX_DEPTH} levels)`;
/** A key counts as one, and so does a map or a list. */
export const MAX_VALUES = 200_000;
