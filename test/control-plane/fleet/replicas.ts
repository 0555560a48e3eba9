// Gateways in the test's own process that are each other's peers.

import { startTestGateway } from '../../support/gateway.ts';
import { unusedAddress } from '../../support/listen.ts';

export const at = ({ host, port }) => `${host}:${port}`;

export async function startFleet(count: number, settings, others: string[] = []) {
  const places = await Promise.all(Array.from({ length: count }, () => unusedAddress()));
  const fleet = { peers: [...places.map(at), ...others] };
  return Promise.all(places.map(({ port }) => startTestGateway(settings, { admin: { port }, fleet })));
}
