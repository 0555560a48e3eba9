// The figures that the code enforces, for each row of SECURITY.md that names no key, in the row's order.

import { readFileSync } from 'node:fs';
import { runInNewContext } from 'node:vm';
import { pino } from 'pino';
import { parseConfig } from '../../src/config/parse.ts';
import { startFastify } from '../../src/handlers/module/fastify.ts';

/** Evaluates what `pattern` captures in a source file, so that no constant has to be exported for this. */
function captured(file: string, pattern: RegExp): number[] {
  const source = readFileSync(new URL(`../../src/${file}`, import.meta.url), 'utf8');
  const match = pattern.exec(source);
  if (!match) throw new Error(`src/${file} no longer has ${pattern}`);
  return match.slice(1).map((expression) => runInNewContext(expression, { MB: 1024 ** 2 }));
}

const constant = (file: string, name: string) => captured(file, new RegExp(`\\bconst ${name} = (.+);`))[0];

async function fastifyBodyLimit() {
  let limit: number;
  const plugin = async (app) => {
    limit = app.initialConfig.bodyLimit;
  };
  await (await startFastify(plugin, {}, pino({ level: 'silent' }))).close();
  return limit;
}

const { valves } = parseConfig({ valves: { any: { compress: {} } }, routes: { any: { respond: {} } } });
const textFile = constant('config/read-text.ts', 'MAX_BYTES');
const yamlFile = [
  textFile,
  constant('config/bounds.ts', 'MAX_DEPTH'),
  constant('config/bounds.ts', 'MAX_VALUES'),
];

/** One figure that the code has in several places. */
function shared(...figures: number[]): number[] {
  return [...new Set(figures)];
}

export const ENFORCED: Record<string, number[]> = {
  'Refused connections that linger to read their 503': [
    constant('connector/accept-queue.ts', 'MAX_LINGERING'),
  ],
  'Blank lines before a request': [constant('http1/request-parser.ts', 'MAX_BLANK_LINES')],
  "Digits in `Content-Length`, and in a chunk's size": [
    ...captured('http1/field-section.ts', /const LENGTH\b.*\{1,(\d+)\}/),
    ...shared(
      ...captured('http1/message-parser.ts', /const CHUNK_HEADER = .*\{1,(\d+)\}/),
      constant('http1/sloppy-response.ts', 'MAX_CHUNK_SIZE_DIGITS'),
    ),
  ],
  "A chunk's size line, with extensions": [constant('http1/message-parser.ts', 'MAX_CHUNK_HEADER')],
  'All size lines of a body': [
    constant('http1/message-parser.ts', 'CHUNK_OVERHEAD_ALLOWANCE'),
    constant('http1/message-parser.ts', 'FREE_BYTES_PER_CHUNK'),
  ],
  'Pipelined input that waits before reading stops': [
    constant('connector/http1-connection.ts', 'MAX_BACKLOG'),
  ],
  'The body of a request whose `Upgrade` is passed on': [
    constant('http1/request-parser.ts', 'MAX_UPGRADE_BODY'),
  ],
  'A request id that is kept': captured('exchange/request-id.ts', /const USABLE = .*\{1,(\d+)\}/),
  '`X-Forwarded-For` hops examined': [constant('exchange/peer.ts', 'MAX_TRUSTED_HOPS')],
  'HTTP/2 resets of any streams': [
    ...captured('connector/http2/session.ts', /streamResetRate: (\d+) \* maxResetsPerSecond/),
    constant('connector/http2/session.ts', 'RESET_BURST'),
  ],
  'An HTTP/2 header list, before the stream is reset': captured(
    'connector/http2/session.ts',
    /maxHeaderListSize = Math\.min\((\d+) \* maxHeaderSize \+ (.+), (.+) - 1\)/,
  ),
  "HTTP/2 input after the connection's end": [constant('connector/http2/transport.ts', 'MAX_LATE_BYTES')],
  'Sign-ins that one client connection keeps upstream': [constant('upstream/pinned-pools.ts', 'MAX_PINS')],
  'Keys tried for a token': [constant('valves/jwt.ts', 'MAX_KEYS_TRIED')],
  'Clients that one rate limit remembers': [
    constant('admission/token-buckets.ts', 'SETS') * constant('admission/token-buckets.ts', 'WAYS'),
  ],
  'A body that a Fastify module parses': [await fastifyBodyLimit()],

  'An HTTP/2 header list': [
    ...captured('upstream/http2/connect.ts', /maxHeaderListSize: ([^,}]+)/),
    ...captured('upstream/http2/connect.ts', /maxHeaderListPairs: ([^,}]+)/),
  ],
  'HTTP/2 data on a stream, ahead of a slow client': [constant('upstream/http2/connect.ts', 'STREAM_WINDOW')],
  'Blank lines before a response': [constant('http1/response-parser.ts', 'MAX_BLANK_LINES')],
  'Interim responses to a request': [constant('message/message.ts', 'MAX_INTERIM_RESPONSES')],
  'Addresses of one DNS name': [constant('discovery/resolve.ts', 'MAX_ADDRESSES')],
  'A JWT key set': [constant('valves/jwt.ts', 'MAX_KEY_SET_BYTES')],
  'An answer from the Kubernetes API': [
    constant('kubernetes/api-call.ts', 'MAX_ANSWER_BYTES'),
    constant('control/overrides/config-map-store.ts', 'PATIENCE'),
    constant('control/overrides/config-map-store.ts', 'WATCH_SECONDS') * 1000,
  ],

  'A request to the admin server': [
    constant('admin/server.ts', 'MAX_BODY'),
    constant('admin/server.ts', 'REQUEST_TIMEOUT'),
  ],
  'Changes that wait their turn': [constant('control/turns.ts', 'MAX_WAITING')],
  'A configuration file': yamlFile,
  'The name of a connector, route, upstream or valve': captured('config/names.ts', /\{0,(\d+)\}/).map(
    (afterFirst) => afterFirst + 1,
  ),
  'A token or PEM file': shared(textFile, constant('tls/pem.ts', 'MAX_BYTES')),
  'The state file': [constant('control/overrides/file-store.ts', 'MAX_BYTES')],
  'Loading a module': [constant('modules/load.ts', 'LOAD_TIMEOUT')],
  "A module's response head, or silence in its body": [
    constant('handlers/module/handler.ts', 'DEFAULT_TIMEOUT'),
  ],
  "A valve's `before`, or silence in its body stream": [valves.any.timeout],
  'A file for `weir import`': yamlFile,
  'In such a file': [
    constant('import/spring/profiles.ts', 'MAX_PROFILES'),
    constant('import/spring/condition.ts', 'MAX_TOKENS'),
    constant('import/placeholders.ts', 'MAX_PLACEHOLDERS'),
    constant('import/placeholders.ts', 'MAX_LENGTH'),
    constant('import/placeholders.ts', 'MAX_ENTRIES'),
    constant('import/spring/load.ts', 'MAX_FILES'),
  ],
  'An answer that the command line reads': [
    constant('cli/remote/admin-client.ts', 'MAX_ANSWER_BYTES'),
    constant('cli/remote/admin-options.ts', 'DEFAULT_TIMEOUT_SECONDS') * 1000,
  ],
  'Log output that nobody reads': [constant('telemetry/log-budget.ts', 'MAX_UNWRITTEN')],
};
