// Real replicas that list each other as peers, and stand-ins for peers that misbehave.

import { expect } from 'vitest';
import { adminOf, startFromFile } from '../../support/admin.ts';
import type { Settings } from '../../support/config.ts';
import { startUpstream } from '../../support/upstream.ts';

const SMALL = { connectors: { http: { maxConnections: 100 } }, shutdown: { timeout: 100 } };

export const addressOf = ({ addresses }) => new URL(addresses.admin.url).host;

/** One replica for each of `settings`. Their ports are known only once they run, so a reload names the peers. */
export async function startFleet(settings: Settings[], common: Settings = {}, headers = {}) {
  const replicas = await Promise.all(settings.map((own) => startFromFile(SMALL, common, own)));
  async function list(others: string[] = [], later: Settings = {}) {
    const peers = [...replicas.map(addressOf), ...others];
    for (const replica of replicas) replica.rewrite({ fleet: { peers } }, later);
    await Promise.all(replicas.map((replica) => replica.reload()));
  }
  await list();
  const read = (what: string) => adminOf(replicas[0], headers).get(`/v1/${what}?scope=fleet`);
  return {
    replicas,
    list,
    read,
    /** The first answer that passes the test. */
    async waitFor(what: string, passes: (answer) => unknown) {
      let answer: Awaited<ReturnType<typeof read>>;
      const look = async () => {
        answer = await read(what);
        return passes(answer) ? 'passed' : JSON.stringify(answer);
      };
      await expect.poll(look, { timeout: 20_000, interval: 100 }).toBe('passed');
      return answer;
    },
  };
}

/** Answers with the JSON that `answer` gives for a path, with 404 for undefined, and never for null. */
export async function startFakePeer(answer: (path: string) => unknown, toMessages?: null) {
  const paths: string[] = [];
  const { url } = await startUpstream(async (request, response) => {
    const path = request.url.split('?')[0];
    paths.push(path);
    const body = path.startsWith('/v1/peer/') ? toMessages : await answer(path);
    if (body !== null) response.writeHead(body === undefined ? 404 : 200).end(JSON.stringify(body));
  });
  return { address: new URL(url).host, paths };
}
