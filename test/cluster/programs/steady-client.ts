// Sends ten requests a second to TARGET, each on a new connection, and serves a count of the outcomes on port 3000.

import { createServer, get } from 'node:http';

const MAX_REQUESTS = 6000;
const outcomes: Record<string, number> = {};
const count = (outcome: unknown) => (outcomes[`${outcome}`] = (outcomes[`${outcome}`] ?? 0) + 1);

let sent = 0;
const timer = setInterval(() => {
  if (++sent === MAX_REQUESTS) clearInterval(timer);
  get(process.env.TARGET!, { agent: false, signal: AbortSignal.timeout(20_000) }, (response) =>
    count(response.resume().statusCode),
  ).on('error', count);
}, 100);

createServer((_, response) => response.end(JSON.stringify(outcomes))).listen(3000);
process.once('SIGTERM', () => process.exit());
