// The connectors, which can be paused and resumed after a confirmation.

import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { showLimit } from '../../../core/config/show-values.ts';
import type { Status } from '../data/types.ts';
import type { Tuner } from '../limits/tuner.ts';
import { Badge, Panel, Table } from './panel.tsx';

const VERBS = { pause: 'Pause', resume: 'Resume' };

interface Question {
  name: string;
  verb: keyof typeof VERBS;
}

export function ConnectorsPanel({
  status,
  tuner,
  note,
}: {
  status: Status;
  tuner: Tuner;
  note?: string;
}): JSX.Element {
  const [question, ask] = useState<Question>();
  return (
    <Panel title="Connectors" note={note}>
      <Table kind="connectors" columns={['Name', 'State', 'Connections', 'Action']}>
        {Object.entries(status.connectors).map(([name, { paused, connections, maxConnections }]) => {
          const verb = paused ? 'resume' : 'pause';
          const state = status.state === 'draining' ? 'closed' : paused ? 'paused' : 'accepting';
          return (
            <tr key={name}>
              <th scope="row">{name}</th>
              <td>
                <Badge tone={state === 'accepting' ? 'good' : 'warn'}>{state}</Badge>
              </td>
              <td>
                {connections} / {showLimit(maxConnections)}
              </td>
              <td>
                <button
                  type="button"
                  aria-label={`${VERBS[verb]} ${name}`}
                  disabled={tuner.isLocked}
                  onClick={() => ask({ name, verb })}
                >
                  {VERBS[verb]}…
                </button>
              </td>
            </tr>
          );
        })}
      </Table>
      {question && (
        <Confirmation
          {...question}
          status={status}
          onYes={() => tuner.switchConnector(question.name, question.verb)}
          onClose={() => ask(undefined)}
        />
      )}
    </Panel>
  );
}

function Confirmation({
  name,
  verb,
  status,
  onYes,
  onClose,
}: Question & { status: Status; onYes(): void; onClose(): void }): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const isLastOpen = Object.entries(status.connectors).every(
    ([other, { paused }]) => paused || other === name,
  );

  function confirm(): void {
    onYes();
    dialog.current?.close();
  }

  return (
    <dialog ref={dialog} aria-labelledby="question" onClose={onClose}>
      <h2 id="question">
        {VERBS[verb]} {name} on {status.replica}?
      </h2>
      <p>
        {verb === 'pause'
          ? 'New connections will wait in the accept queue, and be refused once it is full. Open ones carry on.'
          : 'The connections in the accept queue, and new ones, will be admitted.'}
        {verb === 'pause' && isLastOpen && ' With every connector paused, the readiness probe fails.'} Other
        replicas are not affected.
      </p>
      <footer>
        <button type="button" onClick={() => dialog.current?.close()}>
          Cancel
        </button>
        <button type="button" class="primary" onClick={confirm}>
          {VERBS[verb]}
        </button>
      </footer>
    </dialog>
  );
}
