// What Linux says of the process's memory and of its sockets' buffers. A figure that cannot be read counts as 0.

import { existsSync, fstatSync, readFileSync } from 'node:fs';
import { totalmem } from 'node:os';

/** Undefined outside a container, where the limit reads as 0 or as a huge number, by the cgroup version. */
export function containerLimit(limit: number = process.constrainedMemory()): number | undefined {
  return limit > 0 && limit < totalmem() ? limit : undefined;
}

/** The resident memory that the kernel cannot take back, which leaves out Node's own program. */
export function anonymousBytes(): number {
  return 1024 * Number(/^RssAnon:\s*(\d+)/m.exec(read('/proc/self/status'))?.[1] ?? 0);
}

/** Returns a function that tells how much the cgroup is charged for socket buffers. */
export function socketCharge(
  root: string = '/sys/fs/cgroup',
  membership: string = read('/proc/self/cgroup'),
): () => number {
  const version1 = /^\d+:memory:(.*)$/m.exec(membership)?.[1];
  if (version1 === undefined) {
    const file = `${root}${/^0::(.*)$/m.exec(membership)?.[1] ?? ''}/memory.stat`;
    return () => Number(/^sock (\d+)/m.exec(read(file))?.[1] ?? 0);
  }
  // A container has its own cgroup mounted at the top. The figure stays 0 unless these buffers have a limit.
  const folder = existsSync(`${root}/memory${version1}`) ? `${root}/memory${version1}` : `${root}/memory`;
  return () => Number(read(`${folder}/memory.kmem.tcp.usage_in_bytes`));
}

/** After the addresses and the state: both queues, in hex, then four other columns and the inode. */
const SOCKET_LINE = /^ *\d+: \S+ \S+ \S+ (\w+):(\w+)(?: +\S+){4} +(\d+)/gm;

/** Returns a function that tells what waited in the kernel, unsent or unread, for a socket. Slow with many sockets. */
export function socketQueues(): (descriptor: number) => number {
  const byInode = new Map<number, number>();
  for (const [, unsent, unread, inode] of (read('/proc/net/tcp') + read('/proc/net/tcp6')).matchAll(
    SOCKET_LINE,
  ))
    byInode.set(Number(inode), Number.parseInt(unsent!, 16) + Number.parseInt(unread!, 16));
  return (descriptor) => (descriptor < 0 ? 0 : (byInode.get(fstatSync(descriptor).ino) ?? 0));
}

let collector: (() => void) | undefined;

/** V8 knows its own heap's limit but not the container's, and may sit on garbage until the process is killed. */
export function collectGarbage(): void {
  if (!collector) {
    process.getBuiltinModule('node:v8').setFlagsFromString('--expose-gc');
    collector = process.getBuiltinModule('node:vm').runInNewContext('globalThis.gc');
  }
  collector?.();
}

function read(file: string): string {
  try {
    return readFileSync(file, 'latin1');
  } catch {
    return '';
  }
}
