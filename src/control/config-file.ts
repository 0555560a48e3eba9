// The configuration file of a running gateway: reads it again, and notices when it changes.

import { loadConfigFile } from '../config/load.ts';
import { fingerprintOf, type Origin, origins } from '../config/origin.ts';
import type { Config } from '../config/schema.ts';
import { isDescriptorShortage } from '../io/shortage.ts';

const LOOK_EVERY = 250;
const UNREAD = '';

export class ConfigFile {
  readonly path: string;
  private lastRead: string;

  constructor(path: string, origin: Origin | undefined) {
    this.path = path;
    this.lastRead = origin?.fingerprint ?? fingerprintOf(path);
  }

  /** Throws ConfigError. */
  async read(): Promise<{ config: Config; origin: Origin }> {
    this.lastRead = fingerprintOf(this.path);
    const config = await loadConfigFile(this.path).catch((error: Error) => {
      // The file may well be good, so the watch is to try it again.
      if (isDescriptorShortage(error)) this.lastRead = UNREAD;
      throw error;
    });
    return { config, origin: origins.get(config)! };
  }

  /**
   * Polls, since file events are lost when the file or a link on its path is replaced, and on network mounts.
   * A file has to look the same twice, so that one that is being written is left until it is done.
   */
  watch(onChange: () => void): NodeJS.Timeout {
    let lastSeen = this.lastRead;
    return setInterval(() => {
      const seen = fingerprintOf(this.path);
      if (seen === lastSeen && seen !== this.lastRead) {
        this.lastRead = seen;
        onChange();
      }
      lastSeen = seen;
    }, LOOK_EVERY).unref();
  }
}
