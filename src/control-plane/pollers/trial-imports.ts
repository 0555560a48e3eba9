// Imports the code that a reload brings in a spare thread first. There it can exit or spin and cost no connection.

import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { finishesWithin, within } from '../../core/clock.ts';
import type { ValveConfig } from '../../core/config/valves.ts';
import { EXITED, LOAD_TIMEOUT, moduleUrl, TOO_SLOW } from '../../core/module-files.ts';
import { ControlError } from '../errors.ts';
import type { Update } from '../model/resources.ts';
import { PROMPTLY } from './pollers.ts';
import { heapLimits } from './sizing.ts';

/** What is merely thrown is left for the pollers to find and report. */
const IMPORTER = `
  import { parentPort } from 'node:worker_threads';
  const ignore = () => {};
  process.on('uncaughtException', ignore).on('unhandledRejection', ignore);
  parentPort.on('message', (url) => import(url).catch(ignore).then(() => parentPort.postMessage('done')));`;

/** A valve or a route that has a module. */
interface Use {
  key: string;
  file: string;
  /** A poller makes a new instance when this changes. */
  identity: string;
}

/** The modules that pollers must start for these updates. */
export function newUses(updates: readonly Update[]): Use[] {
  return updates.flatMap((update) => {
    const known = usesOf(update, 'before').map(({ identity }) => identity);
    return usesOf(update, 'after').filter(({ identity }) => !known.includes(identity));
  });
}

export class TrialImports {
  private readonly pollers: number;
  /** By file, the URL that the pollers have imported, and so will not run again. */
  private readonly imported = new Map<string, string>();
  private worker: Worker | undefined = undefined;

  constructor(pollers: number) {
    this.pollers = pollers;
  }

  /** The pollers have imported these. */
  async remember(uses: Use[]): Promise<void> {
    for (const { file } of uses) this.imported.set(file, await urlOf(file));
  }

  /** Rejects if an import ends its thread or does not finish. */
  async run(uses: Use[]): Promise<void> {
    try {
      for (const { key, file } of uses) {
        const url = await urlOf(file);
        if (url === '' || url === this.imported.get(file)) continue;
        await this.tryImport(url).catch((error: Error) => {
          throw new ControlError(400, `${key}: cannot load ${file}: ${error.message}`);
        });
      }
    } finally {
      await this.stop();
    }
  }

  /** Frees whatever the imports opened. A thread that is blocked in a system call cannot be ended. */
  async stop(): Promise<void> {
    const { worker } = this;
    this.worker = undefined;
    if (worker) await finishesWithin(PROMPTLY, worker.terminate());
  }

  private async tryImport(url: string): Promise<void> {
    this.worker ??= new Worker(new URL(`data:text/javascript,${encodeURIComponent(IMPORTER)}`), {
      name: 'trial-imports',
      resourceLimits: heapLimits(this.pollers),
    }).on('error', () => {}); // heard below, if it comes during an import
    const { worker } = this;
    if (worker.threadId === -1) throw new Error('a module before it ended its thread');
    const listening = new AbortController();
    const exiting = once(worker, 'exit', listening).then(() => {
      throw new Error(worker === this.worker ? EXITED : 'the gateway is shutting down');
    });
    worker.postMessage(url);
    await within(LOAD_TIMEOUT, Promise.race([once(worker, 'message', listening), exiting]), TOO_SLOW).finally(
      () => listening.abort(),
    );
  }
}

/** Empty for a file that cannot be read, of which the pollers will tell. */
function urlOf(file: string): Promise<string> {
  return moduleUrl(file).catch(() => '');
}

function usesOf(update: Update, side: 'before' | 'after'): Use[] {
  const use = (key: string, file: string | undefined, keys: unknown): Use[] =>
    file === undefined ? [] : [{ key, file, identity: JSON.stringify([key, keys]) }];
  const ofValve = (key: string, valve: ValveConfig | undefined): Use[] =>
    valve?.enabled ? use(key, valve.module, valve) : [];
  if (update.kind === 'valves') return ofValve(update.id, update[side]);
  if (update.kind !== 'routes' || !update[side]) return [];
  const { valves, module, moduleType, options } = update[side];
  return [
    ...Object.entries(valves).flatMap(([name, valve]) => ofValve(`${update.id}: valves.${name}`, valve)),
    ...use(update.id, module, [module, moduleType, options]),
  ];
}
