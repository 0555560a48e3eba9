// A seeded model of a gateway's queue in front of a service with a fixed number of workers, an unbounded
// queue of its own, and no way to cancel work. Arrivals are Poisson. It steps a millisecond at a time.

import { SPREADS, seededRandom } from '../../../bench/overload/spreads.ts';
import { AdaptiveLimit } from '../../../src/control-plane/overload/adaptive-limit.ts';
import { QueueWatch } from '../../../src/control-plane/overload/queue-watch.ts';

export interface Phase {
  seconds: number;
  workers: number;
  /** The mean, in milliseconds. */
  service: number;
  /** Arrivals as a multiple of capacity. */
  load: number;
  /** Requests that arrive all at once as the phase begins. */
  burst?: number;
  /** The service answers 503 at once when every worker is busy. */
  refuses?: boolean;
}

const TICK = 10;
const QUEUE_SIZE = 1024;
const BOUNDS = { min: 10, max: 200 };

/** Clients give up after `patience` mean service times. Each phase is judged after its first `settle` seconds. */
export function simulate(
  phases: Phase[],
  { spread = 'constant', seed = 1, settle = 5, patience = 12.5 } = {},
) {
  const random = seededRandom(seed);
  const limiter = new AdaptiveLimit();
  limiter.bounds = BOUNDS;
  const watch = new QueueWatch();
  const freshTick = () => ({
    samples: 0,
    abandoned: 0,
    latencySum: 0,
    latencySquares: 0,
    overloads: 0,
    served: 0,
    lost: 0,
  });
  const inFlight = new Set<{ arrived: number; sent: number }>();
  const backlog = [];
  let queue = [];
  let working = [];
  let tick = freshTick();
  let time = 0;

  return phases.map(({ seconds, workers, service, load, burst = 0, refuses }) => {
    const judgedFrom = time + settle * 1000;
    const end = time + seconds * 1000;
    const rate = (load * workers) / service;
    const result = { arrived: 0, refused: 0, failed: 0, waited: 0, latencies: [], limits: [] };
    let nextArrival = time + SPREADS.exponential(random) / rate;

    const arrive = () => {
      result.arrived++;
      if (queue.length < QUEUE_SIZE) queue.push({ arrived: time });
      else refuse(1);
    };
    const refuse = (count) => {
      result.refused += count;
      tick.lost += count;
    };
    const leave = (request, outcome) => {
      inFlight.delete(request);
      tick.served++;
      tick[outcome]++;
      if (outcome === 'abandoned') return;
      tick.latencySum += time - request.sent;
      tick.latencySquares += (time - request.sent) ** 2;
    };

    for (let i = 0; i < burst; i++) arrive();
    for (; time < end; time++) {
      for (const request of working) {
        if (request.done > time || !inFlight.has(request)) continue;
        leave(request, 'samples');
        if (time >= judgedFrom) result.latencies.push(time - request.arrived);
      }
      working = working.filter((request) => request.done > time);
      for (; nextArrival <= time; nextArrival += SPREADS.exponential(random) / rate) arrive();

      while (queue.length > 0 && inFlight.size < limiter.limit) {
        const request = watch.isStanding ? queue.pop() : queue.shift();
        request.sent = time;
        if (time > request.arrived && time >= judgedFrom) result.waited++;
        if (refuses && working.length + backlog.length >= workers) {
          tick.overloads++;
          if (time >= judgedFrom) result.failed++;
          break;
        }
        inFlight.add(request);
        backlog.push(request);
      }
      while (backlog.length > 0 && working.length < workers) {
        const request = backlog.shift();
        request.done = time + Math.max(1, Math.round(service * SPREADS[spread](random)));
        working.push(request);
      }

      if (time % TICK !== 0) continue;
      const longest = Math.min(patience * service, watch.patience || Infinity);
      const before = queue.length;
      queue = queue.filter((request) => time - request.arrived < longest);
      refuse(before - queue.length);
      for (const request of inFlight)
        if (time - request.arrived > patience * service) leave(request, 'abandoned');
      const now = {
        ...tick,
        elapsed: TICK,
        inFlight: inFlight.size,
        busy: inFlight.size,
        queued: queue.length,
      };
      limiter.observe(now);
      watch.observe(now, limiter.isAtCapacity);
      tick = freshTick();
      if (time >= judgedFrom) result.limits.push(limiter.limit);
    }

    const judged = end - judgedFrom;
    const latencies = result.latencies.sort((a, b) => a - b);
    return {
      /** Answers in time, as a share of capacity. */
      goodput: latencies.length / ((judged * workers) / service),
      /** In mean service times. */
      p99: latencies[Math.floor(latencies.length * 0.99)] / service,
      /** Over the whole phase, settling included. */
      refusedShare: result.refused / result.arrived,
      failedShare: result.failed / (result.failed + latencies.length),
      waitedShare: result.waited / latencies.length,
      meanLimit: result.limits.reduce((sum, limit) => sum + limit, 0) / result.limits.length,
    };
  });
}
