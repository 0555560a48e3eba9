// Clients that keep their connection, send one POST after another, and never try again.

import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { cleanUp } from '../../support/cleanup.ts';
import { answerOf, open } from '../../support/http2.ts';
import type { Address } from '../../support/listen.ts';

/** Mixed, so that a signal finds some connections busy and others idle. */
const PAUSES = [0, 20, 100, 250, 500];
const PATIENCE = 20_000;

/** Posts `body` on one client's connection and resolves with the answer. Any other outcome rejects. */
export type Post = (body: string) => Promise<string>;

export function http1Client(url: string): Post {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  cleanUp(() => agent.destroy());
  return async (body) => {
    const sent = request(url, { method: 'POST', agent, signal: AbortSignal.timeout(PATIENCE) });
    // An error after the response has begun also fails the reading of its body.
    const [response] = await once(sent.on('error', () => {}).end(body), 'response');
    const answer = await text(response);
    if (response.statusCode !== 200) throw new Error(`status ${response.statusCode}`);
    return answer;
  };
}

/** Opens a new connection once the last has been told to go away. */
export function http2Client(gateway: Address): Post {
  let client = open(gateway);
  return async (body) => {
    if (client.session.closed || client.session.destroyed) client = open(gateway);
    const sent = client.begin('/', { ':method': 'POST' }, { signal: AbortSignal.timeout(PATIENCE) });
    const answer = await answerOf(sent.end(body));
    if (answer.status !== 200 || answer.resetCode)
      throw new Error(`status ${answer.status}, reset ${answer.resetCode}`);
    return answer.body;
  };
}

/** Every request has a body of its own, and succeeds if that comes back. */
export function startLoad(clients: Post[]) {
  const succeeded: string[] = [];
  const failures: string[] = [];
  let isRunning = true;

  const loops = clients.map(async (post, client) => {
    for (let count = 0; isRunning; count++) {
      const id = `${client}-${count}`;
      const answer = await post(id).catch(String);
      if (answer === id) succeeded.push(id);
      else failures.push(`${id}: ${answer}`);
      await sleep(PAUSES[(client + count) % PAUSES.length]);
    }
  });
  async function stop(): Promise<void> {
    isRunning = false;
    await Promise.all(loops);
  }
  cleanUp(stop);
  return { succeeded, failures, stop };
}
