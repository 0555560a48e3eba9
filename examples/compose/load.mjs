// Sends load in waves whose crests overflow the queue. Usage: node load.mjs URL [SECONDS]

import { once } from 'node:events';
import { connect } from 'node:http2';
import { setTimeout as sleep } from 'node:timers/promises';

const [url, seconds = 600] = process.argv.slice(2);
const WAVE_SECONDS = 60;
const LOWEST_RATE = 20;
const HIGHEST_RATE = 100;
const EMPTY_GRPC_MESSAGE = Buffer.alloc(5);

const outcomes = {};

async function send(path) {
  const response = await fetch(url + path, { signal: AbortSignal.timeout(10_000) });
  await response.arrayBuffer();
  return response.status;
}

async function call(path) {
  const session = connect(url).on('error', () => {}); // the stream reports it too
  const headers = { ':method': 'POST', ':path': path, 'content-type': 'application/grpc', te: 'trailers' };
  const stream = session.request(headers, { signal: AbortSignal.timeout(10_000) });
  let status;
  // A refusal has its status in the head, and an answer in the trailers.
  for (const part of ['response', 'trailers']) stream.on(part, (fields) => (status = fields['grpc-status']));
  await once(stream.end(EMPTY_GRPC_MESSAGE).resume(), 'close').finally(() => session.destroy());
  return status === undefined ? 'failed' : `gRPC ${status}`;
}

function count(outcome) {
  outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
}

for (let sent = 0; process.uptime() < seconds; sent++) {
  const outcome = sent % 6 === 0 ? call('/sample.Ping/Ping') : send(sent % 3 ? '/slow' : '/');
  outcome.then(count, () => count('failed'));
  const height = Math.sin((Math.PI * process.uptime()) / WAVE_SECONDS) ** 2;
  await sleep(1000 / (LOWEST_RATE + height * (HIGHEST_RATE - LOWEST_RATE)));
}
process.once('beforeExit', () => console.log(JSON.stringify(outcomes)));
