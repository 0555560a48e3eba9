// The health check of an AJP target: a CPing, or a GET. The caller closes the socket.

import type { Socket } from 'node:net';
import type { AjpSettings } from '../../core/ajp.ts';
import { AjpParser } from '../../protocols/ajp/parser.ts';
import { CPING, END_OF_BODY, forwardRequest, MAX_PACKET_SIZE } from '../../protocols/ajp/writer.ts';
import { Fields } from '../../protocols/message/fields.ts';

export async function pingOverAjp(socket: Socket): Promise<void> {
  await converse(socket, CPING, (parser) => parser.expectPong());
}

export async function statusOverAjp(
  socket: Socket,
  target: string,
  headers: Record<string, string> & { host: string },
  { secret, config }: AjpSettings,
): Promise<number> {
  const fields = Fields.from(Object.entries(headers));
  const head = forwardRequest(
    {
      method: 'GET',
      target,
      authority: headers.host,
      version: '1.1',
      fields,
      bodyLength: 0,
      upgrade: undefined,
    },
    { address: 'unknown', isSecure: false },
    secret,
    config.packetSize,
  );
  if (head === undefined) throw new Error('the request does not fit in ajp.packetSize');
  return converse(socket, head, (parser) => parser.expectAnswerTo('GET', MAX_PACKET_SIZE));
}

/** Resolves to the status once the answer has ended, or to 0 for a pong. */
function converse(socket: Socket, question: string, expect: (parser: AjpParser) => void): Promise<number> {
  return new Promise((resolve, reject) => {
    let status = 0;
    const parser = new AjpParser({
      onPong: () => resolve(status),
      onBodyWanted: () => void (socket.writableNeedDrain || socket.write(END_OF_BODY, 'latin1')),
      onHead(head): void {
        status = head.status;
      },
      onBody(): void {},
      onEnd: () => resolve(status),
      onError: reject,
    });
    expect(parser);
    socket.on('data', (bytes: Buffer) => parser.feed(bytes, 0, bytes.length));
    socket.on('close', () => reject(new Error('the connection closed without an answer')));
    socket.write(question, 'latin1');
  });
}
