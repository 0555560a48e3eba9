// A gRPC service and its client, whose messages are plain text.

import { promisify } from 'node:util';
import { credentials, makeGenericClientConstructor, Server, ServerCredentials } from '@grpc/grpc-js';
import { cleanUp } from './cleanup.ts';

const method = (name: string, requestStream: boolean, responseStream: boolean) => ({
  path: `/test.Words/${name}`,
  requestStream,
  responseStream,
  requestSerialize: (text: string) => Buffer.from(text),
  responseSerialize: (text: string) => Buffer.from(text),
  requestDeserialize: String,
  responseDeserialize: String,
});

const SERVICE = {
  unary: method('Unary', false, false),
  download: method('Download', false, true),
  upload: method('Upload', true, false),
  chat: method('Chat', true, true),
};

/** A test sets `handlers` to what it needs. By default a unary call is answered with `name`. */
export async function startService(name = 'ok') {
  const handlers: Record<string, (call, done) => unknown> = { unary: (_, done) => done(null, name) };
  const server = new Server();
  server.addService(
    SERVICE,
    Object.fromEntries(Object.keys(SERVICE).map((key) => [key, (call, done) => handlers[key](call, done)])),
  );
  const port = await promisify(server.bindAsync.bind(server))(
    '127.0.0.1:0',
    ServerCredentials.createInsecure(),
  );
  cleanUp(() => server.forceShutdown());
  return { url: `http://127.0.0.1:${port}`, handlers, server };
}

export function clientOf({ port }: { port: number }, extra = {}) {
  const Client = makeGenericClientConstructor(SERVICE, 'Words');
  const options = { 'grpc.enable_retries': 0, 'grpc.enable_http_proxy': 0, ...extra };
  const client = new Client(`127.0.0.1:${port}`, credentials.createInsecure(), options);
  cleanUp(() => client.close());
  return Object.assign(client, { ask: promisify(client.unary.bind(client)) });
}
