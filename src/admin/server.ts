// The admin server. It runs on the main thread, so it answers while the pollers are saturated.

import type { AddressInfo } from 'node:net';
import Fastify from 'fastify';
import { type BoundAddress, boundAddress, listenError } from '../control/addresses.ts';
import type { Lifecycle } from '../control/lifecycle.ts';
import { createRegistry } from './metrics/registry.ts';

const REQUEST_TIMEOUT = 10_000;

export async function startAdminServer(gateway: Lifecycle): Promise<BoundAddress> {
  const app = Fastify({ forceCloseConnections: true, requestTimeout: REQUEST_TIMEOUT });
  const registry = createRegistry(gateway);
  gateway.closeLast(() => app.close());

  app.get('/healthz', (_, reply) =>
    gateway.isHealthy ? reply.send({ status: 'ok' }) : reply.code(503).send({ status: 'a poller is stuck' }),
  );
  app.get('/readyz', (_, reply) =>
    gateway.isReady
      ? reply.send({ status: 'ready' })
      : reply.code(503).send({ status: gateway.state === 'running' ? 'paused' : gateway.state }),
  );
  app.get('/metrics', async (_, reply) => reply.type(registry.contentType).send(await registry.metrics()));

  const { host, port } = gateway.config.admin;
  await app.listen({ host, port }).catch((cause: NodeJS.ErrnoException) => {
    throw listenError('the admin server', { host, port }, cause);
  });
  return boundAddress({ host, port: (app.server.address() as AddressInfo).port });
}
