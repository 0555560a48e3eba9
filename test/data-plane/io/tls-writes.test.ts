// Over TLS, small writes skip Node's stream and large ones go through it. The client must not notice.

import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { createAuthority } from '../../support/certificates.ts';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { startUpstream } from '../../support/upstream.ts';
import { Wire } from '../../support/wire.ts';

const SIZES = [1, 3000, 70_000, 2, 1_000_000, 5, 5, 20_000, 3];
const bodyOf = (index: number) => String(index).repeat(SIZES[index]);

test('small and large responses arrive whole and in order, and the end after the last', async () => {
  const { ca, issue } = await createAuthority();
  const upstream = await startUpstream(({ url }, response) => {
    const body = bodyOf(Number(url.slice(1)));
    // A first piece that leaves with the head, and the rest on its heels.
    response.write(body.slice(0, 1));
    response.end(body.slice(1));
  });
  const gateway = await startTestGateway(proxyTo(upstream), {
    connectors: { https: { host: '127.0.0.1', port: 0, tls: (await issue()).files } },
  });
  const { host, port } = gateway.addresses.connectors.https;

  for (let count = 1; count <= SIZES.length; count++) {
    const client = new Wire(connect({ host, port, ca }));
    for (let index = 0; index < count; index++)
      client.write(request(`GET /${index}`, ...(index === count - 1 ? ['Connection: close'] : [])));
    const answers = await client.readMessages(count);
    expect(answers.map(({ body }, index) => body === bodyOf(index))).toEqual(Array(count).fill(true));
    expect(await client.readToClose()).toBe('');
    expect(client.error).toBeUndefined();
  }
});
