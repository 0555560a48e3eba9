// Checks that a peer does the same job as the others, so that none is fast by leaving something out.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Agent, type AgentOptions, get, type IncomingMessage } from 'node:http';
import { type ClientHttp2Session, connect } from 'node:http2';
import { Agent as TlsAgent } from 'node:https';
import type { Socket } from 'node:net';
import { text } from 'node:stream/consumers';
import type { Certificate } from './certificate.ts';
import type { Scenario } from './scenarios.ts';
import { HOST } from './service.ts';
import { ECHO_PATH, type Echo } from './upstream.ts';

/** Past the cap of 1,000 requests a connection that nginx and Weir have by default. */
const REQUESTS: number = 1010;
/** A pool may open a spare connection while the last response is still being finished. */
const MAX_UPSTREAM_CONNECTIONS: number = 4;

export async function verifyJob(
  name: string,
  url: string,
  scenarios: Scenario[],
  tls?: Certificate,
): Promise<void> {
  const reuse: AgentOptions = { keepAlive: true, maxSockets: 1 };
  const agent: Agent = tls
    ? new TlsAgent({ ...reuse, ca: readFileSync(tls.certFile), minVersion: 'TLSv1.3' })
    : new Agent(reuse);
  try {
    await verifyForwarding(url, agent);
    for (const { path, body } of scenarios) {
      assert((await text(await request(url + path, agent))) === body, `the body of ${path} was changed`);
    }
  } catch (error) {
    throw new Error(`${name} does not do the benchmark's job: ${(error as Error).message}`);
  } finally {
    agent.destroy();
  }
}

export async function verifyCall(
  name: string,
  url: string,
  { path, contentType, upload, body }: Scenario,
): Promise<void> {
  const session: ClientHttp2Session = connect(url);
  try {
    const call = session.request({
      ':method': 'POST',
      ':path': path,
      'content-type': contentType,
      te: 'trailers',
    });
    const signal: AbortSignal = AbortSignal.timeout(5000);
    const [[head], [trailers], reply] = await Promise.all([
      once(call, 'response', { signal }),
      once(call, 'trailers', { signal }),
      text(call.end(upload)),
    ]);
    assert(head['x-request-id'], 'the response lacks an id');
    assert.deepEqual([head['content-type'], reply, trailers['grpc-status']], [contentType, body, '0']);
  } catch (error) {
    throw new Error(`${name} does not do the benchmark's job: ${(error as Error).message}`);
  } finally {
    session.destroy();
  }
}

async function verifyForwarding(url: string, agent: Agent): Promise<void> {
  const { host, protocol } = new URL(url);
  const clientConnections: Set<Socket> = new Set();
  const upstreamConnections: Set<string> = new Set();
  const requestIds: Set<string> = new Set();
  for (let sent: number = 0; sent < REQUESTS; sent++) {
    const response: IncomingMessage = await request(url + ECHO_PATH, agent);
    clientConnections.add(response.socket);
    const { connection, requestId, ...forwarded }: Echo = JSON.parse(await text(response));
    assert.deepEqual(forwarded, {
      host,
      forwardedFor: HOST,
      forwardedProto: protocol.slice(0, -1),
      forwardedHost: host,
    });
    assert(response.headers['x-request-id'] === requestId, 'the response lacks the id of its request');
    upstreamConnections.add(connection);
    requestIds.add(requestId);
  }
  assert(requestIds.size === REQUESTS, 'request ids repeat');
  assert(clientConnections.size === 1, 'the client connection is not kept alive');
  assert(upstreamConnections.size <= MAX_UPSTREAM_CONNECTIONS, 'upstream connections are not kept alive');
}

async function request(url: string, agent: Agent): Promise<IncomingMessage> {
  const [response] = await once(get(url, { agent, signal: AbortSignal.timeout(5000) }), 'response');
  assert(response.statusCode === 200, `${url} answered ${response.statusCode}`);
  return response;
}
