// Reads a request path the way the servers behind Weir will, so that no spelling of a path
// reaches an upstream through another route than its own.

export interface RequestPath {
  /** What is forwarded: dot segments resolved, every other byte as sent. */
  readonly resolved: string;
  /** What is matched: decoded, without `;parameters` and empty segments. A final slash stays. */
  readonly canonical: string;
  /** The same for servers that also split at `%2F` and `\`, or decode before they drop parameters, if any differs. */
  readonly alternatives: string[] | undefined;
}

export type Span = [start: number, end: number];

const NEEDS_CARE = /[%;\\]|\/[./]/;
const BAD_ESCAPE = /%(?![0-9a-f]{2})|%00/i;
const ESCAPE = /%([0-9a-f]{2})/gi;
const SEPARATOR = /[/\\]/;
const HIDDEN_DOT_SEGMENT = /(?:^|[/\\])\.\.?(?:$|[/\\;])/;
const TWO_SLASHES = /^\/[/\\]/;
/** What a URL parser takes for a host: by the WHATWG's rules, and by those of RFC 3986. */
const HOST_PARTS = [/^[/\\]+[^/\\]*[/\\]?/, /^\/\/[^/]*\/?/];
const NAMED_SEGMENT = /\/[^/;][^/]*/g;
const SPELLED_BYTE = /%..|./gs;
const NOT_ASCII = /[\x80-\xff]/;
/** RFC 3629 §4. */
const MULTIBYTE =
  /[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2}/;
const BEYOND_ASCII = new RegExp(`${MULTIBYTE.source}|${NOT_ASCII.source}`, 'g');
const CHARACTER = new RegExp(`${MULTIBYTE.source}|.`, 'gs');

/** Undefined for a path that is malformed, or that hides a dot segment which only some servers would resolve. */
export function readPath(path: string): RequestPath | undefined {
  if (!NEEDS_CARE.test(path)) return { resolved: path, canonical: path, alternatives: undefined };
  if (BAD_ESCAPE.test(path)) return undefined;
  const segments = resolveDots(path.slice(1).split('/'));
  if (segments.some((segment) => HIDDEN_DOT_SEGMENT.test(decode(segment)))) return undefined;
  const names = segments.map(withoutParameters).map(decode);
  const canonical = join(names.map((name) => name.replaceAll('/', '%2F')));
  const alternatives = [
    join(names.flatMap((name) => name.split(SEPARATOR))),
    join(decode(segments.join('/')).split(SEPARATOR).map(withoutParameters)),
  ].filter((reading) => reading !== canonical);
  return {
    resolved: `/${segments.join('/')}`,
    canonical,
    alternatives: alternatives.length > 0 ? alternatives : undefined,
  };
}

/** The path without its first `count` named segments, and otherwise byte for byte. It may be empty. */
export function stripSegments(resolved: string, count: number): string {
  let start = 0;
  for (let left = count; left > 0; ) {
    const end = resolved.indexOf('/', start + 1);
    if (end === -1) return '';
    if (end > start + 1 && resolved[start + 1] !== ';') left--;
    start = end;
  }
  return resolved.slice(start);
}

/** What is left of `//x/a` for a server that resolves it as a URL, and so takes `x` for a host. */
export function pathsAfterHost(path: string): string[] | undefined {
  if (!TWO_SLASHES.test(path)) return undefined;
  return HOST_PARTS.filter((host) => host.test(path)).map((host) => path.replace(host, '/'));
}

/** The segments of a route's path, in the form that `canonical` has them. */
export function routeSegments(path: string): string[] {
  const onTheWire = Buffer.from(path).toString('latin1');
  return (readPath(onTheWire)?.canonical ?? onTheWire).split('/').filter(Boolean);
}

/** A canonical path holds bytes. This reads them as UTF-8, with one U+FFFD for each byte that is none. */
export function textOf(canonical: string): string {
  return canonical.replace(BEYOND_ASCII, readCharacter);
}

/** One spelling for all cases, also for letters such as `ſ` and `ı`, which some servers take for `s` and `i`. */
export function foldCase(canonical: string): string {
  if (!NOT_ASCII.test(canonical)) return canonical.toLowerCase();
  return textOf(canonical)
    .replaceAll('İ', 'i')
    .toLowerCase()
    .toUpperCase()
    .toLowerCase()
    .replaceAll('ς', 'σ');
}

/** For each UTF-16 unit of `textOf(canonical)`, the part of `resolved` that spells it. */
export function spansOf(resolved: string): Span[] {
  const bytes: Span[] = [];
  let canonical = '';
  for (const { 0: segment, index } of resolved.matchAll(NAMED_SEGMENT)) {
    for (const { 0: spelling, index: offset } of withoutParameters(segment).matchAll(SPELLED_BYTE)) {
      const read = offset > 0 && decode(spelling) === '/' ? '%2F' : decode(spelling);
      canonical += read;
      for (const _ of read) bytes.push([index + offset, index + offset + spelling.length]);
    }
  }
  const lastSlash = resolved.lastIndexOf('/');
  if (withoutParameters(resolved.slice(lastSlash)) === '/') {
    canonical += '/';
    bytes.push([lastSlash, lastSlash + 1]);
  }
  return [...canonical.matchAll(CHARACTER)].flatMap(({ 0: character, index }) => {
    const span: Span = [bytes[index]![0], bytes[index + character.length - 1]![1]];
    return character.length === 4 ? [span, span] : [span];
  });
}

function readCharacter(bytes: string): string {
  return bytes.length === 1 ? '\ufffd' : Buffer.from(bytes, 'latin1').toString();
}

/** RFC 3986 §5.2.4, counting `%2e` as a dot. */
function resolveDots(segments: string[]): string[] {
  const resolved: string[] = [];
  for (const [index, segment] of segments.entries()) {
    const decoded = decode(segment);
    if (decoded === '..') resolved.pop();
    if (decoded !== '.' && decoded !== '..') resolved.push(segment);
    else if (index === segments.length - 1) resolved.push('');
  }
  return resolved;
}

function withoutParameters(segment: string): string {
  return segment.split(';', 1)[0]!;
}

function decode(segment: string): string {
  return segment.replace(ESCAPE, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

function join(names: string[]): string {
  const path = `/${names.filter(Boolean).join('/')}`;
  return names.at(-1) === '' && path !== '/' ? `${path}/` : path;
}
