// What the tests of limits and of the lifecycle share: a gateway in front of an upstream that holds requests.

import { expect } from 'vitest';
import { proxyTo, type Settings } from './config.ts';
import { startTestGateway, type TestGateway } from './gateway.ts';
import { request } from './http-text.ts';
import type { Address } from './listen.ts';
import type { Message } from './message.ts';
import { readMetric } from './metrics.ts';
import { startHoldingUpstream } from './upstream.ts';
import { send, type Wire } from './wire.ts';

type Observable = { addresses: { admin: { url: string } } };

/** Weir can share a port between pollers only on Linux. */
export const POLLER_COUNTS = process.platform === 'linux' ? [1, 2] : [1];

/** The kernel picks a poller for each connection. With this many, both get some in all but one run in 30,000. */
export const SPREAD = 16;

/** A route that Weir answers itself. */
export const PING: Settings = { routes: { ping: { path: '/ping', respond: { body: 'pong' } } } };

/** Asks Weir to close after the response, which frees the connection's place. */
export const CLOSE = 'Connection: close';

export const connector = (settings: Settings, name = 'http'): Settings => ({
  connectors: { [name]: { host: '127.0.0.1', port: 0, ...settings } },
});

export async function startHeld(...layers: Settings[]) {
  const upstream = await startHoldingUpstream();
  return { upstream, gateway: await startTestGateway(proxyTo(upstream), PING, ...layers) };
}

export const paths = (count: number) => Array.from({ length: count }, (_, index) => `/${index}`);

/** One request on each of `count` new connections, all at once. */
export function sendMany(to: Address, count: number, ...headers: string[]): Promise<Wire[]> {
  return Promise.all(paths(count).map((path) => send(to, request(`GET ${path}`, ...headers))));
}

export function responses(clients: Wire[]): Promise<Message[]> {
  return Promise.all(clients.map((client) => client.readMessage()));
}

export async function expectAllServed(clients: Wire[]): Promise<void> {
  expect((await responses(clients)).map((response) => response.status)).toEqual(clients.map(() => 200));
}

/** Waits until exactly `count` of the clients have heard something, and returns those and the rest. */
export async function splitAnswered(clients: Wire[], count: number): Promise<[Wire[], Wire[]]> {
  const answered = () => clients.filter((client) => client.unread !== '');
  await expect.poll(() => answered().length).toBe(count);
  return [answered(), clients.filter((client) => client.unread === '')];
}

export function expectOverload(response: Message, reason: string): void {
  expect(response.status).toBe(503);
  expect(response.header('retry-after')).toMatch(/^\d+$/);
  expect(response.header('content-type')).toContain('application/problem+json');
  expect(response.header('proxy-status')).toMatch(/^weir; error=/);
  expect(response.json()).toMatchObject({ status: 503, reason, requestId: response.header('x-request-id') });
}

// These three wait until the figures are as given.

export async function expectExecutor(gateway: TestGateway, figures: Settings): Promise<void> {
  await expect.poll(() => gateway.status().executor).toMatchObject(figures);
}

export async function expectConnector(gateway: TestGateway, figures: Settings, name = 'http'): Promise<void> {
  await expect.poll(() => gateway.status().connectors[name]).toMatchObject(figures);
}

export async function expectMetric(
  gateway: Observable,
  name: string,
  value: number,
  labels: Record<string, string | number> = {},
): Promise<void> {
  await expect.poll(() => readMetric(gateway, name, labels), { message: name }).toBe(value);
}

export async function probe(gateway: Observable, path: '/healthz' | '/readyz'): Promise<number> {
  const response = await fetch(gateway.addresses.admin.url + path);
  await response.arrayBuffer();
  return response.status;
}

/** Returns a function that tells the milliseconds since now. Tests use it only to show that Weir was not early. */
export function stopwatch(): () => number {
  const start = performance.now();
  return () => performance.now() - start;
}

/** How early a timeout may seem to come, since Weir reads its clock once a sweep. */
export const SWEEP = 60;
