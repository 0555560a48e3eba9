// Upstreams that do to each request what its plan says.

import { createServer } from 'node:http2';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { listen } from '../../../support/listen.ts';
import { startUpstream } from '../../../support/upstream.ts';
import { answerTo, type Plan } from './plan.ts';

/** From a request's arrival until just before the end of its answer. */
export interface Visit {
  plan: Plan;
  from: number;
  to?: number;
}

export async function startServices() {
  const visits = new Map<string, Visit>();

  async function serve(request, response): Promise<void> {
    const plan: Plan = JSON.parse(request.headers['x-plan']);
    const visit: Visit = { plan, from: performance.now() };
    visits.set(plan.id, visit);
    const reset = () =>
      request.stream ? request.stream.destroy(new Error()) : request.socket.resetAndDestroy();
    const answer = answerTo(plan);
    response.setHeader('content-type', 'text/plain');
    response.setHeader('x-answers', plan.id);
    if (plan.upstream === 'answers early') return void response.end(answer);

    const upload = await text(request).catch(() => undefined);
    if (upload?.length !== plan.uploadSize) return void reset();
    await sleep(plan.delay);
    if (plan.upstream === 'hangs') return;
    if (plan.upstream === 'resets') return void reset();
    if (plan.upstream === 'babbles')
      return void (request.stream ? reset() : request.socket.end('babble\r\n\r\n'));
    if (plan.upstream === 'fails') response.statusCode = 503;
    response.write(answer.slice(0, -1));
    await sleep(plan.delay);
    if (plan.upstream === 'stalls') return;
    if (plan.upstream === 'breaks off') return void reset();
    visit.to = performance.now();
    response.end(answer.slice(-1));
  }

  const http1 = [(await startUpstream(serve)).url, (await startUpstream(serve)).url];
  return { visits, http1, http2: (await listen(createServer(serve))).url };
}
