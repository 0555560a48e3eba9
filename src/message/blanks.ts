// HTTP's optional whitespace is space and tab alone (RFC 9110 §5.6.3). String's own trim also takes 0xA0.

/** `text[from, to)` without the blanks around it. */
export function trimBlanks(text: string, from: number, to: number): string {
  let start = from;
  let end = to;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

function isBlank(code: number): boolean {
  return code === 0x20 || code === 0x09;
}
