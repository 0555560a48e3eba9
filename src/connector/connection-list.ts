// A connector's open connections. A Set would keep closed ones alive until the next full collection, through the
// chain of tables that it has outgrown, which costs time and memory where connections are short.

import type { Connection } from './connection.ts';

export class ConnectionList {
  /** In no order. A connection never reports its closing during a call to it, so a walk may close any. */
  readonly all: Connection[] = [];

  add(connection: Connection): void {
    connection.listIndex = this.all.push(connection) - 1;
  }

  delete({ listIndex }: Connection): void {
    const last = this.all.pop()!;
    if (listIndex === this.all.length) return;
    this.all[listIndex] = last;
    last.listIndex = listIndex;
  }
}
