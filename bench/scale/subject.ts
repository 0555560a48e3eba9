// A gateway with many or few routes, and the changes that are made to it.

import { type ChildProcess, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { reload, succeed } from '../admin.ts';
import { writeScratch } from '../scratch.ts';
import { freePort, HOST } from '../service.ts';

export interface Subject {
  pid: number;
  url: string;
  tune(patch: object, prefer?: string): Promise<unknown>;
  setTargets(targets: string[]): Promise<unknown>;
  /** Writes the file with one route changed. The result has it reloaded. */
  editRoute(edition: number): () => Promise<unknown>;
  stop(): void;
}

/** Three routes for each upstream. The load takes `/service-0`, which leads to `upstream-0`. */
export async function startSubject(upstreams: number, target: string, core: number): Promise<Subject> {
  const [port, adminPort]: number[] = [await freePort(), await freePort()];
  const admin: string = `http://${HOST}:${adminPort}`;
  const named = (length: number, entry: (index: number) => [string, object]): object =>
    Object.fromEntries(Array.from({ length }, (_, index) => entry(index)));
  const write = (edition: number): string =>
    writeScratch(
      `scale-${port}.json`,
      JSON.stringify({
        pollers: 1,
        connectors: { http: { host: HOST, port, maxKeepAliveRequests: -1 } },
        admin: { port: adminPort },
        log: { level: 'silent' },
        upstreams: named(upstreams, (index) => [`upstream-${index}`, { targets: [target] }]),
        routes: named(3 * upstreams, (index) => [
          `route-${index}`,
          {
            path: index === 1 ? `/edition-${edition}` : `/service-${index}`,
            upstream: `upstream-${index % upstreams}`,
          },
        ]),
      }),
    );

  const main: string = fileURLToPath(new URL('gateway.ts', import.meta.url));
  // It ends with its standard input, and so with the benchmark.
  const child: ChildProcess = spawn(
    'taskset',
    ['--cpu-list', String(core), process.execPath, main, write(0)],
    {
      stdio: ['pipe', 'pipe', 'inherit'],
    },
  );
  const lines: AsyncIterator<string> = createInterface(child.stdout!)[Symbol.asyncIterator]();
  async function nextLine(): Promise<void> {
    if ((await lines.next()).done) throw new Error('The gateway has exited');
  }
  await nextLine();

  return {
    pid: child.pid!,
    url: `http://${HOST}:${port}/service-0`,
    tune: (patch, prefer = '') =>
      succeed(
        fetch(`${admin}/v1/limits`, {
          method: 'PATCH',
          headers: { 'content-type': 'application/json', prefer },
          body: JSON.stringify(patch),
        }),
      ),
    setTargets(targets: string[]): Promise<void> {
      child.stdin!.write(`upstream-0 ${targets.join(' ')}\n`);
      return nextLine();
    },
    editRoute(edition: number): () => Promise<unknown> {
      write(edition);
      return () => succeed(reload(admin));
    },
    stop: () => child.stdin!.end(),
  };
}
