// The live figures, the last minutes and what they say about the limits, for this replica or for its fleet.

import { z } from 'zod';
import type { ControlPlane } from '../../../control-plane/control-plane.ts';
import { SCOPES } from '../../../control-plane/sources/overrides/store.ts';
import { type Status, statusOf } from '../../../control-plane/status.ts';
import { count } from '../../../core/config/quantities.ts';
import { advisor } from '../../advice/advice.ts';
import { detailedHistoryOf, historyOf } from '../../advice/history.ts';
import { KEPT, Recorder } from '../../advice/recorder.ts';
import { Gatherer } from '../../fleet/gatherer.ts';
import type { Report } from '../../fleet/report.ts';
import { toTable } from '../../fleet/upstream-table.ts';
import { type Route, route } from '../route.ts';

export function figureRoutes(control: ControlPlane): Route[] {
  const recorder = new Recorder(control);
  const advise = advisor(control, recorder);
  const reportOf = (seconds: number): Report & { status: Status } => ({
    id: control.peers.id,
    status: statusOf(control),
    advice: advise(),
    history: detailedHistoryOf(recorder.seconds.slice(-seconds)),
  });
  const fleet = new Gatherer(control, reportOf);
  const scope = z.enum(SCOPES).optional().describe('`fleet` covers every replica. The default is this one.');
  const since = count({ max: Number.MAX_SAFE_INTEGER }).describe(
    'Only later samples, in epoch milliseconds.',
  );
  const seconds = count({ min: 1, max: KEPT }).describe('How much of the history to include.');
  return [
    route({
      method: 'GET',
      url: '/v1/status',
      id: 'getStatus',
      summary: 'The state and the live figures',
      query: z.strictObject({ scope }),
      answer: 'Status',
      fleetAnswer: 'FleetStatus',
      handle: async ({ query }) =>
        query.scope === 'fleet' ? (await fleet.view()).status : statusOf(control),
    }),
    route({
      method: 'GET',
      url: '/v1/history',
      id: 'getHistory',
      summary: 'The last five minutes, second by second, oldest first',
      query: z.strictObject({ since: since.optional(), scope }),
      answer: 'History',
      handle: async ({ query }) => {
        if (query.scope !== 'fleet') return historyOf(recorder.seconds, query.since);
        const { history } = await fleet.view();
        return { ...history, samples: history.samples.filter(({ at }) => at > (query.since ?? 0)) };
      },
    }),
    route({
      method: 'GET',
      url: '/v1/advice',
      id: 'getAdvice',
      summary: 'The bottleneck and what to do about it, most important first',
      query: z.strictObject({ scope }),
      answer: 'Advice',
      handle: async ({ query }) => (query.scope === 'fleet' ? (await fleet.view()).advice : advise()),
    }),
    route({
      method: 'GET',
      url: '/v1/report',
      id: 'getReport',
      summary: 'The status, advice and history in one answer, for a replica that gathers its fleet',
      query: z.strictObject({ seconds: seconds.prefault(KEPT) }),
      answer: 'Report',
      handle: ({ query }) => {
        const { status, ...rest } = reportOf(query.seconds);
        return { ...rest, status: { ...status, upstreams: toTable(status.upstreams) } };
      },
    }),
  ];
}
