// curl as a client.

import { execFile } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { proxyTo } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { tempFile } from '../support/temp-dir.ts';
import { startUpstream } from '../support/upstream.ts';

const digest = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');

const upstream = await startUpstream(async (request, response) => {
  if (request.method === 'PUT') return response.end(digest(await buffer(request)));
  if (request.method === 'HEAD') return response.setHeader('Content-Length', 500).end();
  response.write('in ');
  response.end('pieces');
});
upstream.server.on('checkContinue', (request, response) => {
  if (request.url === '/private') return response.writeHead(401).end();
  response.writeContinue();
  upstream.server.emit('request', request, response);
});
const { url } = await startTestGateway(proxyTo(upstream));

const content = randomBytes(3 * 1024 * 1024);
const file = tempFile('upload.bin', content);

function curl(...args: string[]) {
  return promisify(execFile)('curl', ['--disable', '--silent', '--verbose', '--noproxy', '*', ...args]);
}

test.each([[[]], [['--header', 'Transfer-Encoding: chunked']]])('uploads with Expect %j', async (args) => {
  const { stdout, stderr } = await curl('--upload-file', file, ...args, `${url}/file`);
  expect(stderr).toContain('< HTTP/1.1 100 Continue');
  expect(stdout).toBe(digest(content));
});

test('sends none of an upload that the upstream declines', async () => {
  const { stdout } = await curl('--upload-file', file, '-w', '%{http_code} %{size_upload}', `${url}/private`);
  expect(stdout).toBe('401 0');
});

test('asks for two heads on one connection', async () => {
  const { stdout } = await curl('--head', '-w', 'connects=%{num_connects}\n', url, url);
  expect(stdout.match(/Content-Length: \d+|connects=\d/g)).toEqual([
    'Content-Length: 500',
    'connects=1',
    'Content-Length: 500',
    'connects=0',
  ]);
});

test('gets no chunks over HTTP/1.0', async () => {
  expect((await curl('--http1.0', '--raw', url)).stdout).toBe('in pieces');
});

test('stays on HTTP/1.1 after offering h2c', async () => {
  expect((await curl('--http2', '-w', ' over %{http_version}', url)).stdout).toBe('in pieces over 1.1');
});
