// HAProxy in front of Weir, speaking the PROXY protocol.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createConnection } from 'node:net';
import { text } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import { expect, test } from 'vitest';
import { cleanUp } from '../support/cleanup.ts';
import { proxyTo } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { unusedAddress } from '../support/listen.ts';
import { tempFile } from '../support/temp-dir.ts';
import { authority, GET, server } from '../support/tls.ts';
import { until } from '../support/until.ts';
import { startUpstream } from '../support/upstream.ts';

const checks = new Map<string, string>();
const echo = await startUpstream(({ url, headers }, response) => {
  checks.set(url, headers['x-forwarded-for']);
  response.end(headers['x-forwarded-for']);
});
const behind = { host: '127.0.0.1', port: 0, proxyProtocol: true, trustedProxies: '127.0.0.1' };
const gateway = await startTestGateway(proxyTo(echo), {
  connectors: { http: behind, https: { ...behind, tls: server.files } },
});

const fronts = [];
for (const option of ['send-proxy', 'send-proxy-v2 proxy-v2-options crc32c'])
  for (const scheme of ['http', 'https']) fronts.push({ option, scheme, ...(await unusedAddress()) });

const sections = fronts.map(
  ({ option, scheme, port }) => `listen front${port}
  bind 127.0.0.1:${port}
  tcp-request connection set-src ipv4(192.0.2.1)
  option httpchk GET /check${port}
  server weir 127.0.0.1:${gateway.addresses.connectors[scheme].port} ${option} check inter 200 ${
    scheme === 'https' ? 'check-ssl verify none check-send-proxy' : ''
  }\n`,
);
const defaults =
  'global\n  maxconn 50\ndefaults\n  timeout connect 5s\n  timeout client 5s\n  timeout server 5s\n';
const haproxy = spawn('haproxy', ['-db', '-f', tempFile('haproxy.cfg', defaults + sections.join(''))], {
  env: { PATH: `${process.env.PATH}:/usr/sbin` },
  stdio: 'inherit',
});
await once(haproxy, 'spawn');
cleanUp(() => haproxy.kill() && once(haproxy, 'exit'));

test.each(fronts)(
  '$option before $scheme names the client, and its health check is served',
  async (front) => {
    const { scheme, host, port } = front;
    const checker = await until(
      () => checks.get(`/check${port}`),
      () => "HAProxy's health check",
    );
    expect(checker).toBe('127.0.0.1');
    const socket =
      scheme === 'https' ? connectTls({ host, port, ca: authority.ca }) : createConnection({ host, port });
    socket.write(GET);
    expect(await text(socket)).toMatch(/\r\n192\.0\.2\.1$/);
  },
);
