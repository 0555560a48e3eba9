// An upstream's AJP settings as requests and health checks use them: with defaults, and with the secret at hand.

import type { Logger } from 'pino';
import { DEFAULT_PACKET_SIZE } from '../protocols/ajp/writer.ts';
import type { AjpConfig } from './config/ajp.ts';
import { ajpSecretRule, SecretFile } from './secret-file.ts';

export const AJP_DEFAULTS: Record<'packetSize' | 'pingInterval' | 'pingTimeout', number> = {
  packetSize: DEFAULT_PACKET_SIZE,
  pingInterval: 1000,
  pingTimeout: 1000,
};

export class AjpSettings {
  private readonly given: () => AjpConfig | undefined;
  private readonly log: Logger;
  private file: SecretFile | undefined = undefined;

  /** `given` is asked at each use, so that a change applies to open connections too. */
  constructor(given: () => AjpConfig | undefined, log: Logger) {
    this.given = given;
    this.log = log;
  }

  get config(): AjpConfig {
    return this.given() ?? AJP_DEFAULTS;
  }

  get secret(): string | undefined {
    const { secret, secretFile } = this.config;
    if (secretFile === undefined) return secret;
    if (this.file?.file !== secretFile) {
      this.file = new SecretFile(secretFile, ajpSecretRule, (error) =>
        this.log.error({ error }, 'cannot renew the AJP secret'),
      );
    }
    return this.file.read();
  }
}
