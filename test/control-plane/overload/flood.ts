// A service of a fixed capacity, and more clients than it can serve.

import { setTimeout as sleep } from 'node:timers/promises';
import { cleanUp } from '../../support/cleanup.ts';
import { request } from '../../support/http-text.ts';
import { startUpstream } from '../../support/upstream.ts';
import { connect } from '../../support/wire.ts';

const MOST_REQUESTS = 2000;

/** A service with `workers` that each take 20 ms, and a queue without a bound. */
export function startService(workers: number) {
  const free = Array.from({ length: workers }, () => Promise.resolve());
  let turn = 0;
  return startUpstream((_, response) => {
    const worker = turn++ % workers;
    free[worker] = free[worker].then(() => sleep(20)).then(() => void response.end('ok'));
  });
}

/** Shows the gateway the service at its capacity and no more, which a busy machine may blur in the start of a flood. */
export async function warmUp(gateway, workers: number) {
  const clients = await Promise.all(Array.from({ length: workers }, () => connect(gateway)));
  for (let round = 0; round < 20; round++)
    await Promise.all(clients.map((client) => client.write(request('GET /')).readMessage()));
}

/** Clients that ask again as soon as they are answered, until the test ends. Returns the refusals so far. */
export function flood(gateway, target: string, clients: number) {
  const refusals = [];
  let isOver = false;
  const running = Array.from({ length: clients }, async () => {
    const client = await connect(gateway);
    for (let count = 0; count < MOST_REQUESTS && !isOver; count++) {
      const response = await client.write(request(`GET ${target}`)).readMessage();
      if (response.status !== 200) refusals.push(response);
    }
  });
  cleanUp(() => {
    isOver = true;
    return Promise.allSettled(running);
  });
  for (const client of running) client.catch(() => {});
  return refusals;
}
