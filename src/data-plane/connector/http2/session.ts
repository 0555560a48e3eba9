// Opens the server's side of an HTTP/2 session, with a connector's limits in node:http2's terms.

import type { ServerHttp2Session, ServerOptions } from 'node:http2';
import type { Duplex } from 'node:stream';
import type { ConnectorConfig } from '../../../core/config/schema.ts';

const MB = 1024 ** 2;
/** RFC 9113 §6.5.2: what each field adds to the size of a header list. */
const FIELD_OVERHEAD = 32;
/** A stream's window of request data, and the response data that it takes before it pushes back. */
const BUFFERED_PER_STREAM = 256 * 1024;
/** Larger than a stream's window, so that uploads on one connection do not take turns. */
const CONNECTION_WINDOW = MB;
/** nghttp2's own allowance for a burst of resets. */
const RESET_BURST = 1000;

export function openSession(
  transport: Duplex,
  { maxHeaderSize, http2 }: ConnectorConfig,
): ServerHttp2Session {
  const { maxConcurrentStreams, maxResetsPerSecond } = http2;
  // Node resets a stream with a larger head. The margin lets most such requests get a 431 instead.
  const maxHeaderListSize = Math.min(2 * maxHeaderSize + 16 * 1024, 16 * MB - 1);
  const options: ServerOptions = {
    settings: { maxConcurrentStreams, maxHeaderListSize },
    maxHeaderListPairs: Math.ceil(maxHeaderListSize / FIELD_OVERHEAD),
    maxSendHeaderBlockLength: 8 * maxHeaderListSize,
    maxSessionMemory: Math.ceil(1 + (maxConcurrentStreams * (BUFFERED_PER_STREAM + maxHeaderListSize)) / MB),
    // nghttp2 also counts resets of answered streams, so its limit is only a backstop to Weir's.
    streamResetBurst: RESET_BURST + 10 * maxResetsPerSecond,
    streamResetRate: 10 * maxResetsPerSecond,
  };
  const session = process.getBuiltinModule('node:http2').performServerHandshake(transport, options);
  session.setLocalWindowSize(CONNECTION_WINDOW);
  return session;
}
