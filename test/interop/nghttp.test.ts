// nghttp, h2load and curl as HTTP/2 clients.

import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { proxyTo } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { h2c } from '../support/http2.ts';
import { tempFile } from '../support/temp-dir.ts';
import { startUpstream } from '../support/upstream.ts';

const upstream = await startUpstream(async (request, response) => {
  const pieces = await request.toArray();
  response.write(Buffer.concat(pieces));
  response.addTrailers({ 'x-method': request.method });
  response.end('.');
});
const { url } = await startTestGateway(proxyTo(upstream), h2c());

const content = randomBytes(1024 * 1024).toString('hex');
const file = tempFile('upload.txt', content);

async function run(program: string, ...args: string[]) {
  return (await promisify(execFile)(program, args, { maxBuffer: 2 * content.length })).stdout;
}

test('nghttp sends and receives megabytes through a small window', async () => {
  expect(await run('nghttp', '--window-bits=14', '--data', file, url)).toBe(`${content}.`);
});

test('nghttp sees trailers', async () => {
  expect(await run('nghttp', '--verbose', url)).toMatch(/:status: 200.*x-method: GET/s);
});

test('h2load has every request answered', async () => {
  expect(await run('h2load', '-n2000', '-c4', '-m25', url)).toContain('2000 succeeded, 0 failed');
});

test('curl uses either protocol on one port', async () => {
  const curl = (flag: string) =>
    run('curl', '--disable', '--silent', '--noproxy', '*', flag, '-d', 'hi', '-w', '%{http_version}', url);
  expect([await curl('--http2-prior-knowledge'), await curl('--http1.1')]).toEqual(['hi.2', 'hi.1.1']);
});
