// The part of a request's target that may be shown in a log or a span.

const NOT_PLAIN = /[?;\x7f-\xff]/;
const QUERY_OR_PARAMETERS = /\?.*|;[^/?]*/gs;
const RAW_BYTE = /[\x7f-\xff]/g;

/** Leaves out the query and path parameters (`;jsessionid=…`), which often carry tokens. The result is ASCII. */
export function safePath(target: string): string {
  if (!NOT_PLAIN.test(target)) return target;
  return target
    .replace(QUERY_OR_PARAMETERS, '')
    .replace(RAW_BYTE, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}
