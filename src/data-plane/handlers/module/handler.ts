// Answers a route's requests with a user's module, inside the poller.

import type { Logger } from 'pino';
import { within } from '../../../core/clock.ts';
import type { RouteConfig } from '../../../core/config/schema.ts';
import type { Handler } from '../../exchange/roles.ts';
import { crash } from '../../io/crash.ts';
import type { Claim } from '../../modules/instances.ts';
import { loadModule } from '../../modules/load.ts';
import type { Application } from './application.ts';
import { ModuleCall } from './call.ts';
import { startFetch } from './fetch.ts';
import { recognise } from './recognise.ts';

const DEFAULT_TIMEOUT = 60_000;
const CLOSE_TIMEOUT = 10_000;

export async function moduleHandler(
  route: string,
  config: RouteConfig,
  claim: Claim,
  log: Logger,
): Promise<Handler> {
  const { module, moduleType, options = {}, moduleTimeout = DEFAULT_TIMEOUT } = config;
  const application = await claim.use({ route, module, moduleType, options }, () =>
    loadModule(module!, log, async (exports): Promise<Application> => {
      const found = recognise(exports, moduleType);
      if (found.type === 'fetch') return withCloseTimeout(await startFetch(found.owner, found.main, options));
      const { startFastify } = await import('./fastify.ts');
      return withCloseTimeout(await startFastify(found.main, options, log));
    }),
  );
  const timeout = moduleTimeout === -1 ? Infinity : moduleTimeout;
  return { handle: (exchange) => void new ModuleCall(exchange, timeout, log).run(application).catch(crash) };
}

function withCloseTimeout({ serve, close }: Application): Application {
  return { serve, close: () => within(CLOSE_TIMEOUT, close(), `close took longer than ${CLOSE_TIMEOUT}ms`) };
}
