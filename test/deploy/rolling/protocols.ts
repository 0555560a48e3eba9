// For each protocol: a service that echoes slowly, the gateway's settings for it, and a client.

import { text } from 'node:stream/consumers';
import { proxyTo, type Settings } from '../../support/config.ts';
import { clientOf, startService } from '../../support/grpc.ts';
import { h2c } from '../../support/http2.ts';
import type { Address } from '../../support/listen.ts';
import { startUpstream } from '../../support/upstream.ts';
import { http1Client, http2Client, type Post } from './clients.ts';

const SERVICE_TIME = 50;

export interface Protocol {
  /** Starts the service, which adds each body that it gets to `received`. */
  serve(received: string[]): Promise<Settings>;
  client(gateway: Address): Post;
}

async function serveHttp(received: string[]) {
  const upstream = await startUpstream(async (request, response) => {
    const body = await text(request).catch(() => 'cut short');
    received.push(body);
    setTimeout(() => response.end(body), SERVICE_TIME);
  });
  return proxyTo(upstream);
}

async function serveGrpc(received: string[]) {
  const service = await startService();
  service.handlers.unary = ({ request }, done) => {
    received.push(request);
    setTimeout(done, SERVICE_TIME, null, request);
  };
  return { ...proxyTo(service, { protocol: 'http2' }), ...h2c() };
}

export const PROTOCOLS: Record<string, Protocol> = {
  'HTTP/1.1': { serve: serveHttp, client: ({ url }) => http1Client(url) },
  'HTTP/2': {
    serve: async (received) => ({ ...(await serveHttp(received)), ...h2c() }),
    client: http2Client,
  },
  gRPC: {
    serve: serveGrpc,
    client: (gateway) => clientOf(gateway, { 'grpc.use_local_subchannel_pool': 1 }).ask,
  },
};
