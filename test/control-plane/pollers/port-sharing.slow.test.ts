// A gateway shares its port among its own sockets, and never with another gateway.

import { describe, expect, test } from 'vitest';
import { whileClaiming } from '../../../src/control-plane/pollers/listeners.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { unusedAddress } from '../../support/listen.ts';

const startOn = (host, port) => startTestGateway({ connectors: { http: { host, port } } });

describe.runIf(process.platform === 'linux')('gateways that start together', () => {
  test('claim a port one after the other', async () => {
    const { port } = await unusedAddress();
    const steps = [];
    const claim = async () => {
      steps.push('begun');
      await unusedAddress();
      steps.push('ended');
    };
    await Promise.all([whileClaiming(port, claim), whileClaiming(port, claim)]);
    expect(steps).toEqual(['begun', 'ended', 'begun', 'ended']);
  });

  test('leave an address to one of them, however it is spelled', async () => {
    const { port } = await unusedAddress();
    const starts = await Promise.allSettled([startOn('127.0.0.1', port), startOn('127.1', port)]);
    const refused = starts.filter(({ status }) => status === 'rejected');
    expect(refused.map(({ reason }) => reason.message)).toEqual([expect.stringContaining('already in use')]);
  });

  test('may have the same port on different addresses', async () => {
    const { port } = await unusedAddress();
    const gateways = await Promise.all([startOn('127.0.0.1', port), startOn('127.0.0.2', port)]);
    expect(gateways.map((gateway) => gateway.port)).toEqual([port, port]);
  });

  test('do not wait for ever for one that is stuck in its claim', async () => {
    const { port } = await unusedAddress();
    expect((await whileClaiming(port, () => startOn('127.0.0.1', port))).port).toBe(port);
  });
});
