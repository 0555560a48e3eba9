// The configuration file as a source: read again on request or when it changes.

import type { Config } from '../../../core/config/schema.ts';
import { isDescriptorShortage } from '../../../core/shortage.ts';
import type { ControlPlane } from '../../control-plane.ts';
import { ControlError } from '../../errors.ts';
import { type Change, changesBetween } from '../../model/changes.ts';
import { difference, type Resources, resourcesOf, treeOf } from '../../model/resources.ts';
import { NEED_A_RESTART } from '../../model/tunable.ts';
import { loadConfigFile } from './load.ts';
import { fingerprintOf, type Origin, origins } from './read-text.ts';

const LOOK_EVERY = 250;
const UNREAD = '';

export interface Reloaded {
  changes: Change[];
  needsRestart: string[];
}

type Parts = Pick<ControlPlane, 'log' | 'reconciler' | 'lifecycle'>;

export class FileSource {
  succeeded = 0;
  failed = 0;
  /** In milliseconds since the epoch. The start counts as a success for it. */
  lastSuccessAt: number = Date.now();
  /** Why the last reload failed, if it did. */
  error: string | undefined;
  needsRestart: string[] = [];
  readonly path: string | undefined;

  private readonly parts: Parts;
  private offered: Resources;
  private lastRead: string;

  constructor(parts: Parts, config: Config, path: string | undefined, origin: Origin | undefined) {
    this.parts = parts;
    this.path = path;
    this.offered = resourcesOf(config);
    this.lastRead = origin?.fingerprint ?? (path === undefined ? UNREAD : fingerprintOf(path));
  }

  /**
   * Polls, since file events are lost when the file or a link on its path is replaced, and on network mounts.
   * A file has to look the same twice, so that one that is being written is left until it is done.
   */
  watch(): () => void {
    const { path } = this;
    if (path === undefined) return () => {};
    let lastSeen = this.lastRead;
    const timer = setInterval(() => {
      const seen = fingerprintOf(path);
      if (seen === lastSeen && seen !== this.lastRead) {
        this.lastRead = seen;
        this.reload('file').catch(() => {}); // it logs its own failure
      }
      lastSeen = seen;
    }, LOOK_EVERY).unref();
    return () => clearInterval(timer);
  }

  reload(source: string): Promise<Reloaded> {
    const { log, reconciler, lifecycle } = this.parts;
    return reconciler.queue.run(async () => {
      lifecycle.refuseWhileDraining();
      if (this.path === undefined)
        throw new ControlError(409, 'this gateway was started without a configuration file');
      try {
        const reloaded = await this.offer(this.path, source);
        if (reloaded.needsRestart.length > 0)
          log.warn({ keys: reloaded.needsRestart }, 'some changes wait for a restart');
        this.needsRestart = reloaded.needsRestart;
        this.error = undefined;
        this.succeeded++;
        this.lastSuccessAt = Date.now();
        return reloaded;
      } catch (error) {
        // The file may well be good, so the watch is to try it again.
        if (isDescriptorShortage(error)) this.lastRead = UNREAD;
        this.error = (error as Error).message;
        this.failed++;
        log.error({ source, error: this.error }, 'reload failed');
        throw error;
      }
    });
  }

  private async offer(path: string, source: string): Promise<Reloaded> {
    this.lastRead = fingerprintOf(path);
    const config = await loadConfigFile(path);
    const wanted = resourcesOf(config);
    const needsRestart = NEED_A_RESTART.flatMap((id) => {
      const waiting = changesBetween(treeOf(id, this.offered.get(id)), treeOf(id, wanted.get(id)));
      wanted.set(id, this.offered.get(id));
      return waiting.map(({ key }) => key);
    });
    const offer = {
      resources: difference(this.offered, wanted),
      fromEnvironment: origins.get(config)!.fromEnvironment,
    };
    const changes = await this.parts.reconciler.apply(offer, { action: 'reload', source }, async () => {
      this.offered = wanted;
    });
    return { changes, needsRestart };
  }
}
