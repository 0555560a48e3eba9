// A stand-in for the API server that has every kind which Gateway API needs, for faults that a real one does not have
// on demand. It stores only what the test puts: a patch succeeds and changes nothing.

import type { IncomingMessage, ServerResponse } from 'node:http';
import { createServer } from 'node:https';
import { json } from 'node:stream/consumers';
import { KINDS } from '../../../../src/control-plane/sources/gateway-api/kinds.ts';
import { loopbackCertificate } from '../../../support/api-server.ts';
import { listen } from '../../../support/listen.ts';

export async function startApiServer(...initial) {
  const objects = new Map();
  const watches = new Map<ServerResponse, (object) => boolean>();
  /** The names of the objects that are listed with the others, but cannot be read alone. */
  const unreadable = new Set<string>();
  /** Each that Weir has written. */
  const leases = [];
  let version = 0;

  function put(...items) {
    for (const item of items) {
      const object = { ...item, metadata: { ...item.metadata, uid: 'uid', resourceVersion: `${++version}` } };
      objects.set(`${item.kind} ${item.metadata.namespace} ${item.metadata.name}`, object);
      for (const [watch, selects] of watches)
        if (selects(object)) watch.write(`${JSON.stringify({ type: 'MODIFIED', object })}\n`);
    }
  }

  async function handle(request: IncomingMessage, response: ServerResponse) {
    const { pathname, searchParams: query } = new URL(request.url!, 'https://stand-in');
    if (request.method === 'PUT') {
      leases.push({ ...(await json(request)), metadata: { resourceVersion: `${++version}` } });
      return response.end(JSON.stringify(leases.at(-1)));
    }
    if (request.method === 'PATCH') {
      const isTarget = ({ kind, metadata }) => pathname.includes(`/${KINDS[kind].plural}/${metadata.name}`);
      return response.end(JSON.stringify([...objects.values()].find(isTarget)));
    }
    const name = query.get('fieldSelector')?.match(/metadata\.name=([^,]+)/)?.[1];
    if (unreadable.has(name)) return response.writeHead(500).end('{}');
    const isOwn = query.get('labelSelector')?.startsWith('weir.internal/owner') === true;
    const selects = ({ kind, metadata }) =>
      pathname.endsWith(`/${KINDS[kind].plural}`) &&
      isOwn === (kind === 'GatewayService') &&
      metadata.name === (name ?? metadata.name);
    const items = [...objects.values()].filter(selects);
    if (!query.has('watch'))
      return response.end(JSON.stringify({ metadata: { resourceVersion: `${version}` }, items }));

    response.flushHeaders();
    for (const object of items)
      if (Number(object.metadata.resourceVersion) > Number(query.get('resourceVersion')))
        response.write(`${JSON.stringify({ type: 'MODIFIED', object })}\n`);
    watches.set(response, selects);
    response.once('close', () => watches.delete(response));
  }

  put(...initial);
  const { cert, private: key } = await loopbackCertificate();
  const server = createServer({ cert, key }, (request, response) => {
    handle(request, response).catch(() => response.destroy());
  });
  return { ...(await listen(server)), ca: cert, token: 'token', put, unreadable, leases };
}
