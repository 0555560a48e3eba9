// One active health check.

import type { Socket } from 'node:net';
import type { AjpSettings } from '../../core/ajp.ts';
import type { UpstreamConfig } from '../../core/config/schema.ts';
import { Dialer } from '../../core/dial.ts';
import { type Endpoint, isAjp } from '../../core/endpoint.ts';
import { isDescriptorShortage } from '../../core/shortage.ts';
import type { ClientCredentials } from '../../core/tls.ts';
import { pingOverAjp, statusOverAjp } from './ajp-check.ts';
import type { HealthCheck } from './endpoint-health.ts';
import { askGrpcHealth } from './grpc-health.ts';
import { statusOverHttp2 } from './http2-check.ts';

const { request } = process.getBuiltinModule('node:http');

const MAX_REASON_LENGTH = 200;

interface Check extends HealthCheck, Pick<UpstreamConfig, 'protocol'> {
  credentials: ClientCredentials | undefined;
  ajp: AjpSettings;
}

export interface CheckResult {
  /** Why it failed, if it did. It never quotes a header. */
  failure?: string;
}

/** It connects anew, just as a request would. There is no result if Weir had no descriptor to ask with. */
export async function checkHealth(
  endpoint: Endpoint,
  check: Check,
  signal: AbortSignal,
): Promise<CheckResult | undefined> {
  const { port, timeout, protocol, credentials } = check;
  // Another port beside an AJP one is a management port, which speaks HTTP.
  const url = new URL(port === undefined ? endpoint.origin : endpoint.origin.replace(/^ajp:/, 'http:'));
  if (port !== undefined) url.port = String(port);
  const dialer = new Dialer({ ...endpoint, origin: `${url.protocol}//${url.host}` }, () => credentials);
  const socket = dialer.dial(protocol === 'http2' ? 'h2' : 'http/1.1');
  const close = (): void => void socket.destroy();
  let lateness: Error | undefined;
  const timer = setTimeout(() => {
    lateness = new Error(`no ${socket.connecting ? 'connection' : 'answer'} within ${timeout} ms`);
    close();
  }, timeout);
  signal.addEventListener('abort', close);
  socket.on('error', close).on('close', () => {
    clearTimeout(timer);
    signal.removeEventListener('abort', close);
  });
  try {
    await ask(socket, url, check);
    return {};
  } catch (error) {
    const cause = lateness ?? socket.errored ?? (error as NodeJS.ErrnoException);
    // The error of a connection tried on both families has only the errors of each.
    const { message } = cause instanceof AggregateError ? (cause.errors[0] as Error) : cause;
    return isDescriptorShortage(cause) ? undefined : { failure: message.trim().slice(0, MAX_REASON_LENGTH) };
  } finally {
    if (protocol === 'http2' || isAjp(url.href)) close();
  }
}

/** Rejects unless the target is well. As for a kubelet, a status from 200 to 399 passes, whatever the body. */
async function ask(socket: Socket, url: URL, check: Check): Promise<void> {
  const { path, host = url.host, protocol, grpc } = check;
  const given = Object.entries(check.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]);
  const headers = { host, 'user-agent': 'weir-health-check', ...Object.fromEntries(given) };
  if (grpc) return askGrpcHealth(socket, headers, grpc === true ? '' : grpc.service);
  if (isAjp(url.href) && path === '/') return pingOverAjp(socket);
  let status: number;
  if (isAjp(url.href)) status = await statusOverAjp(socket, path, headers, check.ajp);
  else if (protocol === 'http2') status = await statusOverHttp2(socket, path, headers);
  else status = await statusOverHttp1(socket, path, headers);
  if (status < 200 || status >= 400) throw new Error(`status ${status}`);
}

function statusOverHttp1(socket: Socket, path: string, headers: Record<string, string>): Promise<number> {
  return new Promise((resolve, reject) => {
    request({ createConnection: () => socket, path, headers }, (response) => {
      resolve(response.statusCode!);
      response.on('error', reject).resume();
    })
      .on('error', reject)
      .on('close', () => reject(new Error('the connection closed without an answer')))
      .end();
  });
}
