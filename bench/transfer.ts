// Large bodies between a sender that writes as fast as it may and a receiver that reads slowly.
import { once } from 'node:events';
import { type ClientRequest, createServer, type IncomingMessage, request, type Server } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { HOST } from './service.ts';

const CHUNK: Buffer = Buffer.alloc(64 * 1024, 'weir');
/** Beyond the time that the receiver's pace accounts for. */
const SPARE_MS: number = 60_000;

/** Resolves with the number of bytes that the receiver got. */
export type Transfer = (url: string, bytes: number, bytesPerSecond: number) => Promise<number>;

export const transfers: Record<string, Transfer> = {
  async upload(url, bytes, bytesPerSecond) {
    const outgoing: ClientRequest = open('PUT', url, bytes, bytesPerSecond).setHeader(
      'content-length',
      bytes,
    );
    const [response] = await Promise.all([success(outgoing), pipeline(source(bytes), outgoing)]);
    return Number(await text(response));
  },
  async download(url, bytes, bytesPerSecond) {
    return readSlowly(await success(open('GET', url, bytes, bytesPerSecond).end()), bytesPerSecond);
  },
};

/** The upstream's half of both transfers. */
export async function startTransferServer(): Promise<Server> {
  const server: Server = createServer({ requestTimeout: 0 }, async (incoming, response) => {
    const [bytes, bytesPerSecond] = incoming.url!.slice(1).split('/').map(Number) as [number, number];
    try {
      if (incoming.method === 'PUT') response.end(String(await readSlowly(incoming, bytesPerSecond)));
      else await pipeline(source(bytes), response.setHeader('content-length', bytes));
    } catch {
      response.destroy(); // The client's half reports the failure.
    }
  });
  await once(server.listen(0, HOST), 'listening');
  return server;
}

function open(method: string, url: string, bytes: number, bytesPerSecond: number): ClientRequest {
  const signal: AbortSignal = AbortSignal.timeout(Math.ceil((bytes / bytesPerSecond) * 1000) + SPARE_MS);
  return request(`${url}/${bytes}/${bytesPerSecond}`, { method, agent: false, signal });
}

async function success(outgoing: ClientRequest): Promise<IncomingMessage> {
  const [response] = await once(outgoing, 'response');
  if (response.statusCode !== 200) throw new Error(`The ${outgoing.method} got ${response.statusCode}`);
  return response;
}

function source(bytes: number): Readable {
  function* chunks(): Generator<Buffer> {
    for (let left: number = bytes; left > 0; left -= CHUNK.length) yield CHUNK.subarray(0, left);
  }
  return Readable.from(chunks());
}

async function readSlowly(body: Readable, bytesPerSecond: number): Promise<number> {
  const start: number = performance.now();
  let received: number = 0;
  for await (const chunk of body) {
    received += chunk.length;
    const aheadMs: number = (received / bytesPerSecond) * 1000 - (performance.now() - start);
    if (aheadMs > 0) await sleep(aheadMs);
  }
  return received;
}
