// Calls and watches of the Kubernetes API, each bounded in time and size. Kinds differ only in their paths and in the
// JSON that they carry, so this serves any of them, custom resources included, with no generated client.

import { once } from 'node:events';
import type { ClientRequest, IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { isMap } from '../../core/config/key-paths.ts';
import { request as httpRequest, STATUS_CODES } from '../../core/node-http.ts';
import { AgentPool } from './agent-pool.ts';
import { findCluster } from './cluster.ts';
import type { Cluster } from './kubeconfig.ts';

/** Of an answer or one event. An object holds up to 1.5 MiB, and escaping can make that six times as long. */
const MAX_ANSWER_BYTES = 12 * 1024 ** 2;
const MAX_REASON_LENGTH = 400;
export const FORBIDDEN = 403;
export const NOT_FOUND = 404;
export const CONFLICT = 409;
export const GONE = 410;
const TOO_MANY_REQUESTS = 429;
const UNAVAILABLE = 503;
/** In seconds. The API server itself asks for at most 32. */
const MAX_RETRY_AFTER = 60;
const CALL_TIMEOUT = 10_000;
const NEWLINE = 0x0a;

const failureSchema = z.object({ type: z.literal('ERROR'), object: z.object({ code: z.number() }) });

/** The API server answered, and not with success. */
export class ApiError extends Error {
  override readonly name = 'ApiError';
  readonly status: number;

  constructor(status: number, reason: string = STATUS_CODES[status] ?? 'no reason given') {
    super(`the API server answered ${status}: ${reason.slice(0, MAX_REASON_LENGTH)}`);
    this.status = status;
  }
}

export class TooLargeError extends Error {
  override readonly name = 'TooLargeError';

  constructor() {
    super("the API server's answer is too large");
  }
}

/** A call ends when `signal` is aborted, whatever the server does. That happens at `deadline` at the latest. */
export interface Bound {
  signal: AbortSignal;
  /** On the clock of `performance.now`. */
  deadline: number;
}

export interface Request {
  /** Given the namespace that the credentials name. */
  path(namespace: string): string;
  /** GET unless given. */
  method?: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** Sent as JSON, which every kind of patch is or accepts. */
  body?: object;
  /** Of the body: `application/json` unless given. It tells the kinds of patch apart. */
  contentType?: string;
  /** `application/json` unless given. */
  accept?: string | undefined;
}

export interface Call extends Request, Bound {}

/** It may last for any time and bring any number of events. The bounds are on each event: its size, and the wait. */
export interface Watch extends Pick<Call, 'path' | 'signal' | 'accept'> {
  /** The longest wait for the answer to begin, and then for each event, in milliseconds. Bookmarks count. */
  maxSilence: number;
  onOpen(): void;
  /** Gets undefined for a line that is not JSON. */
  onEvent(event: unknown): void;
}

export class ApiClient {
  private readonly env: NodeJS.ProcessEnv;
  private readonly pool: AgentPool | undefined;
  /** The last request to back off. It holds for every call, not just the one that got it. */
  private backOff = { until: 0, status: TOO_MANY_REQUESTS };

  /** With `keepAlive`, `close` has to be called. */
  constructor(env: NodeJS.ProcessEnv, { keepAlive = false }: { keepAlive?: boolean } = {}) {
    this.env = env;
    this.pool = keepAlive ? new AgentPool() : undefined;
  }

  /** A call whose answer is an object, which the API server has checked against its schema. */
  json<Answer>(request: Request, timeout: number = CALL_TIMEOUT): Promise<Answer> {
    const bound = { signal: AbortSignal.timeout(timeout), deadline: performance.now() + timeout };
    return this.call({ ...request, ...bound }, async (response) => {
      const answer = await readJson(response);
      if (!isMap(answer)) throw new Error('the answer is not that of a Kubernetes API server');
      return answer as Answer;
    });
  }

  /** Ends the calls in progress too. */
  close(): void {
    this.pool?.close();
  }

  /** Resolves with what `read` makes of an answer with any 2xx status. */
  async call<Result>(
    call: Call,
    read: (response: IncomingMessage, namespace: string) => Promise<Result>,
  ): Promise<Result> {
    const { signal } = call;
    for (;;) {
      await this.awaitBackOff(call);
      const cluster = await unlessAborted(signal, () => findCluster(this.env));
      const request = send({ ...cluster, agent: this.pool?.agentLike(cluster.agent) ?? cluster.agent }, call);
      try {
        const response = await unlessAborted(signal, () => responseTo(request, cluster.server));
        if (response.statusCode! >= 200 && response.statusCode! < 300)
          return await unlessAborted(signal, () => read(response, cluster.namespace));
        if (this.noteBackOff(response)) continue;
        const { message } = Object(await unlessAborted(signal, () => readJson(response)));
        throw new ApiError(response.statusCode!, typeof message === 'string' ? message : undefined);
      } finally {
        // Without effect once the connection is back in a pool.
        request.destroy();
        if (!this.pool) cluster.agent.destroy();
      }
    }
  }

  /** Resolves when the server ends the watch. An ERROR event rejects as the status in it would. */
  async watch({ path, accept, signal, maxSilence, onOpen, onEvent }: Watch): Promise<void> {
    const ending = new AbortController();
    const end = (): void => ending.abort();
    const silence = setTimeout(end, maxSilence).unref();
    if (signal.aborted) end();
    signal.addEventListener('abort', end);
    try {
      await this.call(
        { path, accept, signal: ending.signal, deadline: performance.now() + maxSilence },
        async (response) => {
          silence.refresh();
          onOpen();
          for await (const event of readEvents(response)) {
            if (ending.signal.aborted) return;
            silence.refresh();
            const failure = failureSchema.safeParse(event);
            if (failure.success) throw new ApiError(failure.data.object.code);
            onEvent(event);
          }
        },
      );
    } finally {
      clearTimeout(silence);
      signal.removeEventListener('abort', end);
    }
  }

  /** A request that is turned away in this manner has not been carried out, so a write may be sent again too. */
  private noteBackOff({ statusCode: status, headers }: IncomingMessage): boolean {
    const seconds = /^\d+$/.test(headers['retry-after'] ?? '') ? Number(headers['retry-after']) : undefined;
    if (status !== TOO_MANY_REQUESTS && (status !== UNAVAILABLE || seconds === undefined)) return false;
    // Never at once, which would be a busy loop against a server that is already overloaded.
    const wait = Math.max(100, Math.min(seconds ?? 1, MAX_RETRY_AFTER) * 1000);
    this.backOff = { until: performance.now() + wait, status };
    return true;
  }

  private async awaitBackOff({ signal, deadline }: Bound): Promise<void> {
    const { until, status } = this.backOff;
    if (until <= performance.now()) return;
    if (until >= deadline) throw new ApiError(status, 'it is overloaded, and has asked Weir to wait');
    await unlessAborted(signal, () => sleep(Math.ceil(until - performance.now()), undefined, { signal }));
  }
}

export async function readJson(response: IncomingMessage): Promise<unknown> {
  const text = new JsonText();
  for await (const chunk of response) text.add(chunk);
  return text.parse();
}

/** The events of a watch, one to a line. */
async function* readEvents(response: IncomingMessage): AsyncGenerator<unknown> {
  let line = new JsonText();
  for await (const chunk of response as AsyncIterable<Buffer>) {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end !== -1; end = chunk.indexOf(NEWLINE, start)) {
      line.add(chunk.subarray(start, end));
      yield line.parse();
      line = new JsonText();
      start = end + 1;
    }
    line.add(chunk.subarray(start));
  }
}

