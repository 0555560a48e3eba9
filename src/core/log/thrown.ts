// Reads what was thrown. Users' code may throw anything: null, a proxy, or an error whose getters throw in turn.

import { inspect, types } from 'node:util';

/** The value itself if it is an error that is safe to read, and otherwise an error that describes it. */
export function toError(thrown: unknown): Error {
  const isReadable = ['name', 'message', 'stack'].every((key) => textAt(thrown, key) !== undefined);
  if (isReadable && types.isNativeError(thrown)) return thrown;
  const error = new Error(textAt(thrown, 'message') ?? show(thrown));
  error.name = textAt(thrown, 'name') ?? 'Error';
  // A stack that pointed here would pass the fault off as Weir's own.
  error.stack = textAt(thrown, 'stack') ?? '';
  return error;
}

/** Undefined unless the property can be read and holds text. */
export function textAt(thrown: unknown, key: string): string | undefined {
  try {
    const value = (thrown as Record<string, unknown>)[key];
    return typeof value === 'string' ? value : undefined;
  } catch {
    return undefined;
  }
}

function show(thrown: unknown): string {
  try {
    return typeof thrown === 'string' ? thrown : inspect(thrown, { depth: 0, breakLength: Infinity });
  } catch {
    return 'a value that cannot be read';
  }
}
