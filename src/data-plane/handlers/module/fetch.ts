// Serves a (Request) => Response function.

import type { Exchange } from '../../exchange/exchange.ts';
import type { Exports } from '../../modules/load.ts';
import type { Answer, Application, Options } from './application.ts';
import { bodyFeed, ownBytes } from './application.ts';
import type { UserFunction } from './recognise.ts';

/** The default export of a route's module. */
export type FetchHandler<Given = Options> = (
  request: Request,
  options: Given,
) => Response | Promise<Response>;

/** The Fetch standard allows no Request with these. */
const FORBIDDEN_METHOD = /^(CONNECT|TRACE|TRACK)$/i;

export async function startFetch(
  owner: Exports,
  handler: UserFunction,
  options: Options,
): Promise<Application> {
  const callHook = (name: string): unknown =>
    typeof owner[name] === 'function' ? owner[name](options) : undefined;
  await callHook('start');
  return {
    async serve(exchange: Exchange, signal: AbortSignal): Promise<Answer> {
      const request = toRequest(exchange, signal);
      if (!request) throw signal.reason;
      const response = (await handler.call(owner, request, options)) as Response | undefined;
      // Not instanceof: some frameworks bring a Response of their own.
      if (typeof response?.headers?.getSetCookie !== 'function')
        throw new TypeError('the module returned no Response');
      return toAnswer(response, signal, request);
    },
    close: () => callHook('close'),
  };
}

/** Refuses the exchange if no Request can stand for it. */
function toRequest(exchange: Exchange, signal: AbortSignal): Request | undefined {
  const { method, authority, target, fields, bodyLength } = exchange.request;
  const isSecure = (fields.get('x-forwarded-proto') ?? exchange.peer.scheme).startsWith('https');
  const url = `${isSecure ? 'https' : 'http'}://${authority || 'localhost'}${target}`;
  if (FORBIDDEN_METHOD.test(method)) exchange.refuse('not_implemented');
  else if (!URL.canParse(url)) exchange.refuse('malformed_request');
  if (signal.aborted) return undefined;
  const hasBody = bodyLength !== 0 && !/^(GET|HEAD)$/i.test(method);
  const body = hasBody ? bodyOf(exchange, signal) : null;
  return new Request(url, { method, headers: [...fields], body, signal, duplex: 'half' });
}

function bodyOf(exchange: Exchange, signal: AbortSignal): ReadableStream<Uint8Array> {
  let isWanted = true;
  let pull: () => void;
  return new ReadableStream(
    {
      start(stream: ReadableStreamDefaultController<Uint8Array>): void {
        signal.addEventListener('abort', () => {
          if (exchange.body.isComplete) return;
          isWanted = false;
          stream.error(signal.reason);
        });
        pull = bodyFeed(exchange, {
          onRequestData(chunk): boolean {
            if (isWanted) stream.enqueue(ownBytes(chunk));
            return false; // until the next read
          },
          onRequestEnd(): void {
            if (isWanted) stream.close();
          },
        });
      },
      pull: () => pull(),
      cancel(): void {
        isWanted = false;
      },
    },
    { highWaterMark: 0 },
  );
}

function toAnswer(response: Response, signal: AbortSignal, request: Request): Answer {
  const isDecoded = wasDecodedByFetch(response);
  // What came from fetch() still has the headers of the encoded body.
  const headers = [...response.headers].filter(
    ([name]) => !(isDecoded && /^content-(encoding|length)$/.test(name)),
  );
  const reader = response.body?.getReader();
  // A Request's signal follows ours only while the Request is alive, so this listener holds on to it.
  const cancel = (): void => void reader?.cancel(request.signal.reason).catch(() => {}); // nobody is left to tell
  if (signal.aborted) cancel();
  else signal.addEventListener('abort', cancel);
  const body = reader && {
    [Symbol.asyncIterator]: () => ({
      next: () => reader.read() as Promise<IteratorResult<unknown>>,
      async return(): Promise<IteratorResult<unknown>> {
        cancel();
        return { done: true, value: undefined };
      },
    }),
  };
  return { status: response.status, headers, body: body ?? [] };
}

// Which bodies Node's fetch() decodes. It leaves Content-Encoding in place either way.

const [MAJOR = 0, MINOR = 0] = (process.versions.undici ?? '').split('.').map(Number);
/** Having zstd in node:zlib is not enough: fetch() uses it from undici 7.11 on. */
const KNOWS_ZSTD = MAJOR > 7 || (MAJOR === 7 && MINOR >= 11);
const KNOWN = new Set(['gzip', 'x-gzip', 'deflate', 'br', ...(KNOWS_ZSTD ? ['zstd'] : [])]);

/** It undoes all of a response's codings, or none. Only what it fetched has a URL. */
function wasDecodedByFetch({ url, headers }: Response): boolean {
  if (url === '') return false;
  const codings = (headers.get('content-encoding') ?? '').toLowerCase().split(',');
  return codings.every((coding) => KNOWN.has(coding.trim()));
}
