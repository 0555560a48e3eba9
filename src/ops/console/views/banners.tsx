// What the operator must know before trusting the rest of the page.

import type { JSX } from 'preact';
import { listOf, nameOfUnanswered } from '../../fleet/names.ts';
import type { ApiError } from '../data/api.ts';
import type { Snapshot } from '../data/feed.ts';
import type { Status } from '../data/types.ts';
import { clock, figure } from '../format.ts';
import type { Tone } from './panel.tsx';

type Banner = [tone: Tone, title: string, text: string];

export function Banners({
  snapshot,
  failure,
}: {
  snapshot: Snapshot | undefined;
  failure: ApiError | undefined;
}): JSX.Element {
  const banners = failure
    ? ofFailure(failure, snapshot)
    : snapshot
      ? [...ofFleet(snapshot), ...ofStatus(snapshot.status)]
      : [];
  return (
    <div role="status">
      {banners.map(([tone, title, text]) => (
        <p key={title} class={`banner ${tone}`}>
          <b>{title}.</b> {text}
        </p>
      ))}
    </div>
  );
}

function ofFailure({ status, message }: ApiError, last: Snapshot | undefined): Banner[] {
  const age = last ? ` The figures below are from ${clock(last.now)}.` : '';
  if (status === 401) return last ? [['warn', 'Locked', `The token is no longer accepted.${age}`]] : [];
  if (status !== 0) return [['bad', 'Refused', `The gateway says: ${message}.${age}`]];
  const cause =
    last && last.status.state !== 'running'
      ? 'The gateway was shutting down, and has probably stopped.'
      : 'The gateway does not answer; is the port still forwarded?';
  return [['bad', 'Disconnected', `${cause}${age} Trying again every second.`]];
}

function ofFleet({ fleet }: Snapshot): Banner[] {
  if (!fleet || fleet.unanswered.length === 0) return [];
  const names = listOf(fleet.unanswered.map(nameOfUnanswered));
  return [['warn', 'Part of the fleet is missing', `No answer from ${names}.`]];
}

function ofStatus({ state, executor, pollers, config, overrides, gatewayApi }: Status): Banner[] {
  const { busy, queued, streams } = executor;
  const left = `${figure(busy)} running, ${figure(queued)} queued and ${figure(streams)} streaming`;
  const banners: Banner[] = [];
  if (state === 'stopping')
    banners.push([
      'warn',
      'Shutting down',
      'This replica is no longer ready, and serves until its delay is over.',
    ]);
  if (state === 'draining')
    banners.push([
      'warn',
      'Draining',
      `No new connections are taken; ${left} are left. Limits can no longer be changed.`,
    ]);
  if (pollers.some(({ stuck }) => stuck))
    banners.push(['bad', 'A poller is stuck', 'Its connections are not being served.']);
  if (config.error) banners.push(['warn', 'The last reload failed', config.error]);
  if (config.needsRestart.length > 0)
    banners.push(['warn', 'Waiting for a restart', config.needsRestart.join(', ')]);
  if (overrides.error) banners.push(['warn', 'The store of overrides has a problem', overrides.error]);
  if (gatewayApi?.error) banners.push(['warn', 'Gateway API is not followed in full', gatewayApi.error]);
  return banners;
}
