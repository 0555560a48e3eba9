// The last minutes as charts. Legends give the latest second, or the one under the pointer.

import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Snapshot } from '../data/feed.ts';
import type { AuditEntry, Sample } from '../data/types.ts';
import { clock, showChange } from '../format.ts';
import { Plot } from './plot.ts';
import { CHARTS, type ChartSpec } from './specs.ts';

const MOST_CAPTIONS = 3;

export function Charts({ snapshot }: { snapshot: Snapshot }): JSX.Element {
  const { samples, audit } = snapshot;
  const [pointed, setPointed] = useState<number>();
  const sample = samples.at(pointed ?? -1);
  const marked = audit.filter(({ at }) => Date.parse(at) >= (samples[0]?.at ?? 0));
  return (
    <section class="panel charts" aria-label="History">
      {CHARTS.map((spec) => (
        <Chart key={spec.title} spec={spec} snapshot={snapshot} sample={sample} onPoint={setPointed} />
      ))}
      <footer>
        {marked.length === 0 && <span>Changes are marked on the charts.</span>}
        {marked
          .slice(0, MOST_CAPTIONS)
          .reverse()
          .map((entry) => (
            <span key={entry.at} class="mark">
              {captionOf(entry)}
            </span>
          ))}
        {sample && <time>Values at {clock(sample.at)}</time>}
      </footer>
    </section>
  );
}

interface ChartProps {
  spec: ChartSpec;
  snapshot: Snapshot;
  sample: Sample | undefined;
  onPoint(index: number | undefined): void;
}

function Chart({ spec, snapshot, sample, onPoint }: ChartProps): JSX.Element {
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<Plot>(null);
  useLayoutEffect(() => {
    plot.current = new Plot(box.current!, spec, onPoint);
    return () => plot.current?.close();
  }, []);
  useLayoutEffect(() => plot.current?.show(snapshot), [snapshot]);

  return (
    <figure aria-label={spec.title}>
      <figcaption>
        <h2>{spec.title}</h2>
        {spec.series.map(({ label, colour, of }) => {
          const amount = sample ? of(sample) : null;
          return (
            <span key={label}>
              <i class={colour} /> {label} <b>{amount === null ? '–' : spec.format(amount)}</b>
            </span>
          );
        })}
      </figcaption>
      <div ref={box} />
    </figure>
  );
}

function captionOf({ at, action, changes }: AuditEntry): string {
  return `${clock(at)} ${changes.length === 1 ? showChange(changes[0]!) : action}`;
}
