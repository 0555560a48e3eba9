// The program that the fastify peer runs. Arguments: host, port, upstream URL.
import { randomUUID } from 'node:crypto';
import proxy from '@fastify/http-proxy';
import Fastify, { type FastifyInstance } from 'fastify';

const [host, port, upstream] = process.argv.slice(2) as [string, string, string];
const app: FastifyInstance = Fastify({ genReqId: () => randomUUID() });

await app.register(proxy, {
  upstream,
  replyOptions: {
    rewriteRequestHeaders: (request, headers) =>
      Object.assign(headers, {
        host: request.host,
        'x-forwarded-for': request.ip,
        'x-forwarded-proto': request.protocol,
        'x-forwarded-host': request.host,
        'x-request-id': request.id,
      }),
    rewriteHeaders: (headers, request) => Object.assign(headers, { 'x-request-id': request?.id }),
  },
});
await app.listen({ host, port: Number(port) });
