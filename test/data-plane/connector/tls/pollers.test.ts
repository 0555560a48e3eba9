// TLS on a port that two pollers share, each with its own copy of the certificates.

import { writeFileSync } from 'node:fs';
import type { TLSSocket } from 'node:tls';
import { expect, test } from 'vitest';
import { startTestGateway } from '../../../support/gateway.ts';
import { request } from '../../../support/http-text.ts';
import { open } from '../../../support/http2.ts';
import { expectMetric, POLLER_COUNTS } from '../../../support/limits.ts';
import { tempFile } from '../../../support/temp-dir.ts';
import { askSecurely, authority, handshake } from '../../../support/tls.ts';

const pollers = POLLER_COUNTS.at(-1);
const { files } = await authority.issue(['first.test', '127.0.0.1']);
const namesItsThread = `
  import { threadId } from 'node:worker_threads';
  export default ({ url }) => (url.endsWith('/die') ? process.exit(1) : new Response('thread ' + threadId));`;
const gateway = await startTestGateway({
  pollers,
  connectors: { http: { tls: files } },
  routes: { all: { module: tempFile('thread.mjs', namesItsThread) } },
});

/** The kernel picks a poller for each connection, so this connects until every one has answered as `wanted`. */
async function expectOfEveryPoller(visit: () => Promise<{ thread: string; seen: string }>, wanted: string) {
  const latest = new Map<string, string>();
  const visitAnother = async () => {
    const { thread, seen } = await visit();
    return [...latest.set(thread, seen).values()];
  };
  await expect.poll(visitAnother).toEqual(Array(pollers).fill(wanted));
}

async function certificateOverHttp2() {
  const { session, get } = open(gateway, { ca: authority.ca });
  const { body } = await get('/');
  const { subject } = (session.socket as TLSSocket).getPeerCertificate();
  session.close();
  return { thread: body, seen: subject.CN as string };
}

test('every poller serves HTTP/1.1', async () => {
  await expectOfEveryPoller(async () => {
    const answer = await askSecurely(gateway, { ALPNProtocols: ['http/1.1'] });
    return { thread: /thread \d+/.exec(answer)[0], seen: answer.split('\r\n')[0] };
  }, 'HTTP/1.1 200 OK');
});

test('every poller serves HTTP/2 and takes a renewed certificate, as does a replacement', async () => {
  await expectOfEveryPoller(certificateOverHttp2, 'first.test');

  const { pem } = await authority.issue(['next.test', '127.0.0.1']);
  writeFileSync(files.certFile, pem.cert);
  writeFileSync(files.keyFile, pem.key);
  await expectOfEveryPoller(certificateOverHttp2, 'next.test');

  (await handshake(gateway)).write(request('GET /die'));
  await expectMetric(gateway, 'weir_poller_crashes_total', 1);
  await expectOfEveryPoller(certificateOverHttp2, 'next.test');
});
