// Serves a Fastify plugin. Its server never listens: each request reaches it on a connection in memory.

import type { Duplex } from 'node:stream';
import Fastify, {
  type FastifyError,
  type FastifyPluginAsync,
  type FastifyReply,
  type FastifyRequest,
  LogController,
} from 'fastify';
import type { Logger } from 'pino';
import { toError } from '../../../core/log/thrown.ts';
import { ServerResponse } from '../../../core/node-http.ts';
import { reasonPhrase } from '../../../protocols/message/message.ts';
import type { Exchange } from '../../exchange/exchange.ts';
import type { Answer, Application, Options } from './application.ts';
import { MemoryConnection } from './memory-connection.ts';
import type { UserFunction } from './recognise.ts';

/** The connector has applied maxHeaderSize already. This leaves room above its highest value. */
const MAX_HEADER_SIZE = 32 * 1024 ** 2;

/** Writes its body bare, and ends it by ending the connection. The client's framing is Weir's to choose. */
class UnframedResponse extends ServerResponse {
  override writeHead(...parameters: unknown[]): this {
    Reflect.apply(super.writeHead, this, parameters);
    this.chunkedEncoding = false;
    return this;
  }
}

export async function startFastify(
  plugin: UserFunction,
  options: Options,
  log: Logger,
): Promise<Application> {
  const app = Fastify({
    loggerInstance: log,
    logController: new LogController({ disableRequestLogging: true, requestIdLogLabel: 'requestId' }),
    requestIdHeader: 'x-request-id',
    pluginTimeout: 0, // the loader has a bound of its own
    forceCloseConnections: false,
    clientErrorHandler: (_, socket) => (socket as Duplex as MemoryConnection).refuseUnparsed(),
    http: {
      ServerResponse: UnframedResponse as typeof ServerResponse,
      maxHeaderSize: MAX_HEADER_SIZE,
      requireHostHeader: false,
    },
  });
  app.server.prependListener('request', ({ socket }, response) =>
    response.once('finish', () => socket.end()),
  );
  app.setErrorHandler(hideServerErrors);
  // In a scope of its own, so that a plugin may set an error handler even if it breaks encapsulation.
  app.register(async (scope) => void scope.register(plugin as FastifyPluginAsync, options));
  try {
    await app.ready();
  } catch (error) {
    await app.close();
    throw error;
  }
  return {
    serve(exchange: Exchange, signal: AbortSignal): Promise<Answer> {
      const connection = new MemoryConnection(exchange, signal);
      app.server.emit('connection', connection);
      return connection.answer;
    },
    close: () => app.close(),
  };
}

/** Left alone, Fastify would send the client the message of any error. */
function hideServerErrors(
  error: FastifyError | undefined,
  request: FastifyRequest,
  reply: FastifyReply,
): void {
  const status = statusCodeOf(error) ?? reply.statusCode;
  if (status >= 400 && status < 500) {
    reply.send(error);
  } else if (status > 500 && status < 600) {
    request.log.error({ err: error }, 'a module failed');
    reply.code(status).send(new Error(reasonPhrase(status)));
  } else {
    request.raw.socket.destroy(toError(error));
  }
}

function statusCodeOf(error: FastifyError | undefined): number | undefined {
  try {
    return error?.statusCode;
  } catch {
    return 500;
  }
}
