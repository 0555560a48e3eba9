// HTTP's grammar: its character classes, as tables indexed by byte, and the error for a message that breaks it.

function table(pattern: RegExp): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, code) => Number(pattern.test(String.fromCharCode(code))));
}

/** RFC 9110 §5.6.2: methods and field names. */
export const TOKEN: Uint8Array = table(/[!#$%&'*+\-.^_`|~0-9A-Za-z]/);

/** RFC 9110 §5.5: anything that a line may hold. */
export const TEXT: Uint8Array = table(/[\t\x20-\x7e\x80-\xff]/);

/** RFC 9112 §3.2 without the fragment, plus the raw UTF-8 that real clients send. */
export const TARGET: Uint8Array = table(/[\x21\x22\x24-\x7e\x80-\xff]/);

/** The index of the first character from `start` on that is not in `allowed`. A line's CR ends any run. */
export function skip(allowed: Uint8Array, text: string, start: number): number {
  let index = start;
  // Reading past the end would stop the loop too, but make V8 take the slow path for every character.
  while (index < text.length && allowed[text.charCodeAt(index)] === 1) index++;
  return index;
}

/**
 * A message that breaks HTTP or a limit. `status` answers it when it is a request.
 * Its text may be logged, so it says where the fault is and quotes nothing that the peer sent.
 */
export class ProtocolError extends Error {
  readonly status: ProtocolStatus;

  constructor(message: string, status: ProtocolStatus = 400) {
    super(message);
    this.status = status;
  }
}

export type ProtocolStatus = 400 | 414 | 431 | 501 | 505;

export function lineName(index: number, isInHead: boolean): string {
  return `Line ${index + 1} of the ${isInHead ? 'head' : 'trailers'}`;
}
