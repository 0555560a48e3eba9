// curl as a client over TLS.

import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { createAuthority } from '../support/certificates.ts';
import { proxyTo } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { tempFile } from '../support/temp-dir.ts';
import { startUpstream } from '../support/upstream.ts';

const { caFile, issue } = await createAuthority();
const { files } = await issue();
const upstream = await startUpstream(async (request, response) =>
  response.end(Buffer.concat(await request.toArray())),
);
const { url } = await startTestGateway(proxyTo(upstream), {
  connectors: { http: { tls: { ...files, clientCaFile: caFile } } },
});
const identity = ['--cert', files.certFile, '--key', files.keyFile];

async function curl(...args: string[]) {
  const common = ['--disable', '--silent', '--noproxy', '*', '--cacert', caFile];
  return (await promisify(execFile)('curl', [...common, ...args])).stdout;
}

test.each(['1.1', '2'])('sends and gets a body over HTTP/%s', async (version) => {
  const content = randomBytes(400_000).toString('hex');
  const upload = ['--upload-file', tempFile('upload.txt', content), `${url}/file`];
  expect(await curl(...identity, `--http${version}`, '-w', ' %{http_version}', ...upload)).toBe(
    `${content} ${version}`,
  );
});

test('keeps the connection for a second request', async () => {
  expect(await curl(...identity, '--http1.1', '-w', '%{num_connects}', url, url)).toBe('10');
});

test('is turned away without its certificate', async () => {
  await expect(curl(url)).rejects.toMatchObject({ code: expect.any(Number), stdout: '' });
});
