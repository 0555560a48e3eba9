// Named servers behind one upstream.

import { proxyTo, type Settings } from './config.ts';
import { request } from './http-text.ts';
import { startUpstream } from './upstream.ts';
import { connect } from './wire.ts';

/** Answers with its name, or as `behave` says. `/health` answers with `health`. */
export async function startNamed(name: string, host?: string) {
  const state = { health: 200, hits: 0, behave: (_, response) => response.end(name) };
  const server = await startUpstream((incoming, response) => {
    if (incoming.url === '/health') return void response.writeHead(state.health).end();
    state.hits++;
    state.behave(incoming, response);
  }, host);
  const kill = () => server.server.close().closeAllConnections();
  return Object.assign(state, server, { kill });
}

export const startServers = (names: string) => Promise.all([...names].map((name) => startNamed(name)));

export function across(servers: { url: string }[], upstream: Settings = {}): Settings {
  return proxyTo(servers[0], { targets: servers.map(({ url }) => url), slowStart: 0, ...upstream });
}

/** The bodies of `count` requests in a row, with the status in place of any that is not 200. */
export async function answers(gateway, count: number, text = request()): Promise<string[]> {
  const client = await connect(gateway);
  const seen = [];
  while (seen.length < count) {
    const { status, body } = await client.write(text).readMessage();
    seen.push(status === 200 ? body : String(status));
  }
  return seen;
}

export const occurrences = (list: string[], item: string) => list.filter((other) => other === item).length;
export const distinct = (list: string[]) => [...new Set(list)].sort().join(' ');
export const healthOf = (gateway) => () =>
  gateway.status().upstreams.app.targets.map(({ healthy }) => healthy);
