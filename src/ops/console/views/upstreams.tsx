// Each upstream's load, and the health of its targets.

import type { JSX } from 'preact';
import { showLimit } from '../../../core/config/show-values.ts';
import type { Status } from '../data/types.ts';
import { figure } from '../format.ts';
import { Badge, Panel, Table } from './panel.tsx';

export function UpstreamsPanel({
  upstreams,
  isShare,
}: Pick<Status, 'upstreams'> & { isShare: boolean }): JSX.Element {
  return (
    <Panel title="Upstreams">
      <Table
        kind="upstreams"
        columns={['Name', 'Targets', 'In flight', 'Queued', 'Retries']}
        empty="No upstream is configured."
      >
        {Object.entries(upstreams).map(
          ([name, { targets, inFlight, limit, fleetLimit, adaptive, queued, retries }]) => (
            <tr key={name}>
              <th scope="row">{name}</th>
              <td>
                {targets.length === 0 && <Badge tone="bad">none found</Badge>}
                {targets.map(({ url, address, healthy, ejected }) => (
                  <p key={`${url} ${address}`}>
                    <Badge tone={ejected ? 'warn' : healthy ? 'good' : 'bad'}>
                      {ejected ? 'ejected' : healthy ? 'healthy' : 'unhealthy'}
                    </Badge>{' '}
                    <code>{url}</code> {!url.includes(address) && <code class="quiet">{address}</code>}
                  </p>
                ))}
              </td>
              <td>
                {inFlight} / {showLimit(limit)} {adaptive && <small>adaptive</small>}
                {isShare && fleetLimit !== -1 && <small>of the fleet's {fleetLimit}</small>}
              </td>
              <td>{figure(queued)}</td>
              <td>{figure(retries)}</td>
            </tr>
          ),
        )}
      </Table>
    </Panel>
  );
}
