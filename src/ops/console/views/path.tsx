// The live picture of a request's path, with each limit one click from its editor.

import type { JSX } from 'preact';
import type { Snapshot } from '../data/feed.ts';
import { type Gauge, headlineOf, type Stage, shareOf, stagesOf } from '../data/stages.ts';
import { figure } from '../format.ts';
import { Editor, useEditing } from '../limits/editor.tsx';
import type { Tuner } from '../limits/tuner.ts';

const NEARLY_FULL = 0.8;
/** The panels below list the rest. */
const MOST_GAUGES = 3;

interface Controls {
  tuner: Tuner;
  onEdit(key: string, event: Event): void;
}

export function Path({ snapshot, tuner }: { snapshot: Snapshot; tuner: Tuner }): JSX.Element {
  const stages = stagesOf(snapshot);
  const editing = useEditing();
  const setting = tuner.settings.get(editing.key ?? '');
  return (
    <section class="path" aria-label="Request path">
      <h2>{headlineOf(stages)}</h2>
      {snapshot.fleet && (
        <p class="quiet sums">
          Sums over the replicas. Each limit is set for one replica, except fleetMaxConcurrency.
        </p>
      )}
      <ol>
        {stages.map((stage) => (
          <StageCard key={stage.title} stage={stage} tuner={tuner} onEdit={editing.open} />
        ))}
      </ol>
      {setting && <Editor key={setting.key} setting={setting} tuner={tuner} onClose={editing.close} />}
    </section>
  );
}

function StageCard({ stage, ...controls }: Controls & { stage: Stage }): JSX.Element {
  const { title, gauges, waiting, refused, blocked, isBottleneck } = stage;
  const unlisted = gauges.length - MOST_GAUGES;
  return (
    <li class={isBottleneck ? 'stage bottleneck' : 'stage'} aria-label={title}>
      <header>
        <h3>{title}</h3>
        {isBottleneck && <strong>Bottleneck</strong>}
      </header>
      <div class="gauges">
        {gauges.slice(0, MOST_GAUGES).map((gauge) => (
          <Meter key={gauge.key} gauge={gauge} {...controls} />
        ))}
        {gauges.length === 0 && <p class="quiet">None configured</p>}
        {unlisted > 0 && <p class="quiet">and {unlisted} more</p>}
      </div>
      <footer>
        {blocked && <b class="bad">{blocked}</b>}
        {waiting !== undefined && (
          <span class={waiting > 0 ? 'warn' : 'quiet'}>{figure(waiting)} waiting</span>
        )}
        {refused && refused.perSecond > 0 && <b class="bad">refusing {figure(refused.perSecond)}/s</b>}
        {refused && <span class="quiet">{figure(refused.total)} refused</span>}
      </footer>
    </li>
  );
}

function Meter({ gauge, tuner, onEdit }: Controls & { gauge: Gauge }): JSX.Element {
  const { name, key, used, limit } = gauge;
  const share = shareOf(gauge);
  const level = share === 1 ? 'full' : share >= NEARLY_FULL ? 'high' : '';
  const shownLimit = limit === -1 ? 'no limit' : figure(limit);
  return (
    <div class={`gauge ${limit === -1 ? 'unlimited' : level}`}>
      <p>
        <b>{figure(used)}</b> <span class="quiet">/</span>{' '}
        <button
          type="button"
          class="value"
          title={key}
          aria-label={`Edit ${key}, now ${shownLimit}${tuner.snapshot.fleet ? ' over all replicas' : ''}`}
          disabled={tuner.isLocked}
          onClick={(event) => onEdit(key, event)}
        >
          {shownLimit}
        </button>
        <span class="quiet name">{name}</span>
      </p>
      <div class="bar">
        <div style={{ width: `${share * 100}%` }} />
      </div>
    </div>
  );
}
