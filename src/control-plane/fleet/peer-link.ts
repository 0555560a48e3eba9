// The kept-alive connections to one peer's admin server, and the token that opens it.

import type { LookupAddress } from 'node:dns';
import type { OutgoingHttpHeaders, RequestOptions } from 'node:http';
import { isIP } from 'node:net';
import { now } from '../../core/clock.ts';
import { Agent, request } from '../../core/node-http.ts';

/** How Weir's admin server asks for its token. */
export const CHALLENGE = 'Bearer realm="weir"';

const MAX_CONNECTIONS = 4;
/** Well within the admin server's keep-alive timeout, so that this side closes first. */
const IDLE_TIMEOUT = 30_000;
const REFUSALS: Record<number, string> = {
  401: 'it does not take this admin token',
  403: 'it has no admin token, or the request passed through a proxy',
  404: 'it is an earlier release, or has no fleet.peers',
};

/** `status` is that of the peer's answer. Without an answer, `code` is the system's, such as ECONNREFUSED. */
export class PeerError extends Error {
  override readonly name = 'PeerError';
  readonly status: number | undefined;
  readonly code: string | undefined;

  constructor(message: string, { status, code }: { status?: number; code?: string | undefined } = {}) {
    super(message);
    this.status = status;
    this.code = code;
  }
}

export interface Place {
  host: string;
  port: number;
  /** The addresses of a name that is loopback in both families. */
  loopbacks?: string[] | undefined;
  /** Why it is never dialled. */
  obstacle?: PeerError | undefined;
}

export interface Call {
  path: string;
  /** JSON to post. Without it, the call is a GET. */
  body?: string;
  maxAnswerSize: number;
  timeout: number;
}

export interface Traffic {
  sentBytes: number;
  receivedBytes: number;
}

interface Reply {
  status: number;
  asksForToken: boolean;
  body: Buffer;
}

export class PeerLink {
  readonly place: Place;

  private readonly traffic: Traffic;
  private readonly options: RequestOptions & { agent: InstanceType<typeof Agent> };
  /** The token that the peer last took. */
  private token: string | undefined = undefined;

  constructor(place: Place, traffic: Traffic) {
    const { host, port, loopbacks } = place;
    this.place = place;
    this.traffic = traffic;
    const agent = new Agent({ keepAlive: true, maxSockets: MAX_CONNECTIONS, timeout: IDLE_TIMEOUT });
    this.options = { agent, host, port };
    if (!loopbacks) return;
    const found = loopbacks.map((address): LookupAddress => ({ address, family: isIP(address) }));
    const lookup: RequestOptions['lookup'] = (_, __, done) => process.nextTick(done, null, found);
    Object.assign(this.options, { host: 'localhost', autoSelectFamily: true, lookup });
  }

  /**
   * Resolves with the JSON of a 200, and rejects with a PeerError. A token is offered only once the address has asked
   * for it as Weir does, since DNS may still list an address that has passed to another pod.
   */
  async call(call: Call, tokens: readonly string[]): Promise<unknown> {
    if (this.place.obstacle) throw this.place.obstacle;
    const deadline = now() + call.timeout;
    let token = tokens.find((one) => one === this.token);
    const untried = tokens.filter((other) => other !== token);
    try {
      let reply = await this.send(call, token, deadline);
      while (reply.asksForToken && untried.length > 0) {
        token = untried.shift();
        reply = await this.send(call, token, deadline);
      }
      this.token = reply.asksForToken ? undefined : token;
      return jsonOf(reply);
    } catch (error) {
      if ((error as PeerError).code) this.token = undefined;
      throw error;
    }
  }

  close(): void {
    this.options.agent.destroy();
  }

  private send(
    { path, body, maxAnswerSize }: Call,
    token: string | undefined,
    deadline: number,
  ): Promise<Reply> {
    const headers: OutgoingHttpHeaders = {};
    if (token !== undefined) headers.authorization = `Bearer ${token}`;
    if (body !== undefined) headers['content-type'] = 'application/json';
    this.traffic.sentBytes += Buffer.byteLength(body ?? '');
    return new Promise((resolve, reject) => {
      const outgoing = request({
        ...this.options,
        method: body === undefined ? 'GET' : 'POST',
        path,
        headers,
      });
      const fail = (message: string, code: string): void => {
        clearTimeout(timer);
        reject(new PeerError(message, { code }));
        outgoing.destroy();
      };
      const onError = ({ code = 'EIO' }: NodeJS.ErrnoException): void =>
        fail(code === 'ECONNREFUSED' ? 'nothing listens there' : `the connection failed (${code})`, code);
      const timer = setTimeout(fail, Math.max(1, deadline - now()), 'it did not answer in time', 'ETIMEDOUT');
      outgoing.on('error', onError).on('response', (response) => {
        const chunks: Buffer[] = [];
        let size = 0;
        response.on('error', onError).on('data', (chunk: Buffer) => {
          this.traffic.receivedBytes += chunk.length;
          size += chunk.length;
          if (size > maxAnswerSize) fail('its answer is too large', 'EMSGSIZE');
          else chunks.push(chunk);
        });
        response.on('end', () => {
          clearTimeout(timer);
          const status = response.statusCode!;
          const asksForToken = status === 401 && response.headers['www-authenticate'] === CHALLENGE;
          resolve({ status, asksForToken, body: Buffer.concat(chunks) });
        });
      });
      outgoing.end(body);
    });
  }
}

/** No message quotes the answer, which may come from anything and ends up in the log. */
function jsonOf({ status, body }: Reply): unknown {
  if (status !== 200) throw new PeerError(REFUSALS[status] ?? `it answered ${status}`, { status });
  try {
    return JSON.parse(body.toString());
  } catch {
    throw new PeerError('its answer is not JSON', { status });
  }
}