function send(
  { server, namespace, agent, headers }: Cluster,
  { path, method = 'GET', body, contentType = 'application/json', accept = 'application/json' }: Call,
): ClientRequest {
  const payload = body && Buffer.from(JSON.stringify(body));
  // Node frames the body of a DELETE only if it is given the length.
  const framing = payload && { 'Content-Type': contentType, 'Content-Length': payload.length };
  const request = (server.startsWith('http:') ? httpRequest : httpsRequest)(server + path(namespace), {
    agent,
    method,
    headers: { ...headers, Accept: accept, ...framing },
  });
  request.on('error', () => {}); // once the answer has begun, it carries the error
  return request.end(payload);
}

async function responseTo(request: ClientRequest, server: string): Promise<IncomingMessage> {
  const [response] = await once(request, 'response').catch((error: NodeJS.ErrnoException) => {
    throw new Error(`cannot reach the API server at ${server}: ${error.message || error.code}`);
  });
  return response;
}

/** One answer or event, gathered up to the bound. */
class JsonText {
  private readonly chunks: Buffer[] = [];
  private size = 0;

  add(chunk: Buffer): void {
    this.size += chunk.length;
    if (this.size > MAX_ANSWER_BYTES) throw new TooLargeError();
    this.chunks.push(chunk);
  }

  parse(): unknown {
    try {
      return JSON.parse(Buffer.concat(this.chunks).toString());
    } catch {
      return undefined;
    }
  }
}

function unlessAborted<Result>(signal: AbortSignal, work: () => Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new Error('the API server did not answer in time'));
    if (signal.aborted) return giveUp();
    signal.addEventListener('abort', giveUp);
    work()
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', giveUp));
  });
}
