// A request's body on its way to an AJP server, which asks for it one packet at a time.
//
// Invariant: exactly one packet answers each demand. The server would read a packet too many as a new request.

import {
  BODY_OVERHEAD,
  bodyPrefix,
  DEFAULT_PACKET_SIZE,
  END_OF_BODY,
} from '../../../protocols/ajp/writer.ts';
import { ByteStore } from '../../../protocols/message/byte-store.ts';
import type { Chunk } from '../../../protocols/message/message.ts';
import type { SocketWrapper } from '../../io/socket-wrapper.ts';

/** With this much waiting, the client is paused. */
const HIGH_WATER = 64 * 1024;

export class Upload {
  isEnded = false;

  private readonly wrapper: SocketWrapper;
  private readonly packetSize: number;
  private readonly store = new ByteStore();
  /** The bytes at the start of the store that have been sent. */
  private sent = 0;
  /** How much the packet that the server waits for may hold, or 0 if it waits for none. */
  private demand: number;

  constructor(wrapper: SocketWrapper, bodyLength: number, packetSize: number) {
    this.wrapper = wrapper;
    this.packetSize = packetSize;
    // The first packet of a body with a length goes unasked, so it has a size that every server takes.
    this.demand = bodyLength > 0 ? DEFAULT_PACKET_SIZE - BODY_OVERHEAD : 0;
  }

  get owesPacket(): boolean {
    return this.demand > 0;
  }

  get hasRoom(): boolean {
    return this.store.length - this.sent < HIGH_WATER;
  }

  write(chunk: Chunk): void {
    if (this.sent > 0) this.store.append(this.store.take().subarray(this.sent));
    this.sent = 0;
    this.store.append(chunk);
    this.flush();
  }

  end(): void {
    this.isEnded = true;
    this.flush();
  }

  onDemand(length: number): void {
    this.demand = Math.min(length, this.packetSize - BODY_OVERHEAD);
  }

  /** Sends the packet that is owed, if it can, and says whether that held any of the body. */
  flush(): boolean {
    if (this.demand === 0 || this.wrapper.isCongested) return false;
    const data = this.store.peek().subarray(this.sent, this.sent + this.demand);
    if (data.length === 0 && !this.isEnded) return false;
    this.demand = 0;
    this.sent += data.length;
    this.wrapper.write(data.length === 0 ? END_OF_BODY : bodyPrefix(data.length) + data.toString('latin1'));
    return data.length > 0;
  }
}
