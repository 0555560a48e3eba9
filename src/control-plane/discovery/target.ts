// One configured target, and the addresses at which this machine can reach it.

import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIP } from 'node:net';
import { type Endpoint, hostOf, portOf } from '../../core/endpoint.ts';
import { isDescriptorShortage } from '../../core/shortage.ts';
import { type Answer, resolveName } from './resolve.ts';

const LOOPBACK = /^(?:127\.|::1$)/;
const LINK_LOCAL = /^fe80:/;

type Place = Pick<Endpoint, 'address' | 'loopbacks'>;

export class Target {
  readonly origin: string;
  readonly host: string;
  /** It was added to a running upstream. */
  readonly isNewcomer: boolean;
  /** What its endpoints take from the configuration. */
  traits: Pick<Endpoint, 'weight' | 'isBackup' | 'route'> = { weight: 1 };
  /** From the last answer, if there has been one. */
  places: Place[] | undefined;
  /** The last look-up got no answer. */
  isFailing = false;
  /** One of its addresses has been found down since the last look-up began. */
  isInDoubt = false;

  private answer: Answer | undefined = undefined;

  constructor(origin: string, isNewcomer: boolean) {
    this.origin = origin;
    this.host = hostOf(origin);
    this.isNewcomer = isNewcomer;
    this.places = this.isAddress ? [{ address: this.host }] : undefined;
  }

  get isAddress(): boolean {
    return isIP(this.host) !== 0;
  }

  /** Its first look-up has not ended. */
  get isPending(): boolean {
    return this.places === undefined && !this.isFailing;
  }

  /** Rejects, and keeps its places, if the resolver fails. */
  async lookUp(signal: AbortSignal): Promise<void> {
    this.isInDoubt = false;
    try {
      const answer = await resolveName(this.host, this.answer, signal);
      this.places = await this.placesAmong(answer.addresses);
      this.answer = answer;
      this.isFailing = false;
    } catch (error) {
      this.isFailing = true;
      throw error;
    }
  }

  private async placesAmong(addresses: string[]): Promise<Place[]> {
    if (new Set(addresses.map(isIP)).size < 2) return addresses.map((address) => ({ address }));
    // Loopback in both families is one server that may listen on only one.
    if (addresses.length === 2 && addresses.every((address) => LOOPBACK.test(address)))
      return [{ address: this.host, loopbacks: addresses }];
    const routable: string[] = [];
    for (const address of addresses) if (await hasRoute(address, portOf(this.origin))) routable.push(address);
    return (routable.length > 0 ? routable : addresses).map((address) => ({ address }));
  }
}

/** Connecting a UDP socket sends nothing, but has the kernel choose a route and a source address. */
async function hasRoute(address: string, port: number): Promise<boolean> {
  const socket = createSocket(isIP(address) === 6 ? 'udp6' : 'udp4');
  try {
    // Left to bind by itself, the socket would hide why it cannot.
    await once(socket.bind({ exclusive: true }), 'listening');
    socket.connect(port, address);
    await once(socket, 'connect');
    // An interface without IPv6 service still has a link-local address, to which no answer would find its way.
    return LINK_LOCAL.test(address) || !LINK_LOCAL.test(socket.address().address);
  } catch (error) {
    if (isDescriptorShortage(error)) throw error;
    return false;
  } finally {
    socket.close();
  }
}
