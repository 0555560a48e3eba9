// Upstreams on Node's own HTTP server.

import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from 'node:http';
import { listen } from './listen.ts';
import { until } from './until.ts';

/** Serves `handler`, which by default answers `ok`. */
export async function startUpstream(
  handler: RequestListener = (_, response) => response.end('ok'),
  host?: string,
) {
  const server = createServer({ maxHeaderSize: 256 * 1024, keepAliveTimeout: 60_000 }, handler);
  return { ...(await listen(server, host)), server };
}

/** Holds each request until it is released, then answers 200 with the request's target as the body. */
export async function startHoldingUpstream() {
  const arrivals: string[] = [];
  const held = new Set<ServerResponse>();
  let peak = 0;
  let holding = true;

  function hold(request: IncomingMessage, response: ServerResponse): void {
    arrivals.push(request.url!);
    request.resume();
    held.add(response);
    response.once('close', () => held.delete(response));
    peak = Math.max(peak, held.size);
    if (!holding) answer(response);
  }

  function answer(response: ServerResponse): void {
    held.delete(response);
    response.end(response.req.url);
  }

  return {
    ...(await startUpstream(hold)),
    /** The target of every request so far, in order of arrival. */
    arrivals,
    /** How many requests are waiting now. One whose connection has closed no longer counts. */
    get held() {
      return held.size;
    },
    /** The most requests that were ever in progress at once. */
    get peak() {
      return peak;
    },
    async waitForArrivals(count: number): Promise<void> {
      await until(
        () => arrivals.length >= count,
        () => `${count} requests to reach the upstream; ${arrivals.length} did`,
      );
    },
    /** Answers the `count` oldest requests, and goes on holding new ones. */
    release(count = held.size): void {
      for (const response of [...held].slice(0, count)) answer(response);
    },
    /** Answers every request, now and from now on. */
    open(): void {
      holding = false;
      for (const response of held) answer(response);
    },
  };
}
