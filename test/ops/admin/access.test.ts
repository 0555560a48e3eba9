import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import {
  adminOf,
  answers,
  configText,
  replaceFile,
  startFromFile,
  textAt,
  threads,
} from '../../support/admin.ts';
import { WeirProcess } from '../../support/cli.ts';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { head, request } from '../../support/http-text.ts';
import type { Address } from '../../support/listen.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { ask } from '../../support/wire.ts';

const tokenFile = tempFile('token', 'first-token\n');
const guarded = await startFromFile({ admin: { tokenFile } });
const open = await startFromFile();
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
const statusWith = async (token: string) =>
  (await adminOf(guarded, bearer(token)).call('GET', '/v1/status')).status;

describe('with a token', () => {
  test('every route under /v1 needs it, and no other does', async () => {
    const { paths } = await guarded.admin.get('/openapi.json');
    for (const path of Object.keys(paths)) {
      for (const method of Object.keys(paths[path])) {
        const url = guarded.addresses.admin.url + path.replace('{name}', 'http');
        const { status } = await fetch(url, { method: method.toUpperCase() });
        expect(status, `${method} ${path}`).toBe(path.startsWith('/v1') ? 401 : 200);
      }
    }
    const escaped = await guarded.admin.call('GET', '/%761/status');
    expect([escaped.status, escaped.headers.get('www-authenticate')]).toEqual([401, 'Bearer realm="weir"']);
  });

  test('only the whole token will do', async () => {
    const offers = ['first-token', 'first', 'first-token2', 'FIRST-TOKEN', ''];
    expect(await Promise.all(offers.map(statusWith))).toEqual([200, 401, 401, 401, 401]);
  });

  test('its file is read again when it changes, and admits nobody while empty or missing', async () => {
    replaceFile(tokenFile, 'second-token');
    expect([await statusWith('first-token'), await statusWith('second-token')]).toEqual([401, 200]);
    writeFileSync(tokenFile, '');
    expect([await statusWith('second-token'), await statusWith('')]).toEqual([401, 401]);
    rmSync(tokenFile);
    expect(await statusWith('second-token')).toBe(401);
    writeFileSync(tokenFile, 'first-token');
    expect(await statusWith('first-token')).toBe(200);
  });

  test('a file that cannot be read stops the start', async () => {
    await expect(startTestGateway({ admin: { tokenFile: `${tokenFile}.none` } })).rejects.toThrow(
      /admin\.tokenFile.*no such file/,
    );
  });
});

describe('without a token', () => {
  test.each([
    [['Host: localhost:1234'], 200],
    [['Host: [::1]:1234', 'Origin: http://[::1]:1234'], 200],
    [['Host: example.com'], 403],
    [['Host: 127.0.0.1.example.com'], 403],
    [['Host: localhost:1234', 'Origin: http://example.com'], 403],
    [['Host: localhost:1234', 'Origin: http://localhost:3000'], 403],
    [['Host: localhost:1234', 'Origin: null'], 403],
  ])('%j gets %i', async (headers, status) => {
    expect((await ask(open.addresses.admin, head('GET /v1/status HTTP/1.1', ...headers))).status).toBe(
      status,
    );
  });

  test('a server that listens beyond loopback serves only probes', async () => {
    const admin = adminOf(await startTestGateway({ admin: { host: '0.0.0.0' } }));
    expect(await admin.get('/v1/status')).toMatchObject({
      status: 403,
      detail: expect.stringContaining('token'),
    });
    expect(await admin.get('/healthz')).toEqual({ status: 'ok' });
  });
});

describe.each([
  ['with', guarded],
  ['without', open],
])('a route to the admin port, %s a token,', (_, gateway) => {
  test.each(['127.0.0.1', 'localhost', '[::ffff:127.0.0.1]'])('gets nothing by the name %s', async (host) => {
    gateway.rewrite(
      proxyTo({ url: `http://${host}:${gateway.addresses.admin.port}` }, { preserveHost: false }),
      {
        connectors: { http: { trustedProxies: host === 'localhost' ? ['127.0.0.1'] : [] } },
      },
    );
    await gateway.reload();
    const disguises = [
      [],
      ['Connection: X-Forwarded-For, X-Request-Id', 'X-Request-Id: mine', 'X-Forwarded-For: 127.0.0.1'],
      ['X-Forwarded-For:', 'X-Request-Id:'],
      ['Connection: Upgrade', 'Upgrade: websocket'],
      Array(2100).fill('a: b'),
    ];
    for (const target of ['GET /v1/status', 'GET /metrics', 'POST /v1/shutdown']) {
      for (const headers of disguises) {
        const { status } = await ask(
          gateway,
          request(target, 'Authorization: Bearer first-token', ...headers),
        );
        // A connector may refuse so many headers itself.
        expect(headers.length > 100 ? [403, 431] : [403]).toContain(status);
      }
    }
    expect(gateway.status().state).toBe('running');
  });
});

test('the audit names an IPv4 caller plainly, also on an IPv6 socket', async () => {
  const gateway = await startFromFile({ admin: { host: '::ffff:127.0.0.1', tokenFile } });
  const admin = adminOf(gateway, bearer(readFileSync(tokenFile, 'utf8').trim()));
  await admin.patch(threads(5));
  expect(JSON.stringify(await admin.get('/v1/audit'))).toContain('"source":"127.0.0.1"');
});

test('a process takes WEIR_ADMIN_TOKEN and SIGHUP, and logs changes and bad files but never the token', async () => {
  const text = (...layers) => configText({ log: { level: 'info' } }, ...layers);
  const file = tempFile('weir.json', text());
  const weir = new WeirProcess(['start', '--config', file], { WEIR_ADMIN_TOKEN: 'sesame' });
  const started = await weir.waitForLog('started');
  const addresses = started.addresses as { admin: Address; connectors: { http: Address } };
  const admin = adminOf({ addresses }, bearer('sesame'));
  expect((await adminOf({ addresses }, bearer('sesame?')).get('/v1/status')).status).toBe(401);

  await admin.patch({ ...threads(5), log: { level: 'error' } });
  expect(await weir.waitForLog('changed')).toMatchObject({
    source: '127.0.0.1',
    changes: expect.arrayContaining([{ key: 'executor.maxThreads', before: 200, after: 5 }]),
  });

  replaceFile(file, text(answers('hup')));
  weir.signal('SIGHUP');
  await expect
    .poll(() => weir.logs.some((line) => line.action === 'reload' && line.source === 'process'))
    .toBe(true);
  expect(await textAt(`${addresses.connectors.http.url}/ping`)).toBe('hup');
  replaceFile(file, text(threads('many')));
  expect((await weir.waitForLog('reload failed')).error).toContain('executor.maxThreads');

  const served = await Promise.all(['/v1/config', '/v1/status', '/v1/audit'].map(admin.get));
  expect(JSON.stringify(served) + weir.stdout + weir.stderr).not.toContain('sesame');
});
