// Starts Weir as the Deployment would, and stops it once it is ready. If Weir refuses, its message is this pod's log.

import { spawn } from 'node:child_process';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';

const [file, adminPort] = process.argv.slice(1);
const deadline = Date.now() + 120_000;
let isReady = false;

const weir = spawn('weir', ['start', '--config', file], { stdio: 'inherit' });
weir.on('exit', (code, signal) => {
  if (signal && !isReady) console.error(`Weir was ended by ${signal}. Is its memory limit too low?`);
  process.exit(isReady ? 0 : code || 1);
});
process.on('SIGTERM', () => process.exit(1));

// The pod's name stands for its address, which the kubelet's probes go to.
const url = `http://${hostname()}:${adminPort}/readyz`;
while (!isReady) {
  if (Date.now() > deadline) {
    console.error(`Weir did not become ready at ${url}. Does config.admin.host cover the pod's address?`);
    process.exit(1);
  }
  await sleep(100);
  isReady = await fetch(url, { signal: AbortSignal.timeout(2000) }).then(
    ({ ok }) => ok,
    () => false,
  );
}
weir.kill('SIGINT');
