// A service that answers with its pod's name, after the milliseconds in `?delay=`.

import { createServer } from 'node:http';
import { hostname } from 'node:os';

createServer({ keepAliveTimeout: 60_000 }, (request, response) => {
  const delay = Number(new URLSearchParams(request.url!.split('?')[1]).get('delay'));
  request.resume().once('end', () => setTimeout(() => response.end(hostname()), delay));
}).listen(3000);

process.once('SIGTERM', () => process.exit());
