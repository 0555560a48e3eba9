// The ports of the connectors. A port outlives its connector if another takes it over in the same change.

import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { now, within } from '../../core/clock.ts';
import { hostsOverlap } from '../../core/config/cross-checks.ts';
import type { Binding } from '../../core/messages.ts';
import { LOAD_TIMEOUT } from '../../core/module-files.ts';
import { type Address, cannotListen } from '../addresses.ts';
import { ControlError } from '../errors.ts';
import type { Update } from '../model/resources.ts';
import type { Pollers } from './pollers.ts';
import { canSharePorts } from './sizing.ts';

/** A claim takes milliseconds. After this long, it goes ahead without the lock. */
const MAX_WAIT = 3000;
const RETRY_INTERVAL = 10;
const FREE_PORT_ATTEMPTS = 3;

export class Listeners {
  /** While the gateway starts, connectors get no ports. */
  isOpen = false;
  /** By connector. */
  readonly bindings: Map<string, Binding> = new Map();

  private readonly pollers: Pollers;

  constructor(pollers: Pollers) {
    this.pollers = pollers;
  }

  /** Opens the ports that connectors come or move to, and rejects if one cannot be had. The result hands them over. */
  async prepare(updates: readonly Update[]): Promise<() => void> {
    const moves = this.isOpen ? updates.filter((update) => update.kind === 'connectors').filter(isMove) : [];
    const left = moves.flatMap(({ name }) => this.bindings.get(name) ?? []);
    const opened = new Map<string, Binding>();
    for (const { name, after } of moves) {
      if (!after) continue;
      const binding = await this.open(after, left).catch((cause: Error) => {
        throw new ControlError(400, cannotListen(`connector ${name}`, after, cause));
      });
      opened.set(name, binding);
    }
    return () => {
      for (const { name } of moves) this.bindings.delete(name);
      for (const [name, binding] of opened) this.bindings.set(name, binding);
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
    return whileClaiming(address.port, () => this.listenShared(address));
  }

  /** For port 0, the kernel may give the claimed port to another socket before the pollers have it. */
  private async listenShared(address: Address, attempt: number = 1): Promise<Binding> {
    try {
      return await this.listen({ ...(await claim(address)), reusePort: true });
    } catch (error) {
      const isLost = address.port === 0 && (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
      if (isLost && attempt < FREE_PORT_ATTEMPTS) return this.listenShared(address, attempt + 1);
      throw error;
    }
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
  const probe = net.BoundSocket ? new net.BoundSocket(address) : net.createServer().listen(address);
  if (probe instanceof net.Server) await once(probe, 'listening');
  const { port } = probe.address() as net.AddressInfo;
  probe.close();
  return { ...address, port };
}

/**
 * A shared port is free for a moment between the claim and the pollers' listening, so two gateways could both get it.
 * One at a time claims a port, whatever its host, since one address has many spellings.
 */
export async function whileClaiming<Result>(port: number, claim: () => Promise<Result>): Promise<Result> {
  if (port === 0 || process.platform !== 'linux') return claim();
  const lock = net.createServer((socket) => socket.destroy());
  const deadline = now() + MAX_WAIT;
  try {
    while ((await isHeldElsewhere(lock, port)) && now() < deadline) await sleep(RETRY_INTERVAL);
    return await claim();
  } finally {
    lock.close();
  }
}

/** Takes the lock if it can. A sandbox may forbid such sockets, which is no reason not to start. */
function isHeldElsewhere(lock: net.Server, port: number): Promise<boolean> {
  // An abstract name has the scope of a port, the network namespace, and goes when its process does.
  return once(lock.listen(`\0weir:${port}`), 'listening').then(
    () => false,
    (error: NodeJS.ErrnoException) => error.code === 'EADDRINUSE',
  );
}
