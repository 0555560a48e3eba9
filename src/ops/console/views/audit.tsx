// Who changed what, newest first.

import type { JSX } from 'preact';
import type { AuditEntry } from '../data/types.ts';
import { clock, showChange } from '../format.ts';
import { REACH } from '../limits/tuner.ts';
import { Panel, Table } from './panel.tsx';

const MOST_CHANGES = 5;

export function AuditPanel({ entries, note }: { entries: AuditEntry[]; note?: string }): JSX.Element {
  return (
    <Panel note={note} title="Audit trail">
      <Table
        kind="audit"
        columns={['Time', 'Action', 'Change', 'By']}
        empty="Nothing has changed since the start."
      >
        {entries.map(({ at, action, source, scope, changes, omitted = 0, expiresAt }, index) => {
          const unlisted = changes.length + omitted - MOST_CHANGES;
          return (
            <tr key={`${index} ${at}`}>
              <td title={at}>{clock(at)}</td>
              <td>{action}</td>
              <td>
                {changes.slice(0, MOST_CHANGES).map((change) => (
                  <p key={change.key}>{showChange(change)}</p>
                ))}
                {unlisted > 0 && <small>and {unlisted} more</small>}
                {scope && <small>{REACH[scope]}</small>}
                {expiresAt && <small>until {clock(expiresAt)}</small>}
              </td>
              <td class="quiet">{source}</td>
            </tr>
          );
        })}
      </Table>
    </Panel>
  );
}
