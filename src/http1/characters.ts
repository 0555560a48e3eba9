// The character classes of HTTP's grammar, as tables indexed by byte.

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
  while (allowed[text.charCodeAt(index)] === 1) index++;
  return index;
}
