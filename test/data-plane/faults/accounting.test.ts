// Everything goes wrong at once, over two pollers, and every count still returns to zero.
// CHAOS_SEED picks another mix, and CHAOS_ROUNDS a longer one. The seed fixes the plans, not the timing.

import { readdirSync, readlinkSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { textAt } from '../../support/admin.ts';
import { seeded } from '../../support/seeded.ts';
import { http1Client, http2Client, type Outcome } from './chaos/clients.ts';
import { watchLimits } from './chaos/limits.ts';
import { startOperated } from './chaos/operator.ts';
import { answerTo, planRequest } from './chaos/plan.ts';
import { startServices } from './chaos/services.ts';

const SEED = Number(process.env.CHAOS_SEED ?? 1);
const ROUNDS = Number(process.env.CHAOS_ROUNDS ?? 10);
const CLIENTS = 24;
const REQUESTS_A_ROUND = 3;

type Gateway = Awaited<ReturnType<typeof startOperated>>;
type Line = { msg: string; requestId: string; route?: string; status: number; reason?: string };

test(`a random mix of faults and changes, seed ${SEED}`, { timeout: 30_000 + ROUNDS * 1000 }, async () => {
  const log = captureLog();
  const services = await startServices();
  const limits = watchLimits();
  const gateway = await startOperated(services);
  const socketsAtRest = openSockets();

  const outcomes = await storm(gateway, () => limits.read(gateway));

  // Everything is given back.
  const idle = { inFlight: 0, queued: 0, connections: 0 };
  const empty = { connections: 0, acceptQueue: 0 };
  await expect
    .poll(() => gateway.status())
    .toMatchObject({
      executor: { busy: 0, queued: 0, streams: 0 },
      connectors: { http: empty, mixed: empty },
      upstreams: { app: idle, h2: idle },
    });
  // No gauge shows an upstream's permits, but its demand grows for as long as one is held.
  const demand = () => Object.values(gateway.status().upstreams).map(({ demandSeconds }) => demandSeconds);
  const demandAtRest = demand();
  await expect.poll(openSockets).toBe(socketsAtRest);
  expect(await gateway.admin.get('/v1/requests')).toEqual({ requests: [] });
  expect(demand()).toEqual(demandAtRest);

  // The counters agree with the log.
  const page = await textAt(`${gateway.addresses.admin.url}/metrics`);
  const sum = (series: string) =>
    [...page.matchAll(new RegExp(`^weir_${series}\\S* (\\d+)$`, 'gm'))].reduce(
      (all, [, n]) => all + Number(n),
      0,
    );
  const lines = () => log.filter(({ msg }) => msg === 'request');
  const count = (matches: (line: Line) => boolean) => lines().filter(matches).length;
  await expect.poll(() => lines().length).toBe(sum('http_requests_total'));
  expect(sum('http_request_duration_seconds_count')).toBe(lines().length);
  for (const code of new Set(lines().map(({ status }) => status)))
    expect(sum(`http_requests_total\\S*code="${code}"`)).toBe(count(({ status }) => status === code));
  // An upstream that a reload removes takes its counters along, and only the route `early` uses such a one.
  const isFull = ({ reason }: Line) => reason === 'queue_full';
  const full = sum('(?:executor|upstream)_rejected_requests_total\\S*"queue_full"');
  expect(full).toBeLessThanOrEqual(count(isFull));
  expect(full).toBeGreaterThanOrEqual(count((line) => isFull(line) && line.route !== 'early'));
  expect(sum('poller_crashes_total')).toBe(0);

  // Each request has one outcome, and it is the one that its client saw.
  const recorded = new Map(lines().map((line) => [line.requestId, line]));
  expect(recorded.size).toBe(lines().length);
  expect([...services.visits.keys()].filter((id) => !recorded.has(id))).toEqual([]);
  const complaints = outcomes.flatMap((outcome) => {
    const line = recorded.get(outcome.plan.id);
    const complaint = complaintAbout(outcome, line);
    return complaint ? [{ complaint, ...outcome, body: outcome.body.slice(0, 200), line }] : [];
  });
  expect(complaints.slice(0, 3)).toEqual([]);

  // No limit in force was passed, by Weir's own figures or by the upstreams'. A request that was served to
  // its end held its permits for the whole of its visit, unless its route gives them back early.
  expect(limits.risesPastALimit()).toEqual([]);
  const served = [...services.visits.values()].filter(
    ({ plan, to }) => to && plan.route !== 'early' && !recorded.get(plan.id)!.reason,
  );
  const servedBy = (upstream: string) =>
    served.filter(({ plan }) => (plan.route === 'h2' ? 'h2' : 'app') === upstream);
  expect(limits.crowdsPast('maxThreads', served, outcomes)).toEqual([]);
  for (const name of ['app', 'h2'])
    expect(limits.crowdsPast(`${name}.maxConcurrency`, servedBy(name), outcomes)).toEqual([]);

  // The mix was one.
  expect(served.length).toBeGreaterThan(ROUNDS);
  expect(lines().map(({ reason }) => reason)).toEqual(
    expect.arrayContaining([
      'client_closed',
      'queue_full',
      'queue_timeout',
      'upstream_closed',
      'upstream_timeout',
    ]),
  );
  expect(await gateway.stop()).toEqual({ complete: true });
});

async function storm(gateway: Gateway, look: () => void) {
  const { http, mixed } = gateway.addresses.connectors;
  const outcomes: Outcome[] = [];
  const watch = setInterval(look, 2);
  onTestFinished(() => clearInterval(watch));
  let running = CLIENTS;

  async function visit(index: number): Promise<void> {
    const pick = seeded(SEED * 1000 + index);
    const client =
      index % 4 === 0 ? http2Client(mixed.url) : http1Client((index % 4 === 1 ? mixed : http).url);
    for (let round = 0; round < ROUNDS; round++) {
      const plans = Array.from({ length: REQUESTS_A_ROUND }, (_, nth) =>
        planRequest(`r${index}-${nth}-${round}`, pick),
      );
      outcomes.push(...(await client.send(plans)));
      await sleep(pick(0, 20, 100));
    }
    client.close();
    running--;
  }

  async function operate(): Promise<void> {
    for (const pick = seeded(SEED); running > 0; await sleep(15)) await gateway.meddle(pick);
  }

  await Promise.all([operate(), ...Array.from({ length: CLIENTS }, (_, index) => visit(index))]);
  return outcomes;
}

function complaintAbout({ plan, status, headers, body, isComplete, hasLeft }: Outcome, line?: Line) {
  if (status === undefined) return line && !line.reason && !hasLeft && 'its answer was lost';
  // The accept queue refuses a connection without reading its request.
  if (!line) return (status !== 503 || !(hasLeft || body.includes('accept_queue'))) && 'it was not recorded';
  if (status !== line.status) return 'another status was recorded';
  if (headers!['x-request-id'] !== plan.id) return "it got another's head";
  if (hasLeft) return false;
  if (headers!['proxy-status'])
    return isComplete && JSON.parse(body).requestId !== plan.id && "it got another's refusal";
  const expected = plan.route === 'fixed' ? 'fixed' : answerTo(plan);
  if (plan.route !== 'fixed' && headers!['x-answers'] !== plan.id) return "it got another's answer";
  if (!expected.startsWith(body)) return "it got another's bytes";
  if (body === expected) return false;
  if (isComplete) return 'a part passed for the whole';
  return !line.reason && 'it was cut short, but recorded as served';
}

function captureLog(): Line[] {
  const lines: Line[] = [];
  const write = vi.spyOn(process.stdout, 'write').mockImplementation((text, done) => {
    for (const line of String(text).split('\n')) if (line.startsWith('{')) lines.push(JSON.parse(line));
    (done as unknown as (() => void) | undefined)?.();
    return true;
  });
  onTestFinished(() => write.mockRestore());
  return lines;
}

/** Those of the clients, the gateway and the upstreams together. Only Linux tells. */
function openSockets(): number {
  if (process.platform !== 'linux') return 0;
  return readdirSync('/proc/self/fd').filter((descriptor) => {
    try {
      return readlinkSync(`/proc/self/fd/${descriptor}`).startsWith('socket:');
    } catch {
      return false; // closed since the listing
    }
  }).length;
}
