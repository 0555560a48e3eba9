// Makes the configuration file live again, on request or when it changes, and remembers how that went.

import type { Change } from './changes.ts';
import type { ConfigFile } from './config-file.ts';
import { ControlError } from './control-error.ts';
import type { LiveConfig } from './live-config.ts';
import { withoutRestart } from './restart.ts';

export interface Reloaded {
  changes: Change[];
  needsRestart: string[];
}

export interface ConfigStatus {
  file?: string;
  loadedAt: string;
  error?: string;
  needsRestart: string[];
}

export class Reloader {
  succeeded = 0;
  failed = 0;
  /** In milliseconds since the epoch. The start counts as a success for it. */
  lastSuccessAt: number = Date.now();
  /** Why the last reload failed, if it did. */
  error: string | undefined;

  private readonly live: LiveConfig;
  private readonly file: ConfigFile | undefined;
  private needsRestart: string[] = [];

  constructor(live: LiveConfig, file: ConfigFile | undefined) {
    this.live = live;
    this.file = file;
  }

  get status(): ConfigStatus {
    const { file, error, needsRestart } = this;
    const loadedAt = new Date(this.lastSuccessAt).toISOString();
    return { file: file?.path, loadedAt, error, needsRestart };
  }

  /** Follows the file until the gateway has stopped. */
  start(): void {
    const watcher = this.file?.watch(() => this.reload('file').catch(() => {})); // reload logs its own failure
    this.live.lifecycle.closeLast(async () => clearInterval(watcher));
  }

  reload(source: string): Promise<Reloaded> {
    const { file, live } = this;
    const { lifecycle } = live;
    return live.turns.take(async () => {
      lifecycle.refuseWhileDraining();
      if (!file) throw new ControlError(409, 'this gateway was started without a configuration file');
      try {
        const wanted = await file.read();
        const { config, needsRestart } = withoutRestart(live.layers.base.config, wanted.config);
        const next = live.layers.with({ base: { config, fromEnvironment: wanted.origin.fromEnvironment } });
        const changes = await live.apply(next, { action: 'reload', source });
        if (needsRestart.length > 0)
          lifecycle.log.warn({ keys: needsRestart }, 'some changes wait for a restart');
        this.needsRestart = needsRestart;
        this.error = undefined;
        this.succeeded++;
        this.lastSuccessAt = Date.now();
        return { changes, needsRestart };
      } catch (error) {
        this.error = (error as Error).message;
        this.failed++;
        lifecycle.log.error({ source, error: this.error }, 'reload failed');
        throw error;
      }
    });
  }
}
