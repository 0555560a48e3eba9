// The header fields that Weir acts on. Each kind is one bit, so a set of kinds is a number.

export const Field = {
  Other: 1 << 0,
  Host: 1 << 1,
  ContentLength: 1 << 2,
  TransferEncoding: 1 << 3,
  Connection: 1 << 4,
  KeepAlive: 1 << 5,
  Upgrade: 1 << 6,
  OtherHopByHop: 1 << 7,
  Expect: 1 << 8,
  ContentType: 1 << 9,
  Date: 1 << 10,
  Location: 1 << 11,
  RequestId: 1 << 12,
  ForwardedFor: 1 << 13,
  ForwardedProto: 1 << 14,
  ForwardedHost: 1 << 15,
  OtherForwarded: 1 << 16,
  TraceParent: 1 << 17,
  TraceState: 1 << 18,
  Authorization: 1 << 19,
  /** Carries a URL, as Location does. */
  OtherUrl: 1 << 20,
} as const;

/** RFC 9110 §7.6.1: these describe one connection and are never forwarded. */
export const HOP_BY_HOP: number =
  Field.Connection | Field.KeepAlive | Field.TransferEncoding | Field.Upgrade | Field.OtherHopByHop;

/** What an earlier proxy claims about the client. */
export const FORWARDED: number =
  Field.ForwardedFor | Field.ForwardedProto | Field.ForwardedHost | Field.OtherForwarded;

const KINDS: Record<string, number> = {
  host: Field.Host,
  'content-length': Field.ContentLength,
  'transfer-encoding': Field.TransferEncoding,
  connection: Field.Connection,
  'keep-alive': Field.KeepAlive,
  upgrade: Field.Upgrade,
  te: Field.OtherHopByHop,
  'proxy-connection': Field.OtherHopByHop,
  'proxy-authorization': Field.OtherHopByHop,
  'http2-settings': Field.OtherHopByHop,
  expect: Field.Expect,
  'content-type': Field.ContentType,
  date: Field.Date,
  location: Field.Location,
  'content-location': Field.OtherUrl,
  refresh: Field.OtherUrl,
  link: Field.OtherUrl,
  authorization: Field.Authorization,
  'x-request-id': Field.RequestId,
  'x-forwarded-for': Field.ForwardedFor,
  'x-forwarded-proto': Field.ForwardedProto,
  'x-forwarded-host': Field.ForwardedHost,
  forwarded: Field.OtherForwarded,
  traceparent: Field.TraceParent,
  tracestate: Field.TraceState,
};

/** With underscores too, which CGI and its heirs read as the same name. */
const ANY_FORWARDED = /x[-_]forwarded[-_]/iy;

const BY_LENGTH: { name: string; kind: number }[][] = Array.from({ length: 20 }, (_, length) =>
  Object.entries(KINDS)
    .filter(([name]) => name.length === length)
    .map(([name, kind]) => ({ name, kind })),
);

/** The kind of the field name at `text[start, end)`, found without building a string. */
export function kindOf(text: string, start: number, end: number): number {
  const length = end - start;
  if (length < BY_LENGTH.length) {
    for (const known of BY_LENGTH[length]!) {
      if (spells(text, start, known.name)) return known.kind;
    }
  }
  if (!spells(text, start + 'x-'.length, 'forwarded')) return Field.Other;
  ANY_FORWARDED.lastIndex = start;
  return ANY_FORWARDED.test(text) ? Field.OtherForwarded : Field.Other;
}

/** Whether `text` has `lowerCase`, in either case, at `start`. */
export function spells(text: string, start: number, lowerCase: string): boolean {
  for (let i = 0; i < lowerCase.length; i++) {
    const code = text.charCodeAt(start + i);
    const folded = code >= 0x41 && code <= 0x5a ? code | 0x20 : code;
    if (folded !== lowerCase.charCodeAt(i)) return false;
  }
  return true;
}

/**
 * HTTP's optional whitespace is space and tab alone (RFC 9110 §5.6.3). String's own trim also takes 0xA0.
 * `text[from, to)` without the blanks around it.
 */
export function trimBlanks(text: string, from: number, to: number): string {
  let start = from;
  let end = to;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** What names have in common that some servers read as one header, such as X-User, X_User and X.User. */
export function cgiName(name: string): string {
  return name.toLowerCase().replace(/[^a-z0-9]/g, '-');
}

function isBlank(code: number): boolean {
  return code === 0x20 || code === 0x09;
}

// The header fields that no valve may change, because framing or Weir's own promises rest on them.

export type Side = 'request' | 'response';
export type Edit = 'set' | 'append' | 'delete';

const ALWAYS_OWNED = HOP_BY_HOP | Field.ContentLength | Field.RequestId;
const OWNED: Record<Side, number> = {
  request: ALWAYS_OWNED | Field.Expect | Field.ForwardedFor,
  response: ALWAYS_OWNED,
};

/** Why this edit is not allowed, if it is not. */
export function objectionTo(side: Side, edit: Edit, name: string): string | undefined {
  const kind = kindOf(name, 0, name.length);
  if (kind & OWNED[side]) return `Weir looks after the ${name} header itself`;
  const losesHost = side === 'request' && kind === Field.Host && edit !== 'set';
  return losesHost ? 'a request has exactly one Host header, which can only be set' : undefined;
}
