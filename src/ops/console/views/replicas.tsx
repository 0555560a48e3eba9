// A row for each replica of the fleet, with those that do not answer first.

import type { JSX } from 'preact';
import { showLimit, showUptime } from '../../../core/config/show-values.ts';
import type { FleetStatus, ReplicaStatus } from '../data/types.ts';
import { figure, percent } from '../format.ts';
import { Badge, Panel, Table } from './panel.tsx';

const COLUMNS = [
  'Replica',
  'State',
  'Requests',
  'Refused',
  'Threads',
  'Waiting',
  'Connections',
  'Pollers',
  'Version',
  'Notes',
];

export function ReplicasPanel({ fleet }: { fleet: FleetStatus }): JSX.Element {
  return (
    <Panel title="Replicas">
      <Table kind="replicas" columns={COLUMNS}>
        {[
          ...fleet.unanswered.map(({ address, replica, error }) => (
            <tr key={address}>
              <th scope="row">
                {replica} <code class="quiet">{address}</code>
              </th>
              <td>
                <Badge tone="bad">no answer</Badge>
              </td>
              <td colSpan={COLUMNS.length - 2} class="quiet">
                {error}
              </td>
            </tr>
          )),
          ...fleet.replicas.map((replica) => <Row key={replica.id} replica={replica} />),
        ]}
      </Table>
    </Panel>
  );
}

function Row({ replica }: { replica: ReplicaStatus }): JSX.Element {
  const { state, executor, rejectedPerSecond, warnings } = replica;
  const waiting = executor.queued + replica.upstreams.queued;
  const busiest = replica.pollers.reduce((most, { utilization }) => Math.max(most, utilization), 0);
  return (
    <tr>
      <th scope="row">
        {replica.replica} <code class="quiet">{replica.addresses[0]}</code>{' '}
        {replica.self && <small>this replica</small>}
      </th>
      <td>
        <Badge tone={state === 'running' ? 'good' : 'warn'}>{state}</Badge>
      </td>
      <td>{figure(replica.requestsPerSecond)}/s</td>
      <td class={rejectedPerSecond > 0 ? 'bad' : 'quiet'}>{figure(rejectedPerSecond)}/s</td>
      <td>
        {executor.busy} / {showLimit(executor.maxThreads)}
      </td>
      <td class={waiting > 0 ? 'warn' : 'quiet'}>{figure(waiting)}</td>
      <td>
        {replica.connections} / {showLimit(replica.maxConnections)}
      </td>
      <td>{percent(busiest)}</td>
      <td class="quiet">
        v{replica.version} · up {showUptime(replica.uptimeSeconds)}
      </td>
      <td class="warn">{warnings.join('; ')}</td>
    </tr>
  );
}
