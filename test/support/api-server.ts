// A stand-in for the Kubernetes API server, for the faults that a real one does not have on demand.

import type { IncomingMessage, ServerResponse } from 'node:http';
import { createServer } from 'node:https';
import { json } from 'node:stream/consumers';
import { generate } from 'selfsigned';
import { listen } from './listen.ts';

export const NAMESPACE = 'shop';
export const NAME = 'weir-overrides';

type Metadata = { name: string; resourceVersion?: string } & Record<string, unknown>;
export type ConfigMap = { metadata: Metadata; data?: Record<string, string> };
type WatchEvent = { type: string; object: ConfigMap };

const TYPE = { apiVersion: 'v1', kind: 'ConfigMap' };
const ROUTE = /^\/api\/v1\/namespaces\/([^/]+)\/configmaps(?:\/([^/]+))?$/;

class ApiServer {
  token = 'first-token';
  verbs = ['get', 'list', 'watch', 'update'];
  /** `down` cuts every connection, and `silent` takes requests and never answers. */
  state: 'up' | 'down' | 'silent' = 'up';
  /** Requests with this verb get 429 and `Retry-After` until the time has passed. */
  overload?: { verb: string; seconds: number; until?: number };
  /** Open watches are told nothing, as if they lagged. */
  holdsEvents = false;
  /** Runs once a request is authorized, before it takes effect. */
  before = (_verb: string, _response: ServerResponse): unknown => undefined;
  /** The status of each refusal so far. */
  readonly refusals: number[] = [];
  readonly watches = new Map<ServerResponse, string | undefined>();
  readonly #objects = new Map<string, ConfigMap>();
  #history: WatchEvent[] = [];
  #version = 100;
  #oldestWatchable = 0;

  get(name = NAME) {
    return this.#objects.get(name);
  }

