// Calls of the Kubernetes API, each bounded in time and size.

import { once } from 'node:events';
import { request as httpRequest, type IncomingMessage, STATUS_CODES } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Cluster, findCluster } from './cluster.ts';

/** A ConfigMap holds 1 MiB, which escaping and metadata enlarge. */
const MAX_ANSWER_BYTES = 8 * 1024 ** 2;
const MAX_REASON_LENGTH = 400;
const TOO_MANY_REQUESTS = 429;
const UNAVAILABLE = 503;
/** In seconds. The API server itself asks for at most 32. */
const MAX_RETRY_AFTER = 60;
const NEWLINE = 0x0a;

/** The API server answered, and not with success. */
export class ApiError extends Error {
  override readonly name = 'ApiError';
  readonly status: number;

  constructor(status: number, reason: string = STATUS_CODES[status] ?? 'no reason given') {
    super(`the API server answered ${status}: ${reason.slice(0, MAX_REASON_LENGTH)}`);
    this.status = status;
  }
}

/** A call ends when `signal` is aborted, whatever the server does. That happens at `deadline` at the latest. */
export interface Bound {
  signal: AbortSignal;
  /** On the clock of `performance.now`. */
  deadline: number;
}

export interface Call extends Bound {
  /** Given the namespace that the credentials name. */
  path(namespace: string): string;
  /** Makes it a PUT. */
  body?: object;
}

export class ApiClient {
  private readonly env: NodeJS.ProcessEnv;
  /** The last request to back off. It holds for every call, not just the one that got it. */
  private backOff = { until: 0, status: TOO_MANY_REQUESTS };

  constructor(env: NodeJS.ProcessEnv) {
    this.env = env;
  }

  /** Resolves with what `read` makes of a 200. */
  async call<Result>(
    call: Call,
    read: (response: IncomingMessage, namespace: string) => Promise<Result>,
  ): Promise<Result> {
    const { signal } = call;
    for (;;) {
      await this.awaitBackOff(call);
      const cluster = await unlessAborted(signal, () => findCluster(this.env));
      try {
        const response = await unlessAborted(signal, () => send(cluster, call));
        if (response.statusCode === 200)
          return await unlessAborted(signal, () => read(response, cluster.namespace));
        if (this.noteBackOff(response)) continue;
        const { message } = Object(await unlessAborted(signal, () => readJson(response)));
        throw new ApiError(response.statusCode!, typeof message === 'string' ? message : undefined);
      } finally {
        cluster.agent.destroy();
      }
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
  const chunks: Buffer[] = [];
  for await (const chunk of bounded(response)) chunks.push(chunk);
  return parse(chunks);
}

/** The events of a watch, one to a line. */
export async function* readEvents(response: IncomingMessage): AsyncGenerator<unknown> {
  let line: Buffer[] = [];
  for await (const chunk of bounded(response)) {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end !== -1; end = chunk.indexOf(NEWLINE, start)) {
      yield parse([...line, chunk.subarray(start, end)]);
      line = [];
      start = end + 1;
    }
    line.push(chunk.subarray(start));
  }
}

async function send(
  { server, namespace, agent, headers }: Cluster,
  { path, body }: Call,
): Promise<IncomingMessage> {
  const request = (server.startsWith('http:') ? httpRequest : httpsRequest)(server + path(namespace), {
    agent,
    method: body ? 'PUT' : 'GET',
    headers: { ...headers, Accept: 'application/json', ...(body && { 'Content-Type': 'application/json' }) },
  });
  request.on('error', () => {}); // once the answer has begun, it carries the error
  const [response] = await once(request.end(body && JSON.stringify(body)), 'response').catch(
    (error: NodeJS.ErrnoException) => {
      throw new Error(`cannot reach the API server at ${server}: ${error.message || error.code}`);
    },
  );
  return response;
}

async function* bounded(response: IncomingMessage): AsyncGenerator<Buffer> {
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > MAX_ANSWER_BYTES) throw new Error("the API server's answer is too large");
    yield chunk;
  }
}

function parse(chunks: Buffer[]): unknown {
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    return undefined;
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
