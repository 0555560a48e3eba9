// The heaviest things that a client may send within the default limits, and a service that keeps them open.

import { createServer, type Server } from 'node:net';

const KB = 1024;
const LARGE_FIELD = `Cookie: ${'c'.repeat(63 * KB)}\r\n`;
const SHORT_FIELDS = 'a:\r\n'.repeat(16_000);
const BODY = 'b'.repeat(64 * KB);
const BLOCK = Buffer.from(BODY);

const start = (line: string) => `${line} HTTP/1.1\r\nHost: weir\r\n`;
const post = (path: string, length: number, fields = LARGE_FIELD) =>
  `${start(`POST ${path}`)}${fields}Content-Length: ${length}\r\n\r\n`;
const bytes = (text: string) => Buffer.from(text, 'latin1');

export const smallRequest = (path: string) => bytes(`${start(`GET ${path}`)}\r\n`);
/** With 4 KB of cookies and a body of 16 KB. */
export const formRequest = (path: string) =>
  bytes(post(path, 16 * KB, `Cookie: ${'c'.repeat(4 * KB)}\r\n`) + BODY.slice(0, 16 * KB));
/** Takes an unfinished head close to `maxHeaderSize`. */
export const MORE_HEAD = bytes(LARGE_FIELD);
export const SMALL_UNFINISHED = bytes(start('GET /ok'));

export const HEAVY = {
  'unfinished heads': bytes(start('GET /') + LARGE_FIELD),
  'unfinished heads of short fields': bytes(start('GET /') + SHORT_FIELDS),
  'heads of short fields': bytes(post('/', 1, SHORT_FIELDS)),
  'unfinished bodies': bytes(post('/', BODY.length) + BODY.slice(1)),
  'slow uploads': bytes(post('/', 1e9) + BODY),
  'unread downloads': bytes(`${start('GET /download')}${LARGE_FIELD}\r\n`),
  tunnels: bytes(`${start('GET /tunnel')}${LARGE_FIELD}Connection: Upgrade\r\nUpgrade: websocket\r\n\r\n`),
  'HTTP/2 streams': http2Streams(100, 0),
  'HTTP/2 streams with large heads': http2Streams(100, 15),
  'unfinished HTTP/2 heads': unfinishedHttp2Head(),
};

export type Kind = keyof typeof HEAVY;

function frame(type: number, flags: number, stream: number, payload: string): string {
  const header = Buffer.from([0, 0, 0, type, flags, 0, 0, 0, 0]);
  header.writeUIntBE(payload.length, 0, 3);
  header.writeUInt32BE(stream, 5);
  return header.toString('latin1') + payload;
}

function http2(...frames: string[]): Buffer {
  return bytes(`PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n${frame(4, 0, 0, '')}${frames.join('')}`);
}

/** POSTs whose one byte of body never comes. A field of 3,967 bytes is sent once, and repeated by its index (RFC 7541). */
function http2Streams(count: number, repeats: number): Buffer {
  const head = '\x83\x86\x84\x01\x04weir\x0f\x0d\x011';
  const field = repeats > 0 ? `\x40\x01x\x7f\x80\x1e${'v'.repeat(3967)}` : '';
  const headOf = (index: number) => head + (index === 0 ? field : '') + '\xbe'.repeat(repeats);
  return http2(...Array.from({ length: count }, (_, index) => frame(1, 4, 2 * index + 1, headOf(index))));
}

/** A HEADERS frame and its CONTINUATIONs, none of them the last. */
function unfinishedHttp2Head(): Buffer {
  const fields = `\x00\x01x\x7f\x80\x1e${'v'.repeat(3967)}`.repeat(4);
  return http2(frame(1, 0, 1, '\x83\x86\x84\x01\x04weir'), frame(9, 0, 1, fields).repeat(7));
}

/** /download never ends, /tunnel is upgraded, /ok is answered, and any other request is read and left waiting. */
export function createHolder(): Server {
  return createServer((socket) => {
    socket.on('error', () => {});
    socket.once('data', (request) => {
      const [, path] = request.toString('latin1', 0, 40).split(' ');
      if (path === '/ok') socket.end('HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 2\r\n\r\nok');
      if (path === '/tunnel')
        socket.write('HTTP/1.1 101 OK\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n');
      if (path !== '/download') return;
      const fill = () => {
        while (socket.write(BLOCK));
      };
      socket.on('drain', fill).write('HTTP/1.1 200 OK\r\nContent-Length: 1000000000000\r\n\r\n');
      fill();
    });
  });
}
