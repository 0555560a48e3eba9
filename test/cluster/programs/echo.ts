// A service over HTTP/1.1 and gRPC that tells the load program of each request it runs. A request is `ID DELAY`, and
// its answer `ID POD CALLER`. After SIGTERM it serves on for SHUTDOWN_DELAY milliseconds, and then closes gracefully.
// It works on WORKERS requests at a time, and queues the rest. `GET /arrivals` tells how full it has been.

import { createServer } from 'node:http';
import { connect, type Socket } from 'node:net';
import { hostname } from 'node:os';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { Server, ServerCredentials } from '@grpc/grpc-js';

export interface Arrival {
  at: number;
  /** The requests that were running or queued, with this one. */
  inFlight: number;
}

const workers = Number(process.env.WORKERS);
const arrivals: Arrival[] = [];
const queue: (() => void)[] = [];
let inFlight = 0;
let load: Socket;

async function run(request: string, caller: string | undefined): Promise<string> {
  const [id, delay] = request.split(' ');
  load.write(`${id}\n`);
  arrivals.push({ at: Date.now(), inFlight: ++inFlight });
  if (inFlight > workers) await new Promise<void>((resolve) => queue.push(resolve));
  await sleep(Number(delay));
  inFlight--;
  queue.shift()?.();
  return `${id} ${hostname()} ${caller}`;
}

const http = createServer({ keepAliveTimeout: 60_000 }, (request, response) =>
  text(request)
    .then((body) =>
      request.url === '/arrivals' ? JSON.stringify(arrivals) : run(body, request.socket.remoteAddress),
    )
    .then(
      (answer) => response.end(answer),
      () => response.destroy(),
    ),
);

const grpc = new Server();
grpc.register(
  '/test.Echo/Call',
  async (call, done) => done(null, await run(call.request, call.getPeer().replace(/:\d+$/, ''))),
  (answer: string) => Buffer.from(answer),
  String,
  'unary',
);

/** The load program may start later than this one. */
function start(): void {
  const again = () => setTimeout(start, 200);
  load = connect({ host: 'load', port: 4001, noDelay: true }).once('error', again);
  load.once('connect', () => {
    load.off('error', again);
    const host = load.remoteFamily === 'IPv6' ? '::' : '0.0.0.0';
    const address = host === '::' ? '[::]:50051' : '0.0.0.0:50051';
    // The readiness probe asks the HTTP port, so that one opens last.
    grpc.bindAsync(address, ServerCredentials.createInsecure(), () => http.listen(3000, host));
  });
}
start();

process.once('SIGTERM', async () => {
  await sleep(Number(process.env.SHUTDOWN_DELAY));
  await Promise.all([new Promise((done) => http.close(done)), new Promise((done) => grpc.tryShutdown(done))]);
  load.end(() => process.exit());
});
