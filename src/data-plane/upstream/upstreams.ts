// A poller's upstreams. Only those that are in use are swept, so that an idle one costs no time.

import type { Logger } from 'pino';
import type { Delta, PollerEvents, UpstreamResource } from '../../core/messages.ts';
import type { Fairness, Limiters } from '../limits/limiter.ts';
import { Upstream } from './upstream.ts';

export class Upstreams {
  private readonly byName = new Map<string, Upstream>();
  private readonly active = new Set<Upstream>();
  private readonly poller: number;
  private readonly log: Logger;
  private readonly limiters: Limiters;
  private readonly reportTrouble: PollerEvents['reportTrouble'];

  constructor(poller: number, limiters: Limiters, reportTrouble: PollerEvents['reportTrouble'], log: Logger) {
    this.log = log;
    this.poller = poller;
    this.limiters = limiters;
    this.reportTrouble = reportTrouble;
  }

  /** The model lets no route name an upstream that is not there. */
  get(name: string): Upstream {
    return this.byName.get(name)!;
  }

  has(name: string): boolean {
    return this.byName.has(name);
  }

  commit({ upstreams, endpoints }: Delta): void {
    for (const [name, resource] of upstreams ?? []) {
      const known = this.byName.get(name);
      if (known && resource) known.configure(resource.settings);
      else if (resource) this.byName.set(name, this.create(name, resource));
      else if (this.byName.delete(name)) known!.retire();
      if (resource) this.get(name).bulkhead.setFairness(fairnessOf(resource));
    }
    for (const [name, list] of endpoints ?? []) this.byName.get(name)?.setEndpoints(list);
  }

  sweep(time: number): void {
    for (const upstream of this.active) if (!upstream.sweep(time)) this.active.delete(upstream);
  }

  close(): void {
    for (const upstream of this.byName.values()) upstream.retire();
  }

  private create(name: string, { settings, semaphore, rows }: UpstreamResource): Upstream {
    return new Upstream(settings, this.limiters.open(semaphore), rows[this.poller]!, {
      log: this.log,
      onTrouble: (key, trouble) => this.reportTrouble(name, key, trouble),
      onActive: (upstream) => this.active.add(upstream),
    });
  }
}

function fairnessOf({ settings, tenants }: UpstreamResource): Fairness | undefined {
  return tenants && { header: settings.fairness?.header?.toLowerCase(), tenants };
}
