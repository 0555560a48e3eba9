// A gateway whose requests are held, so that a test can fill one stage after another.

import { connect } from 'node:net';
import { cleanUp } from '../support/cleanup.ts';
import { proxyTo } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { startHoldingUpstream } from '../support/upstream.ts';

export async function startHeldGateway(settings = {}) {
  const upstream = await startHoldingUpstream();
  const gateway = await startTestGateway(
    proxyTo(upstream),
    { executor: { maxThreads: 2, maxQueueSize: 3 } },
    settings,
  );
  cleanUp(() => upstream.open());

  function send(count: number, path = '/'): void {
    for (let sent = 0; sent < count; sent++) {
      const socket = connect(gateway.port, gateway.host).on('error', () => {});
      socket.resume().write(`GET ${path} HTTP/1.1\r\nHost: shop.example\r\nConnection: close\r\n\r\n`);
      cleanUp(() => socket.destroy());
    }
  }

  const limits = async () => (await fetch(`${gateway.addresses.admin.url}/v1/limits`)).json();
  return { gateway, upstream, send, limits };
}
