// Certificate files: renewed, broken while running, and bad at the start.

import { createPrivateKey } from 'node:crypto';
import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { spawnGateway, WeirProcess } from '../../../support/cli.ts';
import { testConfig } from '../../../support/config.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { readMetric } from '../../../support/metrics.ts';
import { tempDir, tempFile } from '../../../support/temp-dir.ts';
import { authority, FIXED, GET, handshake, servedName, server } from '../../../support/tls.ts';

const notAfterDate = new Date('2045-01-01');
const next = await authority.issue(['next.test'], { notAfterDate });
const serving = (tls: object) => ({ connectors: { http: { tls } }, ...FIXED });

test('follows a Secret through the swap of its ..data link, and keeps open connections', async () => {
  const mount = tempDir();
  const publish = (version: string, { pem }) => {
    mkdirSync(join(mount, version));
    writeFileSync(join(mount, version, 'tls.crt'), pem.cert);
    writeFileSync(join(mount, version, 'tls.key'), pem.key);
    symlinkSync(version, join(mount, '..data_tmp'));
    renameSync(join(mount, '..data_tmp'), join(mount, '..data'));
  };
  publish('..1', server);
  const [certFile, keyFile] = ['tls.crt', 'tls.key'].map((name) => {
    symlinkSync(`..data/${name}`, join(mount, name));
    return join(mount, name);
  });
  const gateway = await startTestGateway(serving({ certFile, keyFile }));
  const earlier = await handshake(gateway);

  publish('..2', next);
  await expect.poll(() => servedName(gateway)).toBe('next.test');
  expect(await readMetric(gateway, 'weir_tls_certificate_expiry_timestamp_seconds', { file: certFile })).toBe(
    notAfterDate.getTime() / 1000,
  );
  earlier.write(GET);
  expect(await text(earlier)).toContain('200 OK');
});

test('keeps the old pair while only one file is new, says so, and takes the whole pair', async () => {
  const { files } = await authority.issue();
  const weir = await spawnGateway(serving(files));
  const isCurrent = () => readMetric(weir, 'weir_tls_certificate_last_reload_successful');

  writeFileSync(files.certFile, next.pem.cert);
  expect((await weir.waitForLog('the old certificate stays in use')).error).toContain('does not belong');
  expect([await servedName(weir), await isCurrent()]).toEqual(['localhost', 0]);

  writeFileSync(files.keyFile, next.pem.key);
  await expect.poll(() => servedName(weir)).toBe('next.test');
  expect(await isCurrent()).toBe(1);
  expect(weir.stdout).not.toContain('PRIVATE KEY');
});

const encrypted = createPrivateKey(server.pem.key).export({
  format: 'pem',
  type: 'pkcs8',
  cipher: 'aes-128-cbc',
  passphrase: 'secret',
});

test.each([
  ['does not exist', { certFile: join(tempDir(), 'none.crt') }],
  ['is not a regular file', { keyFile: tempDir() }],
  ['holds no PEM certificate', { certFile: server.files.keyFile }],
  ['holds no PEM private key', { keyFile: server.files.certFile }],
  [
    'is damaged or cut short',
    { certFile: tempFile('tls.crt', `${server.pem.cert}\n${authority.ca.slice(0, 200)}`) },
  ],
  ['is encrypted', { keyFile: tempFile('tls.key', encrypted) }],
  ['holds no PEM certificate', { clientCaFile: tempFile('ca.crt', '') }],
  ['needs clientCaFile', { clientAuth: 'required' }],
])('does not start, saying "%s"', async (problem, tls) => {
  await expect(startTestGateway(serving({ ...server.files, ...tls }))).rejects.toThrow(problem);
});

test.each([[['check']], [['start', '--config']]])(
  'weir %j exits with 2 and one line for a mismatched pair',
  async (args) => {
    const file = tempFile(
      'weir.json',
      JSON.stringify(testConfig(serving({ ...server.files, keyFile: 'tls.key' }))),
    );
    const keyFile = join(dirname(file), 'tls.key');
    writeFileSync(keyFile, next.pem.key);
    const weir = new WeirProcess([...args, file]);
    expect(await weir.exited).toBe(2);
    expect(weir.stderr).toBe(
      `connectors.http.tls: the key in ${keyFile} does not belong to the first certificate in ${server.files.certFile}\n`,
    );
  },
);
