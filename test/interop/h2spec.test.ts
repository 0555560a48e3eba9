// HTTP/2's own conformance suite, built from the module that h2spec/go.mod names.

import { execFile, execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { proxyTo } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { tempDir } from '../support/temp-dir.ts';
import { server } from '../support/tls.ts';
import { startUpstream } from '../support/upstream.ts';

const program = join(tempDir(), 'h2spec');
execFileSync('go', ['build', '-C', join(import.meta.dirname, 'h2spec'), '-o', program, 'tool']);

const upstream = await startUpstream(async (request, response) => {
  // The suite breaks off many requests.
  await request.toArray().catch(() => {});
  response.end('an answer that is longer than the smallest windows');
});

test.each([
  ['h2c', { h2c: true }, []],
  ['TLS', { tls: server.files }, ['--tls', '--insecure']],
])('every case passes over %s', { timeout: 120_000 }, async (_, settings, flags) => {
  const { host, port } = await startTestGateway(proxyTo(upstream), { connectors: { http: settings } });
  const output = await new Promise<string>((resolve) =>
    execFile(program, ['--strict', '--timeout=10', `--host=${host}`, `--port=${port}`, ...flags], (_, text) =>
      resolve(text),
    ),
  );
  expect(output.slice(Math.max(0, output.indexOf('Failures:')))).toContain(
    '146 tests, 146 passed, 0 skipped, 0 failed',
  );
});
