// Which bodies Node's fetch() decodes. It leaves Content-Encoding in place either way.

const [MAJOR = 0, MINOR = 0] = (process.versions.undici ?? '').split('.').map(Number);
/** Having zstd in node:zlib is not enough: fetch() uses it from undici 7.11 on. */
const KNOWS_ZSTD = MAJOR > 7 || (MAJOR === 7 && MINOR >= 11);
const KNOWN = new Set(['gzip', 'x-gzip', 'deflate', 'br', ...(KNOWS_ZSTD ? ['zstd'] : [])]);

/** It undoes all of a response's codings, or none. Only what it fetched has a URL. */
export function wasDecodedByFetch({ url, headers }: Response): boolean {
  if (url === '') return false;
  const codings = (headers.get('content-encoding') ?? '').toLowerCase().split(',');
  return codings.every((coding) => KNOWN.has(coding.trim()));
}
