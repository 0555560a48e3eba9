// nginx as an upstream.

import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cleanUp } from '../support/cleanup.ts';
import { proxyTo } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { unusedAddress } from '../support/listen.ts';
import { tempDir } from '../support/temp-dir.ts';
import { until } from '../support/until.ts';

const content = randomBytes(500_000).toString('hex');

async function startNginx() {
  const address = await unusedAddress();
  const root = tempDir();
  chmodSync(root, 0o755);
  mkdirSync(join(root, 'folder'));
  writeFileSync(join(root, 'file.txt'), content);
  const tempPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (use) => `${use}_temp_path temp;`,
  );
  writeFileSync(
    join(root, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid;
    events {}
    http {
      ${tempPaths.join(' ')}
      access_log off; gzip on; gzip_types text/plain; keepalive_requests 5; client_max_body_size 100k;
      server {
        listen 127.0.0.1:${address.port};
        root ${root};
        location /connection { return 200 $connection; }
      }
    }`,
  );

  // Debian keeps nginx outside an ordinary user's PATH.
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const nginx = spawn('nginx', ['-p', root, '-c', 'nginx.conf', '-e', 'error.log'], {
    env,
    stdio: 'inherit',
  });
  await once(nginx, 'spawn');
  cleanUp(() => nginx.kill() && once(nginx, 'exit'));
  // nginx writes this file once it is listening.
  await until(
    () => existsSync(join(root, 'nginx.pid')),
    () => 'nginx to start',
  );
  return address;
}

const { url } = await startTestGateway(proxyTo(await startNginx()), {
  routes: { site: { path: '/site', stripPrefix: true, upstream: 'app' } },
});
const file = `${url}/file.txt`;

test.each([
  ['identity', null],
  ['gzip', 'gzip'],
])('a file arrives whole when the client accepts %s', async (accepted, encoding) => {
  const response = await fetch(file, { headers: { 'Accept-Encoding': accepted } });
  expect(response.headers.get('content-encoding')).toBe(encoding);
  expect(await response.text()).toBe(content);
});

test('ranges and conditional requests work', async () => {
  const part = await fetch(file, { headers: { Range: 'bytes=10-19' } });
  expect([part.status, await part.text()]).toEqual([206, content.slice(10, 20)]);
  expect((await fetch(file, { headers: { 'If-None-Match': part.headers.get('etag')! } })).status).toBe(304);
});

test('connections are reused until nginx retires them, and no request is lost', async () => {
  const connections = new Set();
  for (let count = 0; count < 20; count++) {
    const response = await fetch(`${url}/connection`, { method: 'POST', body: 'x' });
    expect(response.status).toBe(200);
    connections.add(await response.text());
  }
  expect([4, 5]).toContain(connections.size);
});

test("an upload that is too large gets nginx's own 413", async () => {
  const response = await fetch(`${url}/connection`, { method: 'POST', body: content });
  expect(response.status).toBe(413);
  expect(await response.text()).toContain('nginx');
});

test("nginx's redirect to a folder leads back through the gateway", async () => {
  const response = await fetch(`${url}/site/folder`, { redirect: 'manual' });
  expect(new URL(response.headers.get('location')!, url).href).toBe(`${url}/site/folder/`);
});
