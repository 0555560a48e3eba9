// The service behind Weir in docker-compose.yml: /slow takes about half a second, and the rest answers at once.

import { createServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';

createServer((request, response) => {
  const delay = request.url.startsWith('/slow') ? Math.round(250 + Math.random() * 500) : 0;
  setTimeout(() => response.end(`${request.method} answered after ${delay} ms\n`), delay);
}).listen(3000);

// Any gRPC call gets its own message back.
createHttp2Server((request, response) => {
  response.setHeader('content-type', 'application/grpc');
  response.addTrailers({ 'grpc-status': '0' });
  request.pipe(response);
}).listen(50051);
