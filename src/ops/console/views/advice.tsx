// The gateway's advice, with the figures behind it and a button for its tuning.

import type { JSX } from 'preact';
import { showValue } from '../../../core/config/show-values.ts';
import { SCALE_WORDS } from '../../advice/finding.ts';
import type { Advice, Finding } from '../data/types.ts';
import { figure } from '../format.ts';
import { REACH, type Tuner } from '../limits/tuner.ts';
import { Badge, type Tone } from './panel.tsx';

const TONES: Record<Finding['severity'], Tone> = { info: 'quiet', warning: 'warn', critical: 'bad' };

export function AdvicePanel({ advice, tuner }: { advice: Advice; tuner: Tuner }): JSX.Element {
  return (
    <section class="panel advice" aria-label="Advice">
      {advice.findings.map((finding, index) => (
        <Item key={`${finding.verdict} ${index}`} finding={finding} tuner={tuner} />
      ))}
    </section>
  );
}

function Item({ finding, tuner }: { finding: Finding; tuner: Tuner }): JSX.Element {
  const { verdict, severity, scale, summary, action, figures, tuning } = finding;
  return (
    <article>
      <h2>
        <Badge tone={verdict === 'ok' ? 'good' : TONES[severity]}>Advice</Badge>
      </h2>
      <div>
        {action && (
          <p>
            <Badge tone={scale === 'neither' ? 'quiet' : 'warn'}>{SCALE_WORDS[scale]}</Badge> <b>{action}</b>
          </p>
        )}
        <p>{summary}</p>
        <details>
          <summary>Figures</summary>
          <dl>
            {Object.entries(figures).map(([name, amount]) => (
              <div key={name}>
                <dt>{name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`)}</dt>
                <dd>{amount === -1 ? 'no limit' : figure(amount)}</dd>
              </div>
            ))}
          </dl>
        </details>
      </div>
      {tuning && (
        <div class="remedy">
          <button
            type="button"
            class="primary"
            disabled={tuner.isLocked}
            onClick={() => tuner.tuneAtOnce(tuning)}
          >
            Set{' '}
            {Object.entries(tuning)
              .map(([key, value]) => `${key} to ${showValue(key, value)}`)
              .join(' and ')}
          </button>
          <small>on {REACH[tuner.scope]}</small>
        </div>
      )}
    </article>
  );
}
