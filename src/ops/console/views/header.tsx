// Which replica this is, how it is, whether the page shows it or its fleet, and whom a change would reach.

import type { JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import { showUptime } from '../../../core/config/show-values.ts';
import { countOf } from '../../fleet/names.ts';
import type { ApiError } from '../data/api.ts';
import type { Snapshot } from '../data/feed.ts';
import type { Scope, Status } from '../data/types.ts';
import { percent } from '../format.ts';
import { REACH } from '../limits/tuner.ts';
import { Badge, type Tone } from './panel.tsx';

interface Props {
  snapshot: Snapshot | undefined;
  failure: ApiError | undefined;
  scope: Scope;
  onScope(scope: Scope): void;
  view: Scope;
  onView(view: Scope): void;
}

export function Header({ snapshot, failure, scope, onScope, view, onView }: Props): JSX.Element {
  const { status, fleet, hasPeers } = snapshot ?? {};
  const [state, tone] = stateOf(status, failure);
  useEffect(() => {
    document.title = [status?.replica, state, 'Weir'].filter(Boolean).join(' · ');
  }, [status?.replica, state]);

  return (
    <header class="masthead">
      <img src="icon.svg" alt="" width={22} height={22} />
      <h1>Weir</h1>
      {hasPeers && (
        <select
          aria-label="Show"
          value={view}
          onChange={(event) => onView(event.currentTarget.value as Scope)}
        >
          <option value="fleet">The whole fleet</option>
          <option value="local">This replica</option>
        </select>
      )}
      {fleet && <b>{countOf(fleet.replicas.length, fleet.unanswered.length)}</b>}
      {status && (
        <span class="replica">
          <span class="quiet">{fleet ? 'seen from' : 'replica'}</span> {status.replica}
        </span>
      )}
      <Badge tone={tone}>{state}</Badge>
      {status && (
        <>
          <span class="quiet facts">
            v{status.version} · up {showUptime(status.uptimeSeconds)} · pollers{' '}
            {status.pollers
              .map(({ utilization, stuck }) => (stuck ? 'stuck' : percent(utilization)))
              .join(' ')}
          </span>
          {status.overrides.scope === 'fleet' ? (
            <label class="reach">
              Changes reach{' '}
              <select value={scope} onChange={(event) => onScope(event.currentTarget.value as Scope)}>
                <option value="fleet">{REACH.fleet}</option>
                <option value="local">{REACH.local}</option>
              </select>
            </label>
          ) : (
            <span class="reach">
              Changes reach <b>{REACH.local}</b>
            </span>
          )}
        </>
      )}
    </header>
  );
}

function stateOf(status: Status | undefined, failure: ApiError | undefined): [string, Tone] {
  if (failure) return failure.status === 401 ? ['locked', 'quiet'] : ['disconnected', 'bad'];
  if (!status) return ['connecting', 'quiet'];
  return [status.state, status.state === 'running' ? 'good' : 'warn'];
}
