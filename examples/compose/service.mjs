// The service behind Weir in docker-compose.yml: /slow takes about half a second, and the rest answers at once.

import { createServer } from 'node:http';

const server = createServer((request, response) => {
  const delay = request.url.startsWith('/slow') ? Math.round(250 + Math.random() * 500) : 0;
  setTimeout(() => response.end(`${request.method} answered after ${delay} ms\n`), delay);
});
server.listen(process.env.PORT ?? 3000, process.env.HOST, () => console.log(`port ${server.address().port}`));
