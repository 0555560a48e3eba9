// Keeps every upstream's endpoints. It runs in the main thread, so a replica resolves and checks each
// target once however many pollers it has, and they all agree on who is in rotation.

import type { Logger } from 'pino';
import type { UpstreamConfig } from '../../core/config/schema.ts';
import type { Endpoint } from '../../core/endpoint.ts';
import type { Update } from '../model/resources.ts';
import type { Certificates } from '../sources/certificates/certificates.ts';
import { EndpointSet } from './endpoint-set.ts';

type Publish = (upstream: string, endpoints: Endpoint[]) => void;

export class Discovery {
  readonly upstreams: Map<string, EndpointSet> = new Map();

  private readonly log: Logger;
  private readonly certificates: Certificates;
  private readonly publish: Publish;

  /** `publish` hears of every change but those of `apply`. */
  constructor(log: Logger, certificates: Certificates, publish: Publish) {
    this.log = log;
    this.certificates = certificates;
    this.publish = publish;
  }

  apply(updates: readonly Update[]): void {
    for (const { kind, name, after } of updates) {
      if (kind !== 'upstreams') continue;
      const known = this.upstreams.get(name);
      if (known && after) known.configure(after);
      else if (after) this.upstreams.set(name, this.open(name, after));
      else if (this.upstreams.delete(name)) known!.close();
    }
  }

  stop(): void {
    for (const set of this.upstreams.values()) set.close();
  }

  private open(name: string, config: UpstreamConfig): EndpointSet {
    const log = this.log.child({ upstream: name });
    const set: EndpointSet = new EndpointSet(config, this.certificates, log, () =>
      this.publish(name, set.endpoints),
    );
    return set;
  }
}
