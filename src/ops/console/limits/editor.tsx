// The form for one limit. What is typed belongs to the form, so that no refresh touches it.

import type { JSX } from 'preact';
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { showValue } from '../../../core/config/show-values.ts';
import type { ApiError } from '../data/api.ts';
import { readValue, type Setting } from './settings.ts';
import { REACH, type Tuner } from './tuner.ts';

const EXPIRIES = ['1m', '5m', '15m', '1h', '4h', '24h'];

interface Props {
  setting: Setting;
  tuner: Tuner;
  onClose(): void;
}

export function Editor({
  setting: { key, effective, configured, override },
  tuner,
  onClose,
}: Props): JSX.Element {
  const [text, setText] = useState(showValue(key, effective ?? override?.value));
  const [ttl, setTtl] = useState('');
  const [error, setError] = useState<ApiError>();
  const [isSending, setSending] = useState(false);
  const [tagAtOpening] = useState(tuner.snapshot.limitsTag);
  const acceptedTag = useRef(tagAtOpening);
  const isTagOutdated = useRef(false);
  const field = useRef<HTMLInputElement>(null);
  const id = useId();

  // After a conflict the form shows the new value, so the next attempt is made in the knowledge of it.
  if (isTagOutdated.current) acceptedTag.current = tuner.snapshot.limitsTag;
  isTagOutdated.current = false;

  useLayoutEffect(() => {
    field.current?.focus();
    field.current?.select();
  }, []);

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    if (isSending) return;
    setSending(true);
    try {
      await tuner.tune({ [key]: readValue(text) }, { ttl, tag: acceptedTag.current });
      onClose();
    } catch (refusal) {
      isTagOutdated.current = (refusal as ApiError).status === 412;
      setError(refusal as ApiError);
      setSending(false);
      field.current?.focus();
    }
  }

  return (
    <form
      class="editor"
      aria-label={`Edit ${key}`}
      onSubmit={submit}
      onKeyDown={(event) => event.key === 'Escape' && onClose()}
    >
      <label>
        <span>{key}</span>
        <input
          ref={field}
          value={text}
          onInput={(event) => setText(event.currentTarget.value)}
          aria-invalid={error?.status === 400}
          aria-describedby={id}
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
        />
      </label>
      <label>
        <span>Expires</span>
        <select value={ttl} onChange={(event) => setTtl(event.currentTarget.value)}>
          <option value="">never</option>
          {EXPIRIES.map((expiry) => (
            <option key={expiry} value={expiry}>
              in {expiry}
            </option>
          ))}
        </select>
      </label>
      <button type="submit" class="primary" disabled={tuner.isLocked}>
        Apply
      </button>
      <button type="button" onClick={onClose}>
        Cancel
      </button>
      <div id={id} class="hints">
        {error && (
          <p role="alert" class="bad">
            {error.status === 412
              ? `The limits changed while you were editing, and this one is now ${showValue(key, effective)}. Apply again to go ahead.`
              : error.message}
          </p>
        )}
        <p class="quiet">
          The file says {showValue(key, configured)}. Reaches {REACH[tuner.scope]}.
          {tuner.scope === 'fleet' && override?.scope === 'local' && ' This replica keeps its own override.'}
        </p>
      </div>
    </form>
  );
}

/** Which key is being edited. Closing hands the focus back to the button that opened it. */
export function useEditing(): {
  key: string | undefined;
  open(key: string, event: Event): void;
  close(): void;
} {
  const [editing, setEditing] = useState<{ key: string; opener: HTMLElement }>();
  return {
    key: editing?.key,
    open: (key, event) => setEditing({ key, opener: event.currentTarget as HTMLElement }),
    close(): void {
      editing?.opener.focus();
      setEditing(undefined);
    },
  };
}
