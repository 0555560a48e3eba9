// Clients that keep their connection, send one POST or gRPC call after another, and never try again.
// Port 4000 takes orders from ../support/load.ts, and port 4001 hears from the echo program which requests it has run.

import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { type ClientHttp2Session, connect } from 'node:http2';
import { request as secureRequest } from 'node:https';
import { createServer as createTcpServer } from 'node:net';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, credentials } from '@grpc/grpc-js';

export interface Kind {
  /** `https` makes a new connection for each request, and takes any certificate. */
  protocol: 'http1' | 'http2' | 'grpc' | 'https';
  host: string;
  /** In place of the plan's. */
  address?: string;
  /** The echo program's gRPC method is always /test.Echo/Call. */
  path?: string;
}

export interface Plan {
  /** Where every client connects, as `host:port`. */
  address: string;
  kinds: Record<string, Kind>;
  clientsPerKind: number;
  /** The milliseconds that the service takes over a request. */
  delay: number;
  /** The mean of a client's pauses, which vary so that a change finds some connections busy and others idle. */
  pause: number;
  requestsPerClient?: number;
}

/** Has either `error`, or the echo `pod` that answered and the address of the `gateway` pod that asked it. */
export interface Outcome {
  id: string;
  kind: string;
  sentAt: number;
  endedAt: number;
  pod?: string;
  gateway?: string;
  error?: string;
}

const PATIENCE = 30_000;
const LONGEST_RUN = 240_000;

/** `post` resolves with the answer to a body. Any other outcome rejects. */
type Connection = { post(body: string): Promise<string>; close(): void };

const PROTOCOLS: Record<Kind['protocol'], (address: string, kind: Kind) => Connection> = {
  http1(address, { host, path = '/' }) {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    return {
      async post(body) {
        const options = { method: 'POST', headers: { host }, agent, signal: AbortSignal.timeout(PATIENCE) };
        // An error after the response has begun also fails the reading of its body.
        const sent = request(`http://${address}${path}`, options).on('error', () => {});
        const [response] = await once(sent.end(body), 'response');
        return requireOk(response.statusCode, await text(response));
      },
      close: () => agent.destroy(),
    };
  },
  https: (address, { host, path = '/' }) => ({
    async post(body) {
      const options = { method: 'POST', headers: { host }, agent: false, rejectUnauthorized: false };
      const sent = secureRequest(`https://${address}${path}`, {
        ...options,
        signal: AbortSignal.timeout(PATIENCE),
      });
      const [response] = await once(sent.on('error', () => {}).end(body), 'response');
      return requireOk(response.statusCode, await text(response));
    },
    close() {},
  }),
  http2(address, { host, path = '/' }) {
    let session: ClientHttp2Session | undefined;
    return {
      async post(body) {
        // A session's error also fails its streams.
        if (!session || session.closed || session.destroyed)
          session = connect(`http://${address}`).on('error', () => {});
        const head = { ':method': 'POST', ':authority': host, ':path': path };
        const stream = session.request(head, { signal: AbortSignal.timeout(PATIENCE) });
        let status = 0;
        stream.once('response', (headers) => {
          status = headers[':status']!;
        });
        const answer = await text(stream.end(body));
        return requireOk(status, answer);
      },
      close: () => session?.destroy(),
    };
  },
  grpc(address, { host }) {
    const client = new Client(address, credentials.createInsecure(), {
      'grpc.default_authority': host,
      'grpc.enable_retries': 0,
      'grpc.use_local_subchannel_pool': 1,
    });
    return {
      post: (body) =>
        new Promise((resolve, reject) =>
          client.makeUnaryRequest(
            '/test.Echo/Call',
            (message: string) => Buffer.from(message),
            String,
            body,
            { deadline: Date.now() + PATIENCE },
            (error, answer) => (error ? reject(error) : resolve(answer!)),
          ),
        ),
      close: () => client.close(),
    };
  },
};

function requireOk(status: number, answer: string): string {
  if (status !== 200) throw new Error(`${status} ${answer}`);
  return answer;
}

let outcomes: Outcome[] = [];
let runs: string[] = [];
let clients: Promise<void>[] = [];
let endsAt = 0;
let lastId = 0;

async function keepSending(plan: Plan, kind: string): Promise<void> {
  const { address, kinds, delay, pause, requestsPerClient = Infinity } = plan;
  const connection = PROTOCOLS[kinds[kind].protocol](kinds[kind].address ?? address, kinds[kind]);
  for (let count = 0; count < requestsPerClient && Date.now() < endsAt; count++) {
    const sent = { id: String(++lastId), kind, sentAt: Date.now() };
    try {
      const answer = await connection.post(`${sent.id} ${delay}`);
      const [id, pod, gateway] = answer.split(' ');
      if (id !== sent.id) throw new Error(`the answer was "${answer}"`);
      outcomes.push({ ...sent, endedAt: Date.now(), pod, gateway });
    } catch (error) {
      outcomes.push({ ...sent, endedAt: Date.now(), error: String(error) });
    }
    await sleep(Math.random() * 2 * pause);
  }
  connection.close();
}

function start(plan: Plan): void {
  [outcomes, runs] = [[], []];
  endsAt = Date.now() + LONGEST_RUN;
  clients = Object.keys(plan.kinds).flatMap((kind) =>
    Array.from({ length: plan.clientsPerKind }, () => keepSending(plan, kind)),
  );
}

createTcpServer((input) =>
  createInterface({ input })
    .on('line', (id) => runs.push(id))
    // An echo pod may be killed.
    .on('error', () => {}),
).listen(4001);

createServer(async ({ url }, response) => {
  const { pathname, searchParams: query } = new URL(url!, 'http://load');
  if (pathname === '/start' || pathname === '/stop') {
    endsAt = 0;
    await Promise.all(clients);
  }
  if (pathname === '/start') start(JSON.parse(query.get('plan')!));
  response.end(JSON.stringify({ outcomes, runs }));
}).listen(4000);

process.once('SIGTERM', () => process.exit());
