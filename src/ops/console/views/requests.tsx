// The oldest requests in progress. Only the pollers know them, so they are fetched apart: a stuck one delays no more.

import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { read } from '../data/api.ts';
import { useRepeat } from '../data/repeat.ts';
import type { RequestInProgress } from '../data/types.ts';
import { span } from '../format.ts';
import { Panel, Table } from './panel.tsx';

const LISTED = 8;

export function RequestsPanel({ isConnected, note }: { isConnected: boolean; note?: string }): JSX.Element {
  const [{ requests, error }, setAnswer] = useState<{ requests: RequestInProgress[]; error?: string }>({
    requests: [],
  });
  const [isHeld, setHeld] = useState(false);
  useRepeat(
    () =>
      read<{ requests: RequestInProgress[] }>(`requests?limit=${LISTED}`).then(
        setAnswer,
        ({ message }: Error) => setAnswer((last) => ({ ...last, error: `Not up to date: ${message}.` })),
      ),
    isConnected && !isHeld,
  );

  return (
    <Panel
      title="Oldest requests"
      note={note}
      aside={
        <label class="quiet">
          <input type="checkbox" checked={isHeld} onChange={() => setHeld(!isHeld)} /> Hold still
        </label>
      }
    >
      {error && <p class="empty">{error}</p>}
      <Table
        kind="requests"
        columns={['Age', 'Phase', 'Request', 'Route', 'Client']}
        empty="No request is in progress."
      >
        {requests.map(({ requestId, ageMs, phase, method, host, path, route, client }, index) => (
          // A client may choose its request id, so two can be alike.
          <tr key={`${index} ${requestId}`} title={`Request id ${requestId}`}>
            <td>{span(ageMs)}</td>
            <td class={phase === 'queued' ? 'warn' : undefined}>{phase}</td>
            <td>
              <code>
                {method} <span class="quiet">{host}</span>
                {path}
              </code>
            </td>
            <td>{route}</td>
            <td class="quiet">{client}</td>
          </tr>
        ))}
      </Table>
    </Panel>
  );
}
