// A poller's connectors, and the listeners that feed them. The two are apart so that a port can open before its
// connector exists, and pass from one connector to another without closing.

import type { Logger } from 'pino';
import type { Config } from '../../core/config/schema.ts';
import type { Binding, ConnectorResource, Delta } from '../../core/messages.ts';
import type { Dispatcher, Exchange } from '../exchange/exchange.ts';
import { crash } from '../io/crash.ts';
import type { Limiters } from '../limits/limiter.ts';
import { Connector } from './connector.ts';
import { Drain } from './drain.ts';
import { Listener } from './listener.ts';
import { MemoryBudget } from './memory-budget.ts';

export class Connectors {
  /** With the removed ones that are still draining. */
  readonly all: Set<Connector> = new Set();

  private readonly live = new Map<string, { connector: Connector; address: string | undefined }>();
  private readonly listeners = new Map<string, Listener>();
  private readonly budget: MemoryBudget;
  private readonly limiters: Limiters;
  private readonly dispatcher: Dispatcher;
  private readonly log: Logger;
  private shutdown!: Config['shutdown'];
  private isStopping = false;
  private isClosed = false;

  constructor(pollers: number, limiters: Limiters, dispatcher: Dispatcher, log: Logger) {
    this.budget = new MemoryBudget(pollers, this.all, log);
    this.limiters = limiters;
    this.dispatcher = dispatcher;
    this.log = log;
  }

  exchanges(): Exchange[] {
    return [...this.all].flatMap((connector) => connector.exchanges());
  }

  sweep(time: number): void {
    this.budget.sweep(time);
    for (const connector of this.all) connector.sweep(time);
  }

  /** Resolves to the bound port. A change that comes during a drain opens none. */
  async listen(binding: Binding): Promise<number> {
    if (this.isClosed || this.listeners.has(addressOf(binding))) return binding.port;
    const listener = new Listener(this.log);
    const port = await listener.listen(binding);
    this.listeners.set(addressOf({ ...binding, port }), listener);
    this.attachListeners();
    return port;
  }

  async commit({ shutdown = this.shutdown, connectors }: Delta): Promise<void> {
    this.shutdown = shutdown;
    if (!connectors) return;
    const removed: Connector[] = [];
    for (const [name, resource] of connectors) {
      const known = this.live.get(name)?.connector;
      if (resource) {
        known?.configure(resource.settings);
        const address = resource.binding && addressOf(resource.binding);
        this.live.set(name, { connector: known ?? this.create(name, resource), address });
      } else if (known) {
        known.isStopping = true;
        this.live.delete(name);
        removed.push(known);
      }
    }
    this.attachListeners();
    // One that has had no connector yet belongs to a change that is still being prepared.
    await this.closeUnusedListeners((listener) => listener.isAttached);
    for (const connector of removed) this.drain(connector).catch(crash);
  }

  closeUnusedListeners(isChosen: (listener: Listener) => boolean = () => true): Promise<void> {
    const used = new Set([...this.live.values()].map(({ address }) => address));
    return this.close(
      [...this.listeners].filter(([address, listener]) => !used.has(address) && isChosen(listener)),
    );
  }

  closeAfterResponses(): void {
    this.isStopping = true;
    for (const connector of this.all) connector.isStopping = true;
  }

  closeListeners(): Promise<void> {
    this.isClosed = true;
    return this.close([...this.listeners]);
  }

  private create(name: string, { settings, semaphore }: ConnectorResource): Connector {
    const connector = new Connector(
      name,
      settings,
      this.limiters.open(semaphore),
      this.dispatcher,
      this.budget,
      this.log,
    );
    connector.isStopping = this.isStopping;
    this.all.add(connector);
    return connector;
  }

  private attachListeners(): void {
    for (const { connector, address } of this.live.values())
      this.listeners.get(address ?? '')?.attach(connector);
  }

  private async close(listeners: [string, Listener][]): Promise<void> {
    for (const [address] of listeners) this.listeners.delete(address);
    await Promise.all(listeners.map(([, listener]) => listener.close()));
  }

  private async drain(connector: Connector): Promise<void> {
    const log = this.log.child({ connector: connector.name });
    const lost = await new Drain(new Set([connector]), log).run(this.shutdown);
    if (lost > 0) log.warn({ requests: lost }, 'shutdown.timeout passed with requests unfinished');
    this.all.delete(connector);
  }
}

function addressOf({ host, port }: Binding): string {
  return `${host} ${port}`;
}
