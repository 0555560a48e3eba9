// Clients of the Service `weir` that come and go on request: /add?kind=&count=&protocol=, /grow?count= and /leave.

import { lookup } from 'node:dns/promises';
import { createServer } from 'node:http';
import { Crowd, type Target } from '../../data-plane/limits/crowd.ts';
import { formRequest, HEAVY, MORE_HEAD, SMALL_UNFINISHED } from '../../data-plane/limits/heavy.ts';

const KINDS = {
  ...HEAVY,
  forms: formRequest('/'),
  'limited forms': formRequest('/limited'),
  'small unfinished heads': SMALL_UNFINISHED,
};
const crowd = new Crowd();

createServer(async (request, response) => {
  const { pathname, searchParams } = new URL(request.url!, 'http://crowd');
  const { kind, count, protocol } = Object.fromEntries(searchParams);
  if (pathname === '/add') {
    const { address: host } = await lookup('weir');
    const target = protocol === 'plain' ? { host, port: 8080 } : { host, port: 8443, alpn: protocol };
    await crowd.add(target as Target, Number(count), KINDS[kind]);
  }
  if (pathname === '/grow') crowd.sendMore(Number(count), MORE_HEAD);
  if (pathname === '/leave') crowd.leave();
  response.end();
}).listen(3000);

process.once('SIGTERM', () => process.exit());
