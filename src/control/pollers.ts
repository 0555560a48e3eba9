// All the pollers, addressed as one.

import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import type { ConnectorConfig } from '../config/schema.ts';
import { type BoundAddress, boundAddress, type Endpoint, listenError } from './addresses.ts';
import type { PollerThread } from './poller-thread.ts';

export class Pollers {
  readonly threads: readonly PollerThread[];

  constructor(threads: PollerThread[]) {
    this.threads = threads;
  }

  each<Result>(
    command: (poller: PollerThread['commands'], index: number) => Promise<Result>,
  ): Promise<Result[]> {
    return Promise.all(this.threads.map(({ commands }, index) => command(commands, index)));
  }

  async listen(connector: string, wanted: ConnectorConfig): Promise<BoundAddress> {
    const fail = (cause: { code?: string; message: string }): never => {
      throw listenError(`connector ${connector}`, wanted, cause);
    };
    const { host } = wanted;
    const reusePort = this.threads.length > 1;
    let port = reusePort ? await claimPort(wanted).catch(fail) : wanted.port;
    for (const result of await this.each((poller) => poller.listen(connector, { host, port, reusePort }))) {
      port = 'port' in result ? result.port : fail(result);
    }
    return boundAddress({ host, port }, wanted.tls ? 'https' : 'http');
  }

  async terminate(): Promise<void> {
    await Promise.all(this.threads.map((thread) => thread.terminate()));
  }
}

/** Binds once without `reusePort`, which would silently share the port with another Weir. It also settles port 0. */
async function claimPort({ host, port }: Endpoint): Promise<number> {
  const probe = createServer().listen({ host, port });
  await once(probe, 'listening');
  const bound = (probe.address() as AddressInfo).port;
  probe.close();
  return bound;
}
