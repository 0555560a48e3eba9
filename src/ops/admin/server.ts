// The admin server. It runs on the main thread, so it answers while the pollers are saturated.

import type { AddressInfo } from 'node:net';
import Fastify, { type FastifyInstance, type FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { BoundAddress } from '../../control-plane/addresses.ts';
import { boundAddress, cannotListen } from '../../control-plane/addresses.ts';
import type { ControlPlane } from '../../control-plane/control-plane.ts';
import { StartError } from '../../control-plane/errors.ts';
import { ConfigError, type Problem } from '../../core/config/config-error.ts';
import { tidy } from '../../core/config/tidy.ts';
import { guard } from './access.ts';
import { openApiDocument } from './openapi/document.ts';
import { sendKnownError, sendProblem } from './problems.ts';
import { isGuarded, type Route } from './route.ts';
import { serveConsole } from './routes/console.ts';
import { explainRoutes } from './routes/explain.ts';
import { figureRoutes } from './routes/figures.ts';
import { inspectionRoutes } from './routes/inspection.ts';
import { limitRoutes } from './routes/limits.ts';
import { operationRoutes } from './routes/operations.ts';
import { peerRoutes } from './routes/peers.ts';
import { probeRoutes } from './routes/probes.ts';
import { Tokens } from './tokens.ts';

const REQUEST_TIMEOUT = 10_000;
const MAX_BODY = 64 * 1024;
/** How a listener on `::` spells an IPv4 peer. */
const MAPPED_IPV4 = /^::ffff:(?=\d+\.)/;
const NO_QUERY = z.strictObject({});

export async function startAdminServer(control: ControlPlane): Promise<BoundAddress> {
  const { lifecycle, log, config } = control;
  const { host, port, tokenFile } = config.admin;
  const app = Fastify({
    forceCloseConnections: true,
    requestTimeout: REQUEST_TIMEOUT,
    http: { headersTimeout: REQUEST_TIMEOUT, connectionsCheckingInterval: REQUEST_TIMEOUT / 5 },
    bodyLimit: MAX_BODY,
    schemaController: { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } },
    frameworkErrors: (_, __, reply) => sendProblem(reply, 400, 'the URL is malformed'),
  });
  lifecycle.closeLast(() => app.close());
  const tokens = await Tokens.open(tokenFile, log);
  guard(app, tokens, host);

  // Few routes have a body that matters. The others put up with whatever a client sends along.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'string' }, (_, body, done) => done(null, body));
  app.setErrorHandler((error: Error, _, reply) => {
    if (sendKnownError(reply, error)) return;
    log.error({ err: error }, 'an admin request failed');
    sendProblem(reply, 500, 'an internal error; see the log');
  });
  addRoutes(app, routesOf(control));
  serveConsole(app);

  await app.listen({ host, port }).catch((cause: NodeJS.ErrnoException) => {
    throw new StartError(cannotListen('the admin server', { host, port }, cause));
  });
  // Without a listener, one failed accept would end the process.
  app.server.on('error', (err) => log.warn({ err }, 'cannot accept an admin connection'));
  await control.peers.start(() => tokens.forPeers());
  return boundAddress({ host, port: (app.server.address() as AddressInfo).port });
}

/** No route has a JSON Schema. Given compilers, Fastify does not load Ajv, which saves time and memory at the start. */
function noCompiler(): never {
  throw new Error('admin routes are checked with zod, not with JSON Schema');
}

function routesOf(control: ControlPlane): Route[] {
  const routes = [
    probeRoutes,
    inspectionRoutes,
    figureRoutes,
    explainRoutes,
    limitRoutes,
    operationRoutes,
    peerRoutes,
  ].flatMap((group) => group(control));
  let document: object | undefined;
  routes.push({
    method: 'GET',
    url: '/openapi.json',
    id: 'getOpenApi',
    summary: 'This description',
    answer: 'OpenApi',
    handle: () => (document ??= openApiDocument(routes)),
  });
  return routes;
}

function addRoutes(app: FastifyInstance, routes: readonly Route[]): void {
  for (const route of routes) {
    const { method, url, status = 200 } = route;
    app.route({
      method,
      url,
      bodyLimit: route.maxBodySize ?? MAX_BODY,
      handler: async (request, reply) =>
        route.handle({
          request,
          reply: reply.code(status),
          query: queryOf(route, request),
          source: request.ip.replace(MAPPED_IPV4, ''),
        }),
    });
  }
  app.setNotFoundHandler(({ url }, reply) => {
    const path = url.split('?')[0]!;
    const allowed = [...new Set(routes.map(({ method }) => method))].filter((method) =>
      app.findRoute({ method, url: path }),
    );
    if (allowed.length === 0) return sendProblem(reply, 404, 'no such route; /openapi.json lists them');
    return sendProblem(
      reply.header('allow', allowed.join(', ')),
      405,
      `this route takes ${allowed.join(', ')}`,
    );
  });
}

/** An unknown parameter is refused, since a misspelled `ttl` would make a change last for good. */
function queryOf({ url, query = NO_QUERY }: Route, request: FastifyRequest): unknown {
  if (!isGuarded(url)) return undefined;
  const problems: Problem[] = [];
  const { data, error } = query.safeParse(tidy(query, request.query, problems));
  problems.push(...(error?.issues ?? []));
  if (problems.length > 0) throw new ConfigError(problems);
  return data;
}