  put({ metadata, ...rest }: ConfigMap) {
    const resourceVersion = String(++this.#version);
    const object = { ...rest, ...TYPE, metadata: { ...metadata, namespace: NAMESPACE, resourceVersion } };
    const type = this.#objects.has(metadata.name) ? 'MODIFIED' : 'ADDED';
    this.#objects.set(metadata.name, object);
    this.#announce({ type, object });
    return object;
  }

  delete(name = NAME) {
    const object = this.#objects.get(name)!;
    this.#objects.delete(name);
    const metadata = { ...object.metadata, resourceVersion: String(++this.#version) };
    this.#announce({ type: 'DELETED', object: { ...object, metadata } });
  }

  /** Forgets the history, so that a watch from any version handed out so far gets 410. */
  compact() {
    this.#history = [];
    this.#oldestWatchable = ++this.#version;
  }

  dropWatches() {
    for (const response of this.watches.keys()) response.destroy();
    this.watches.clear();
  }

  async handle(request: IncomingMessage, response: ServerResponse): Promise<unknown> {
    if (this.state === 'down') return response.destroy();
    if (this.state === 'silent') return;
    const refuse = (code: number, reason: string, message: string) =>
      send(response, code, this.#failure(code, reason, message));
    const token = request.headers.authorization?.replace('Bearer ', '');
    if (token !== this.token) return refuse(401, 'Unauthorized', 'Unauthorized');

    const { pathname, searchParams: query } = new URL(request.url!, 'https://stand-in');
    const [, namespace, named] = pathname.match(ROUTE) ?? [];
    if (!namespace) return refuse(404, 'NotFound', 'no such resource');
    const isWatch = ['true', '1'].includes(query.get('watch') ?? '');
    const verb = request.method === 'PUT' ? 'update' : isWatch ? 'watch' : 'list';
    const name = named ?? query.get('fieldSelector')?.match(/^metadata\.name=(.+)$/)?.[1];
    const isAllowed = name === NAME && this.verbs.includes(verb);
    if (!isAllowed || namespace !== NAMESPACE) {
      return refuse(403, 'Forbidden', `configmaps is forbidden: this user cannot ${verb} "${name ?? '*'}"`);
    }

    if (this.overload?.verb === verb) {
      this.overload.until ??= performance.now() + this.overload.seconds * 1000;
      if (performance.now() < this.overload.until) {
        response.setHeader('retry-after', this.overload.seconds);
        return refuse(429, 'TooManyRequests', 'Too many requests, please try again later.');
      }
    }
    const body = (verb === 'update' ? await json(request) : undefined) as ConfigMap & { kind?: string };
    this.before(verb, response);
    if (verb === 'watch') return this.#watch(response, name, query);
    if (verb === 'list') {
      const items = this.#matching(name).map(({ metadata, data }) => ({ metadata, data }));
      const metadata = { resourceVersion: String(this.#version) };
      return send(response, 200, { apiVersion: 'v1', kind: 'ConfigMapList', metadata, items });
    }
    const current = this.get(name);
    if (!current) return refuse(404, 'NotFound', `configmaps "${name}" not found`);
    if (body.metadata.name !== name) return refuse(400, 'BadRequest', 'the name differs from the URL');
    // As in Kubernetes, an update without a version is unconditional.
    const { resourceVersion } = body.metadata;
    if (resourceVersion && resourceVersion !== current.metadata.resourceVersion) {
      return refuse(409, 'Conflict', `configmaps "${name}" has been modified`);
    }
    return send(response, 200, this.put(body));
  }

  #watch(response: ServerResponse, name: string | undefined, query: URLSearchParams) {
    const from = Number(query.get('resourceVersion'));
    response.writeHead(200, { 'content-type': 'application/json' }).flushHeaders();
    if (from > 0 && from < this.#oldestWatchable) {
      const object = this.#failure(410, 'Expired', `too old resource version: ${from}`);
      response.end(`${JSON.stringify({ type: 'ERROR', object })}\n`);
      return;
    }
    const backlog = from
      ? this.#history.filter(({ object }) => Number(object.metadata.resourceVersion) > from)
      : this.#matching(name).map((object) => ({ type: 'ADDED', object }));
    for (const event of backlog) tell(response, name, event);
    this.watches.set(response, name);
    const finish = () => this.state === 'up' && this.watches.delete(response) && response.end();
    const timer = setTimeout(finish, Number(query.get('timeoutSeconds') ?? 1800) * 1000);
    response.once('close', () => {
      clearTimeout(timer);
      this.watches.delete(response);
    });
  }

  #announce(event: WatchEvent) {
    this.#history.push(event);
    if (this.holdsEvents || this.state !== 'up') return;
    for (const [response, name] of this.watches) tell(response, name, event);
  }

  #matching(name: string | undefined) {
    return [...this.#objects.values()].filter(({ metadata }) => !name || metadata.name === name);
  }

  #failure(code: number, reason: string, message: string) {
    this.refusals.push(code);
    return { apiVersion: 'v1', kind: 'Status', metadata: {}, status: 'Failure', reason, message, code };
  }
}

function send(response: ServerResponse, status: number, body: object) {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}

function tell(response: ServerResponse, name: string | undefined, event: WatchEvent) {
  if (!name || event.object.metadata.name === name) response.write(`${JSON.stringify(event)}\n`);
}

export function loopbackCertificate() {
  return generate([{ name: 'commonName', value: 'stand-in' }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions: [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }],
  });
}

/** It begins with the ConfigMap as the chart creates it: without data. */
export async function startApiServer() {
  const api = new ApiServer();
  api.put({ metadata: { name: NAME } });
  const { cert, private: key } = await loopbackCertificate();
  const server = createServer({ cert, key }, (request, response) => {
    api.handle(request, response).catch(() => response.destroy());
  });
  const { host, port } = await listen(server);
  return Object.assign(api, { host, port, ca: cert });
}

export type RunningApiServer = Awaited<ReturnType<typeof startApiServer>>;
