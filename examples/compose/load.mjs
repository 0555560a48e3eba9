// Sends load in waves whose crests overflow the queue. Usage: node load.mjs URL [SECONDS]

import { setTimeout as sleep } from 'node:timers/promises';

const [url, seconds = 600] = process.argv.slice(2);
const WAVE_SECONDS = 120;
const LOWEST_RATE = 20;
const HIGHEST_RATE = 140;

const outcomes = {};

async function send(path) {
  const response = await fetch(url + path, { signal: AbortSignal.timeout(10_000) });
  await response.arrayBuffer();
  return response.status;
}

function count(outcome) {
  outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
}

for (let sent = 0; process.uptime() < seconds; sent++) {
  send(sent % 2 ? '/slow' : '/').then(count, () => count('failed'));
  const height = Math.sin((Math.PI * process.uptime()) / WAVE_SECONDS) ** 2;
  await sleep(1000 / (LOWEST_RATE + height * (HIGHEST_RATE - LOWEST_RATE)));
}
process.once('beforeExit', () => console.log(JSON.stringify(outcomes)));
