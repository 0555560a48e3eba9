// A request that somebody asks about, read as a connector would read it.

import { isIP } from 'node:net';
import { z } from 'zod';
import { quote } from '../../core/config/config-error.ts';
import type { Config, ConnectorConfig } from '../../core/config/schema.ts';
import { suggest } from '../../core/config/spelling.ts';
import { portOf } from '../../core/routing/hosts.ts';
import { DEFAULT_PORTS } from '../../core/routing/redirect.ts';
import { RequestParser } from '../../protocols/http1/request-parser.ts';
import type { RequestHead } from '../../protocols/message/message.ts';

/** From the range for documentation (RFC 5737), so that it is nobody's trusted proxy. */
const ANY_CLIENT = '192.0.2.1';
/** Not by `URL`, which would resolve and respell the path before Weir saw it. */
const URL_PARTS = /^(?:([a-z][\w+.-]*):\/\/)?([^/?#]*)([^#]*)/is;

const line = z.string().regex(/^[^\p{Cc}\p{Cs}]*$/u, 'expected one line of text');

export const questionSchema = z.strictObject({
  url: line.min(1).describe('A URL, or a path alone.'),
  method: line.optional().describe('GET, if left out.'),
  headers: z.array(line).optional().describe('Each as `Name: value`.'),
  connector: line.optional().describe("The one with the URL's port or scheme, if left out."),
  client: line
    .refine((address) => isIP(address) !== 0, 'expected an IP address')
    .optional()
    .describe('The address that the connection comes from.'),
});

export type Question = z.output<typeof questionSchema>;

export interface AskedRequest {
  head: RequestHead;
  connector: { name: string; config: ConnectorConfig };
  /** The host of the URL, which a client gives in its TLS handshake whatever its Host header says. */
  urlHost: string;
  client: string;
}

/** The admin API answers with the status, and the command exits with the code. */
class QuestionError extends Error {
  override readonly name = 'QuestionError';
  readonly statusCode = 400;
  readonly exitCode = 2;
}

export function checkQuestion(input: unknown): Question {
  const { data, error } = questionSchema.safeParse(input);
  if (data) return data;
  throw new QuestionError(error.issues.map(({ path, message }) => [...path, message].join(': ')).join('; '));
}

/** `boundPortOf` gives the port that a connector has in fact, in a running gateway. */
export function readQuestion(
  { url, method = 'GET', headers = [], connector, client = ANY_CLIENT }: Question,
  connectors: Config['connectors'],
  boundPortOf: (connector: string) => number | undefined,
): AskedRequest {
  const [, written, authority, rest = ''] = URL_PARTS.exec(url.trim())!;
  const scheme = written?.toLowerCase();
  if (scheme !== undefined && scheme !== 'http' && scheme !== 'https')
    throw new QuestionError('expected a URL that starts with http:// or https://, or a path');
  const urlHost = authority || 'localhost';
  const port = portOf(urlHost) ?? (scheme && DEFAULT_PORTS[scheme]);
  const fit = ([name, { tls, publicPort, port: own, exclusive }]: [string, ConnectorConfig]): number =>
    4 * Number((scheme === 'https') === (tls !== undefined)) +
    2 * Number(port === publicPort || port === (boundPortOf(name) ?? own)) +
    Number(!exclusive);
  const name = connector ?? Object.entries(connectors).sort((one, other) => fit(other) - fit(one))[0]![0];
  if (!Object.hasOwn(connectors, name))
    throw new QuestionError(
      `no connector is named ${quote(name)}; ${suggest(name, Object.keys(connectors))}`,
    );

  const config = connectors[name]!;
  const target = (rest.startsWith('/') ? rest : `/${rest}`).replace(/[^!-~]+/g, encodeURI);
  const host = headers.some((header) => /^host:/i.test(header)) ? [] : [`Host: ${urlHost}`];
  if (headers.some((header) => !header.includes(':')))
    throw new QuestionError('a header is written as "Name: value"');
  const head = parseHead([`${method} ${target} HTTP/1.1`, ...host, ...headers], config.maxHeaderSize);
  return { head, connector: { name, config }, urlHost, client };
}

function parseHead(lines: string[], maxHeaderSize: number): RequestHead {
  let head: RequestHead | undefined;
  let problem = 'The request is incomplete.';
  const bytes = Buffer.from(`${lines.join('\r\n')}\r\n\r\n`);
  new RequestParser(
    {
      onHead: (parsed) => (head = parsed),
      onError: ({ message }) => (problem = message),
      onBody: () => {},
      onEnd: () => {},
    },
    maxHeaderSize,
  ).feed(bytes, 0, bytes.length);
  if (!head) throw new QuestionError(`Weir would refuse this before routing it. ${problem}`);
  return head;
}
