// Every limit that can be tuned, with the file's value beside it.

import { Fragment, type JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { showUptime, showValue } from '../../../core/config/show-values.ts';
import { Panel, Table } from '../views/panel.tsx';
import { Editor, useEditing } from './editor.tsx';
import type { Setting } from './settings.ts';
import { REACH, type Tuner } from './tuner.ts';

const MAIN_LIMIT =
  /\.(maxConnections|acceptCount|maxThreads|maxQueueSize|queueTimeout|maxConcurrency|fleetMaxConcurrency|responseTimeout|split\.[\w:-]+|mirror\.percent)$/;

export function LimitsPanel({ tuner }: { tuner: Tuner }): JSX.Element {
  const [filter, setFilter] = useState('');
  const [showsAll, setShowsAll] = useState(false);
  const editing = useEditing();
  // A row stays once it has had an override, so that a revert does not take it from under the keyboard.
  const overridden = useRef(new Set<string>()).current;
  const all = [...tuner.settings.values()];
  for (const { key, override } of all) if (override) overridden.add(key);

  const wanted = filter.trim().toLowerCase();
  const isShown = (key: string): boolean =>
    wanted ? key.toLowerCase().includes(wanted) : showsAll || MAIN_LIMIT.test(key) || overridden.has(key);
  const shown = all.filter(({ key }) => key === editing.key || isShown(key));

  return (
    <Panel
      title="Limits"
      aside={
        <input
          type="search"
          aria-label="Find a limit"
          placeholder="Find a limit"
          value={filter}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
      }
    >
      <Table columns={['Key', 'In use', 'File', 'Override']} kind="limits" empty="No limit has such a name.">
        {shown.map((setting) => (
          <Fragment key={setting.key}>
            <Row setting={setting} tuner={tuner} onEdit={(event) => editing.open(setting.key, event)} />
            {editing.key === setting.key && (
              <tr class="editing">
                <td colSpan={4}>
                  <Editor setting={setting} tuner={tuner} onClose={editing.close} />
                </td>
              </tr>
            )}
          </Fragment>
        ))}
      </Table>
      {!wanted && (
        <button type="button" class="more" onClick={() => setShowsAll(!showsAll)}>
          {showsAll ? 'Show the main limits' : `Show all ${all.length} settings`}
        </button>
      )}
    </Panel>
  );
}

function Row({
  setting,
  tuner,
  onEdit,
}: {
  setting: Setting;
  tuner: Tuner;
  onEdit(event: Event): void;
}): JSX.Element {
  const { key, effective, configured, override, dormant } = setting;
  const editButton = useRef<HTMLButtonElement>(null);
  const nameStart = key.lastIndexOf('.') + 1;
  const inUse = showValue(key, effective);

  function revert(): void {
    editButton.current?.focus();
    void tuner.tuneAtOnce({ [key]: null }, { scope: override!.scope });
  }

  return (
    <tr class={override && 'overridden'}>
      <th scope="row">
        <span class="quiet">{key.slice(0, nameStart)}</span>
        <wbr />
        {key.slice(nameStart)}
      </th>
      <td>
        <button
          ref={editButton}
          type="button"
          class="value"
          aria-label={`Edit ${key}, now ${inUse}`}
          disabled={tuner.isLocked}
          onClick={onEdit}
        >
          {inUse}
        </button>
      </td>
      <td class="quiet">{showValue(key, configured)}</td>
      <td>
        {override && (
          <>
            <button
              type="button"
              class="revert"
              aria-label={`Revert ${key} on ${REACH[override.scope]}`}
              disabled={tuner.isLocked}
              onClick={revert}
            >
              Revert
            </button>
            {tuner.snapshot.limits.local && <small>{REACH[override.scope]}</small>}
            {override.expires && (
              <small>
                {showUptime(Math.max(0, Date.parse(override.expires) - tuner.snapshot.now) / 1000)} left
              </small>
            )}
            {dormant && (
              <small class="warn">
                {showValue(key, override.value)} is dormant: {dormant}
              </small>
            )}
          </>
        )}
      </td>
    </tr>
  );
}
