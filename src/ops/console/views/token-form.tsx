// Asks for the admin token.

import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { type ApiError, setToken } from '../data/api.ts';

export function TokenForm({ onToken }: { onToken(): Promise<{ failure?: ApiError }> }): JSX.Element {
  const field = useRef<HTMLInputElement>(null);
  const [error, setError] = useState<string>();
  useLayoutEffect(() => field.current?.focus(), []);

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    const token = field.current!.value.trim();
    if (!/^[ -~]+$/.test(token)) return setError('A token is one line of printable ASCII.');
    setToken(token);
    if (!(await onToken()).failure) return;
    setError('That token is wrong.');
    field.current?.select();
  }

  return (
    <form class="panel token" onSubmit={submit}>
      <label for="token">Admin token</label>
      <p class="quiet">
        The value of <code>WEIR_ADMIN_TOKEN</code>, or the content of <code>admin.tokenFile</code>. It is
        forgotten when you leave or reload this page.
      </p>
      <div>
        <input id="token" ref={field} type="password" autocomplete="off" aria-invalid={error !== undefined} />
        <button type="submit" class="primary">
          Connect
        </button>
      </div>
      {error && (
        <p role="alert" class="bad">
          {error}
        </p>
      )}
    </form>
  );
}
