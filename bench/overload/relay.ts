// A TCP relay that can fall silent, as a partitioned network does: nothing is refused, and nothing arrives.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { HOST } from '../service.ts';

export class Relay {
  isCut = false;
  private readonly target: number;
  private readonly server: Server = createServer({ noDelay: true }, (socket) => this.relay(socket));

  constructor(target: number) {
    this.target = target;
  }

  async listen(): Promise<number> {
    await once(this.server.listen(0, HOST), 'listening');
    return (this.server.address() as AddressInfo).port;
  }

  close(): void {
    this.server.close();
  }

  private relay(near: Socket): void {
    const far: Socket = connect({ host: HOST, port: this.target, noDelay: true });
    this.forward(near, far);
    this.forward(far, near);
    near.on('close', () => far.destroy());
    far.on('close', () => this.isCut || near.destroy());
  }

  private forward(from: Socket, to: Socket): void {
    from.on('data', (piece: Buffer) => this.isCut || to.write(piece)).on('error', () => from.destroy());
  }
}
