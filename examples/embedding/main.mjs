// Starts a gateway from a program, asks it something, tunes it and stops it.
// After `npm run build`: node examples/embedding/main.mjs

import { startGateway } from 'weir-gateway';

const gateway = await startGateway({
  pollers: 1,
  connectors: { http: { host: '127.0.0.1', port: 0 } },
  admin: { port: 0 },
  log: { level: 'silent' },
  routes: { all: { respond: { body: 'hello' } } },
});

const response = await fetch(gateway.addresses.connectors.http.url);
console.log(await response.text());

await gateway.tune({ executor: { maxThreads: 50 } });
console.log(`maxThreads: ${gateway.status().executor.maxThreads}`);

const { complete } = await gateway.stop();
console.log(`drained: ${complete}`);
