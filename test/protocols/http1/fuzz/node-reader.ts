// Has node:http read messages from one in-memory connection, and says what it took them to mean.

import { Agent, createServer, METHODS, request } from 'node:http';
import { Duplex } from 'node:stream';
import { setImmediate as settled } from 'node:timers/promises';
import { blankMeaning } from './forward.ts';

/** The writer adds these for its own hop. Their effect shows in the bodies and boundaries. */
const CONNECTION_FIELD = /^(?:connection|transfer-encoding|upgrade)$/i;

/**
 * Node is narrower than Weir in a few ways. Such a message is respelled before it is written, not left out,
 * so its framing is still compared. node-differences.test.ts holds that each case is needed.
 */
export function narrowToNode(head, answering) {
  if (!answering) {
    if (!METHODS.includes(head.method)) head.method = 'POST';
    head.target = head.target.replace(/[\x80-\xff]/g, encodeURIComponent);
  } else if (answering.method === 'HEAD' && head.fields.get('content-length') === undefined) {
    // Node sees the end of this response, but will not use its connection again.
    head.fields.append('Content-Length', '7');
  }
}

export async function requestsReadByNode(wires: string[]) {
  const read = [];
  const onRequest = (incoming, response) => {
    const meaning = blankMeaning();
    read.push(meaning);
    record(incoming, `${incoming.method} ${incoming.url}`, meaning);
    incoming.on('end', () => response.end());
  };
  const server = createServer(onRequest).on('checkExpectation', onRequest);
  server.on('clientError', (error) => read.push({ error: error.code }));
  const socket = memorySocket();
  server.emit('connection', socket);
  for (const wire of wires) await deliver(socket, wire);
  socket.destroy();
  return read;
}

export async function responsesReadByNode(wires: string[], method: string) {
  const read = [];
  const sockets = [memorySocket()];
  const [socket] = sockets;
  const agent = Object.assign(new Agent({ keepAlive: true, maxSockets: 1 }), {
    createConnection: () => sockets.pop() ?? memorySocket(),
    keepSocketAlive: () => true,
    reuseSocket() {},
  });
  for (const wire of wires) {
    const meaning = blankMeaning();
    read.push(meaning);
    request({ agent, method })
      .on('information', ({ statusCode }) => meaning.interims.push(statusCode))
      .on('response', (incoming) => record(incoming, `${incoming.statusCode}`, meaning))
      .on('upgrade', (incoming, _, rest) => {
        recordHead(incoming, `${incoming.statusCode}`, meaning);
        Object.assign(meaning, { body: rest.toString('latin1'), isComplete: true });
      })
      .on('error', (error) => Object.assign(meaning, { error: error.code }))
      .end();
    await settled();
    await deliver(socket, wire);
  }
  const beforeClosing = structuredClone(read);
  agent.destroy();
  return beforeClosing;
}

function record(incoming, start, meaning) {
  recordHead(incoming, start, meaning);
  incoming.on('data', (chunk) => {
    meaning.body += chunk.toString('latin1');
  });
  incoming.on('end', () => Object.assign(meaning, { trailers: incoming.rawTrailers, isComplete: true }));
}

function recordHead({ rawHeaders }, start, meaning) {
  meaning.start = start;
  meaning.fields = rawHeaders.filter((_, index) => !CONNECTION_FIELD.test(rawHeaders[index - (index % 2)]));
}

/** Nothing here waits for I/O, so a turn of the event loop is all that Node needs. */
async function deliver(socket, wire) {
  socket.push(Buffer.from(wire, 'latin1'));
  await settled();
}

function memorySocket() {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  return Object.assign(socket, { setTimeout() {} });
}
