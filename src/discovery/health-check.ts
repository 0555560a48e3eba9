// One active health check.

import { type Endpoint, portOf } from '../upstream/endpoint.ts';
import type { HealthCheck } from './member.ts';

const { request } = process.getBuiltinModule('node:http');

/** As for a kubelet, a status from 200 to 399 passes. It uses a new connection, and ignores the body. */
export function checkHealth(
  { origin, address }: Endpoint,
  { path, timeout }: HealthCheck,
  signal: AbortSignal,
): Promise<boolean> {
  return new Promise((resolve) => {
    const headers = { host: new URL(origin).host, 'user-agent': 'weir-health-check' };
    const check = request({ host: address, port: portOf(origin), path, headers, agent: false, signal });
    const timer = setTimeout(() => check.destroy(), timeout);
    check.on('response', (response) => {
      resolve(response.statusCode! >= 200 && response.statusCode! < 400);
      response.on('error', () => {}).resume();
    });
    check.on('error', () => resolve(false));
    check.on('close', () => {
      clearTimeout(timer);
      resolve(false);
    });
    check.end();
  });
}
