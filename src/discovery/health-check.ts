// One active health check.

import type { Socket } from 'node:net';
import type { UpstreamConfig } from '../config/schema.ts';
import { isDescriptorShortage } from '../io/shortage.ts';
import type { ClientCredentials } from '../tls/credentials.ts';
import { Dialer } from '../upstream/dial.ts';
import type { Endpoint } from '../upstream/endpoint.ts';
import { statusOverHttp2 } from './http2-check.ts';
import type { HealthCheck } from './member.ts';

const { request } = process.getBuiltinModule('node:http');

const AGENT = { 'user-agent': 'weir-health-check' };

interface Check extends HealthCheck, Pick<UpstreamConfig, 'protocol'> {
  credentials: ClientCredentials | undefined;
}

/**
 * As for a kubelet, a status from 200 to 399 passes. It connects anew, just as a request would, and ignores the body.
 * There is no verdict if Weir had no descriptor to ask with.
 */
export async function checkHealth(
  endpoint: Endpoint,
  { path, timeout, protocol, credentials }: Check,
  signal: AbortSignal,
): Promise<boolean | undefined> {
  const { host, protocol: scheme } = new URL(endpoint.origin);
  const socket = new Dialer(endpoint, () => credentials).dial(protocol === 'http2' ? 'h2' : 'http/1.1');
  const close = (): void => void socket.destroy();
  const timer = setTimeout(close, timeout);
  signal.addEventListener('abort', close);
  socket.on('error', close).on('close', () => {
    clearTimeout(timer);
    signal.removeEventListener('abort', close);
  });
  const status = await (protocol === 'http2'
    ? statusOverHttp2(socket, {
        ':scheme': scheme.slice(0, -1),
        ':authority': host,
        ':path': path,
        ...AGENT,
      }).finally(close)
    : statusOverHttp1(socket, host, path));
  if (isDescriptorShortage(socket.errored)) return undefined;
  return status !== undefined && status >= 200 && status < 400;
}

function statusOverHttp1(socket: Socket, host: string, path: string): Promise<number | undefined> {
  return new Promise((resolve) => {
    const fail = (): void => resolve(undefined);
    request({ createConnection: () => socket, path, headers: { host, ...AGENT } }, (response) => {
      resolve(response.statusCode);
      response.on('error', fail).resume();
    })
      .on('error', fail)
      .on('close', fail)
      .end();
  });
}
