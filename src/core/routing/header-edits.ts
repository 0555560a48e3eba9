// Removes, sets and adds headers, with values that are fixed or come from the request.

import type { X509Certificate } from 'node:crypto';
import type { HeaderSource, HeaderValue } from '../config/http-values.ts';
import type { Scheme } from './forwarded.ts';
import { hostName, portOf } from './hosts.ts';
import { DEFAULT_PORTS } from './redirect.ts';

/** What a header's value can be taken from. */
export interface RequestFacts {
  readonly id: string;
  readonly method: string;
  readonly scheme: Scheme;
  readonly host: string;
  readonly path: string;
  readonly query: string;
  readonly originalTarget: string;
  readonly clientAddress: string;
  readonly connector: string;
  readonly route: string | undefined;
  /** The client's, if it has been verified. */
  readonly certificate?: X509Certificate | undefined;
  readonly headers: { get(name: string): string | undefined };
}

export interface HeaderEdits {
  remove: string[];
  set: Record<string, HeaderValue>;
  add: Record<string, HeaderValue>;
}

export interface EditableHeaders {
  set(name: string, value: string): void;
  append(name: string, value: string): void;
  delete(name: string): void;
}

const SOURCES: Record<HeaderSource, (request: RequestFacts, name?: string) => string | undefined> = {
  clientAddress: ({ clientAddress }) => clientAddress,
  scheme: ({ scheme }) => scheme,
  host: ({ host }) => hostName(host),
  port: ({ host, scheme }) => String(portOf(host) ?? DEFAULT_PORTS[scheme]),
  authority: ({ host }) => host,
  method: ({ method }) => method,
  uri: ({ originalTarget }) => originalTarget,
  path: ({ path }) => path,
  query: ({ query }, name) => (name === undefined ? query : valueIn(query.split('&'), name)),
  header: ({ headers }, name) => headers.get(name!),
  cookie: ({ headers }, name) => valueIn(headers.get('cookie')?.split(';') ?? [], name!),
  certificateSubject: ({ certificate }) => certificate?.subject && distinguishedName(certificate.subject),
  certificate: ({ certificate }) => certificate && encodeURIComponent(certificate.toString()),
  requestId: ({ id }) => id,
  route: ({ route }) => route,
  connector: ({ connector }) => connector,
};

export function readsCertificate({ set, add }: HeaderEdits): boolean {
  return [...Object.values(set), ...Object.values(add)].some(
    (value) => typeof value !== 'string' && value.from.startsWith('certificate'),
  );
}

export function headerEditor({
  remove,
  set,
  add,
}: HeaderEdits): (headers: EditableHeaders, request: RequestFacts) => void {
  const edits = [...Object.entries(set), ...Object.entries(add)];
  const setCount = Object.keys(set).length;
  const fixed = edits.map(([, value]) => value);
  const isFixed = fixed.every((value) => typeof value === 'string');
  return (headers, request) => {
    // All are read before any edit, so that a header can be renamed.
    const values = isFixed ? fixed : fixed.map((value) => readValue(value, request));
    for (const name of remove) headers.delete(name);
    for (let index = 0; index < edits.length; index++) {
      const name = edits[index]![0];
      const value = values[index];
      if (index >= setCount) {
        if (value !== undefined) headers.append(name, value);
      } else if (value !== undefined) {
        headers.set(name, value);
      } else if (name.toLowerCase() !== 'host') {
        // The client's own copy must not pass for the value that is missing.
        headers.delete(name);
      }
    }
  };
}

function readValue(value: HeaderValue, request: RequestFacts): string | undefined {
  if (typeof value === 'string') return value;
  const text = SOURCES[value.from](request, value.name);
  return text === undefined ? undefined : (value.prefix ?? '') + text;
}

/** RFC 4514, in ASCII. Node gives one escaped part to a line, in the opposite order. */
function distinguishedName(subject: string): string {
  return subject
    .split('\n')
    .reverse()
    .join(',')
    .replace(/[^ -~]+/g, (text) => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '\\$&'));
}

/** As sent: decoded, it could hold a line break. */
function valueIn(pairs: string[], name: string): string | undefined {
  return pairs
    .map((pair) => pair.trim())
    .find((pair) => pair.startsWith(`${name}=`))
    ?.slice(name.length + 1);
}
