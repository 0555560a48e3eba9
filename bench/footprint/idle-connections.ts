// Opens keep-alive connections that have each been served once.
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';

/** Few enough to stay within the listen backlog and the executor's slots. */
const AT_ONCE: number = 20;

export async function openIdleConnections(url: URL, total: number): Promise<Socket[]> {
  const sockets: Socket[] = [];
  while (sockets.length < total) {
    const length: number = Math.min(AT_ONCE, total - sockets.length);
    sockets.push(...(await Promise.all(Array.from({ length }, () => serveOnce(url)))));
  }
  return sockets;
}

async function serveOnce({ host, hostname, port, pathname }: URL): Promise<Socket> {
  const socket: Socket = connect(Number(port), hostname);
  socket.write(`GET ${pathname} HTTP/1.1\r\nHost: ${host}\r\nUser-Agent: weir-bench\r\nAccept: */*\r\n\r\n`);
  const [answer] = await once(socket, 'data', { signal: AbortSignal.timeout(10_000) });
  const statusLine: string = String(answer).split('\r\n')[0]!;
  if (!statusLine.startsWith('HTTP/1.1 200')) throw new Error(`A new connection got ${statusLine}`);
  return socket;
}
