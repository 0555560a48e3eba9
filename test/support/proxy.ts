// A gateway in front of a raw upstream, with the test playing both ends.

import { beforeEach } from 'vitest';
import { proxyTo, type Settings } from './config.ts';
import { startTestGateway } from './gateway.ts';
import { ok, request } from './http-text.ts';
import { startRawUpstream } from './raw-upstream.ts';
import { connect, type Wire } from './wire.ts';

interface RigSettings {
  connector?: Settings;
  upstream?: Settings;
  /** Further ones. */
  upstreams?: Settings;
  routes?: Settings;
}

export async function startRig({
  connector = {},
  upstream: app,
  upstreams = {},
  routes = {},
}: RigSettings = {}) {
  const upstream = await startRawUpstream();
  const gateway = await startTestGateway(proxyTo(upstream, app), {
    connectors: { http: connector },
    upstreams,
    routes,
  });

  /** Sends `bytes` and waits until the upstream has read a request's head, which is `seen`. */
  async function forwardHead(bytes = request(), from?: Wire) {
    const client = (from ?? (await connect(gateway))).write(bytes);
    const server = await upstream.next();
    return { client, server, seen: await server.readHead() };
  }

  /** The same, but waits for the request's body too. */
  async function forward(bytes = request(), from?: Wire) {
    const exchange = await forwardHead(bytes, from);
    await exchange.server.readBody(exchange.seen);
    return exchange;
  }

  /** A whole exchange, in which the upstream replies with `reply` and the client gets `answer`. */
  async function roundTrip(bytes = request(), reply = ok(), from?: Wire) {
    const exchange = await forward(bytes, from);
    exchange.server.write(reply);
    return { ...exchange, answer: await exchange.client.readMessage() };
  }

  return { gateway, upstream, forwardHead, forward, roundTrip };
}

/** One rig for a whole file. Every test finds the gateway's pool empty. */
export async function shareRig(settings?: RigSettings) {
  const rig = await startRig(settings);
  beforeEach(({ onTestFinished }) => onTestFinished(() => rig.upstream.forget()));
  return rig;
}
