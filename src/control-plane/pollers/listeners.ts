// The ports of the connectors. A port outlives its connector if another takes it over in the same change.

import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import net from 'node:net';
import { within } from '../../core/clock.ts';
import { hostsOverlap } from '../../core/config/cross-checks.ts';
import type { Binding } from '../../core/messages.ts';
import { LOAD_TIMEOUT } from '../../core/module-files.ts';
import type { Address } from '../addresses.ts';
import { cannotListen } from '../addresses.ts';
import { ControlError } from '../errors.ts';
import type { Update } from '../model/resources.ts';
import type { Pollers } from './pollers.ts';
import { whileClaiming } from './port-lock.ts';
import { canSharePorts } from './sizing.ts';

export class Listeners {
  /** While the gateway starts, connectors get no ports. */
  isOpen = false;

  private readonly pollers: Pollers;
  private readonly byConnector = new Map<string, Binding>();

  constructor(pollers: Pollers) {
    this.pollers = pollers;
  }

  get bindings(): Binding[] {
    return [...this.byConnector.values()];
  }

  bindingOf(connector: string): Binding | undefined {
    return this.byConnector.get(connector);
  }

  /** Opens the ports that connectors come or move to, and rejects if one cannot be had. The result hands them over. */
  async prepare(updates: readonly Update[]): Promise<() => void> {
    const moves = this.isOpen ? updates.filter((update) => update.kind === 'connectors').filter(isMove) : [];
    const left = moves.flatMap(({ name }) => this.byConnector.get(name) ?? []);
    const opened = new Map<string, Binding>();
    for (const { name, after } of moves) {
      if (!after) continue;
      const binding = await this.open(after, left).catch((cause: Error) => {
        throw new ControlError(400, cannotListen(`connector ${name}`, after, cause));
      });
      opened.set(name, binding);
    }
    return () => {
      for (const { name } of moves) this.byConnector.delete(name);
      for (const [name, binding] of opened) this.byConnector.set(name, binding);
    };
  }

  /** `left` are the ports that this change takes from their connectors. */
  private async open(wanted: Address, left: Binding[]): Promise<Binding> {
    const address = { host: (await lookup(wanted.host)).address, port: wanted.port };
    const overlapping = left.filter(
      ({ host, port }) => port === address.port && hostsOverlap(host, address.host),
    );
    const same = overlapping.find(({ host }) => host === address.host);
    if (same) return left.splice(left.indexOf(same), 1)[0]!;
    if (!canSharePorts()) return this.listen({ ...address, reusePort: false });
    // The port is this gateway's already, so there is nobody to keep out.
    if (overlapping.length > 0) return this.listen({ ...address, reusePort: true });
    return whileClaiming(address.port, async () =>
      this.listen({ ...(await claim(address)), reusePort: true }),
    );
  }

  private async listen(binding: Binding): Promise<Binding> {
    const listening = this.pollers.each((poller) => poller.listen(binding));
    const results = await within(LOAD_TIMEOUT, listening, 'a poller is stuck');
    const failure = results.find((result) => 'message' in result);
    if (failure) throw Object.assign(new Error(), failure);
    return { ...binding, ...results[0] };
  }
}

function isMove({ before, after }: { before: Address | undefined; after: Address | undefined }): boolean {
  return before?.host !== after?.host || before?.port !== after?.port;
}

/**
 * Binds once without `reusePort`, which would silently share the port with another Weir. It also settles port 0,
 * so that all the sockets that share the port get the same one.
 */
async function claim(address: Address): Promise<Address> {
  // Older versions of Node can only bind by listening, which may fool a client that waits for the port to open.
  const probe = net.BoundSocket ? new net.BoundSocket(address) : await listenOn(address);
  const { port } = probe.address() as AddressInfo;
  probe.close();
  return { ...address, port };
}

async function listenOn(address: Address): Promise<net.Server> {
  const server = net.createServer().listen(address);
  await once(server, 'listening');
  return server;
}
