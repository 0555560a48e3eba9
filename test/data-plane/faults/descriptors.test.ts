// A process that has opened as many files as it may.

import { spawn } from 'node:child_process';
import { expect, test } from 'vitest';
import { adminOf, answers, configText, replaceFile, textAt } from '../../support/admin.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { request } from '../../support/http-text.ts';
import { PING, probe } from '../../support/limits.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { until } from '../../support/until.ts';
import { startUpstream } from '../../support/upstream.ts';
import { connect, type Wire } from '../../support/wire.ts';

const LIMIT = 256;

test.runIf(process.platform === 'linux')('a shortage blames no target, and leaves no trace', async () => {
  // These close each connection, so that every request needs a new descriptor.
  const closing = () => startUpstream((_, response) => response.setHeader('Connection', 'close').end('ok'));
  const targets = [(await closing()).url, (await closing()).url];
  const tokenFile = tempFile('token', 'old');
  const settings = {
    log: { level: 'info', access: false },
    admin: { tokenFile },
    upstreams: {
      app: { targets, ejection: { failures: 1 }, healthCheck: { interval: 50, unhealthyAfter: 1 } },
    },
    routes: { all: { upstream: 'app' } },
  };
  const file = tempFile('weir.json', configText(settings, PING));
  const weir = [process.execPath, 'src/ops/cli/main.ts', 'start', '--config', file];
  const child = spawn('sh', ['-c', `ulimit -n ${LIMIT} && exec "$@"`, 'sh', ...weir]);
  cleanUp(() => child.kill('SIGKILL'));
  let log = '';
  for (const output of [child.stdout, child.stderr]) output.on('data', (text) => (log += text));
  const logged = (pattern: RegExp) =>
    until(
      () => pattern.exec(log)?.[0],
      () => `${pattern} in ${log}`,
    );
  const gateway = JSON.parse(await logged(/.*"msg":"started"}/));
  const { admin, connectors } = gateway.addresses;
  const [client, operator] = [await connect(connectors.http), await connect(admin)];
  const answerTo = (wire: Wire, text: string) => wire.write(text).readMessage();
  const askAdmin = (path: string) => answerTo(operator, request(`GET ${path}`, 'Authorization: Bearer new'));
  expect((await askAdmin('/healthz')).status).toBe(200);

  // A check that was under way frees its descriptor later, so the crowd has to keep growing.
  const crowd: Wire[] = [];
  const grow = async () => crowd.push(await connect(connectors.http));
  while (crowd.length < LIMIT) await grow();
  const whenShort = () => grow().then(() => answerTo(client, request()));
  await expect.poll(async () => (await whenShort()).body).toContain('"reason":"out_of_descriptors"');
  expect((await whenShort()).status).toBe(503);
  expect((await answerTo(client, request('GET /ping'))).body).toBe('pong');
  expect(await (await connect(admin)).readToClose()).toBe('');

  replaceFile(tokenFile, 'new');
  replaceFile(file, configText(settings, answers('changed')));
  await askAdmin('/v1/status');
  await askAdmin('/openapi.json');
  expect((await askAdmin('/metrics')).status).toBe(200);
  await logged(/EMFILE.*reload failed/);

  for (const wire of crowd) wire.reset();
  await expect.poll(() => textAt(`${connectors.http.url}/ping`)).toBe('changed');
  expect(await textAt(connectors.http.url)).toBe('ok');
  expect(await probe(gateway, '/healthz')).toBe(200);
  const recovered = adminOf(gateway, { authorization: 'Bearer new' });
  expect(await recovered.get('/v1/status')).toMatchObject({ state: 'running' });
  expect(await recovered.get('/openapi.json')).toHaveProperty('paths');
  expect(log).not.toMatch(/is ejected|fails its health check/);
});
