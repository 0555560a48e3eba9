// The frames that the page's parts share.

import type { ComponentChildren, JSX } from 'preact';

export type Tone = 'good' | 'warn' | 'bad' | 'quiet';

export function Panel({
  title,
  note,
  aside,
  children,
}: {
  title: string;
  /** Follows the title. */
  note?: string | undefined;
  aside?: ComponentChildren;
  children: ComponentChildren;
}): JSX.Element {
  return (
    <section class="panel" aria-label={title}>
      <header>
        <h2>
          {title} {note && <small>{note}</small>}
        </h2>
        {aside}
      </header>
      {children}
    </section>
  );
}

interface TableProps {
  kind: string;
  columns: string[];
  /** Said in place of a table without rows. */
  empty?: string;
  children: JSX.Element[];
}

export function Table({ kind, columns, empty, children }: TableProps): JSX.Element {
  if (children.length === 0) return <p class="empty">{empty}</p>;
  return (
    <div class="scroll">
      <table class={kind}>
        <thead>
          <tr>
            {columns.map((column) => (
              <th key={column} scope="col">
                {column}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}

export function Badge({ tone, children }: { tone: Tone; children: ComponentChildren }): JSX.Element {
  return <span class={`badge ${tone}`}>{children}</span>;
}
