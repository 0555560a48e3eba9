// Who may use the admin server.

import type { AddressInfo, Socket } from 'node:net';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { isLoopback } from '../../control-plane/addresses.ts';
import { ControlError } from '../../control-plane/errors.ts';
import { CHALLENGE } from '../../control-plane/fleet/peer-link.ts';
import { PEER_PATH } from '../../control-plane/fleet/peers.ts';
import { isGuarded } from './route.ts';
import type { Tokens } from './tokens.ts';

export function guard(app: FastifyInstance, tokens: Tokens, configuredHost: string): void {
  const proxied = new WeakSet<Socket>();
  // By default Node drops the headers beyond a count, and a connector's come last.
  app.server.maxHeadersCount = 0;

  app.addHook('onRequest', async (request, reply) => {
    const { socket } = request.raw;
    if (cameThroughConnector(request)) proxied.add(socket);
    if (proxied.has(socket)) {
      reply.header('connection', 'close');
      throw new ControlError(
        403,
        'the admin server does not answer through a gateway; connect to it directly',
      );
    }
    // The matched route's own URL, since the request may spell it with escapes.
    if (!isGuarded(request.routeOptions.url ?? request.url)) return;
    reply.header('cache-control', 'no-store');
    if (tokens.areRequired) await requireToken(request, reply, tokens);
    else requireLocal(request, app.server.address() as AddressInfo, configuredHost);
  });
}

/**
 * A connector puts both fields on every request, whatever the client sends. Unlike a check of the target's address,
 * this holds for any name, through address translation, and for another replica's connector.
 */
function cameThroughConnector({ headers }: FastifyRequest): boolean {
  return headers['x-forwarded-for'] !== undefined && headers['x-request-id'] !== undefined;
}

async function requireToken(
  { headers, routeOptions }: FastifyRequest,
  reply: FastifyReply,
  tokens: Tokens,
): Promise<void> {
  const offered = /^bearer +(.+)$/i.exec(headers.authorization ?? '')?.[1];
  const isPeerMessage = routeOptions.url?.startsWith(PEER_PATH) ?? false;
  if (offered !== undefined && (await tokens.accept(offered, isPeerMessage))) return;
  reply.header('www-authenticate', CHALLENGE);
  throw new ControlError(
    401,
    offered ? 'the token is wrong' : 'send the admin token as Authorization: Bearer',
  );
}

/** A web page can make a browser call loopback, directly (`Origin`) or by rebinding its own name (`Host`). */
function requireLocal({ headers }: FastifyRequest, bound: AddressInfo, configuredHost: string): void {
  const refuse = (reason: string): never => {
    throw new ControlError(403, `${reason}, which needs a token: set WEIR_ADMIN_TOKEN or admin.tokenFile`);
  };
  if (!isLoopback(bound.address)) refuse('the admin server listens beyond loopback');
  // Any port will do, as a forwarded one differs from ours.
  const own = URL.parse(`http://${headers.host ?? ''}`);
  if (!own || !(isLoopback(own.hostname) || own.hostname === configuredHost)) refuse('the Host is foreign');
  if (headers.origin !== undefined && headers.origin !== own?.origin) refuse('the Origin is foreign');
}
