// CLIENTS keep-alive clients that POST to TARGET and never retry. Port 8000 reports their outcomes, and
// `?pause=MS` there sets them going, with that long between an answer and the next request.

import { Agent, createServer, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

const { TARGET, CLIENTS } = process.env;
/** The load ends by itself if the test is gone. */
const LONGEST_RUN = 180_000;

const outcomes: Record<string, number> = {};
let pause = 0;
let endsAt = 0;

function send(agent: Agent): Promise<string> {
  return new Promise((resolve) => {
    const fail = (error: NodeJS.ErrnoException) => resolve(error.code ?? error.message);
    request(TARGET!, { method: 'POST', agent, signal: AbortSignal.timeout(30_000) }, (response) => {
      response.resume().on('error', fail);
      response.on('end', () => resolve(String(response.statusCode)));
    })
      .on('error', fail)
      .end('x');
  });
}

async function runClient(): Promise<void> {
  const agent = new Agent({ keepAlive: true });
  while (performance.now() < endsAt) {
    const outcome = await send(agent);
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    // Uneven, so that the clients do not act in step.
    await sleep(outcome === '200' ? pause * (0.5 + Math.random()) : 1000);
  }
}

createServer(({ url }, response) => {
  const asked = new URLSearchParams(url!.split('?')[1]).get('pause');
  if (asked !== null) pause = Number(asked);
  if (asked !== null && endsAt === 0) {
    endsAt = performance.now() + LONGEST_RUN;
    for (let client = 0; client < Number(CLIENTS); client++) runClient();
  }
  response.end(JSON.stringify(outcomes));
}).listen(8000);

process.once('SIGTERM', () => process.exit());
