// The upstream under overload, as a process: a fixed number of workers, an unbounded queue, and no
// cancelling. `PUT /workers/N` changes the number. Arguments: port, mean service time, spread.
import { createServer, type ServerResponse } from 'node:http';
import { SPREADS, seededRandom } from './spreads.ts';

const [port, serviceMs, spread] = process.argv.slice(2);
const random = seededRandom(1);
const queue: ServerResponse[] = [];
let taken = 0;
let workers = 0;
let busy = 0;

/** `freeAt` is when the worker was due to be free, so that late timers cost no capacity. */
function work(freeAt: number): void {
  while (busy < workers && taken < queue.length) {
    const response = queue[taken]!;
    delete queue[taken++];
    const doneAt = freeAt + Number(serviceMs) * SPREADS[spread!]!(random);
    busy++;
    setTimeout(
      () => {
        busy--;
        response.end('done');
        work(doneAt);
      },
      Math.max(0, doneAt - performance.now()),
    );
  }
}

createServer({ keepAliveTimeout: 120_000 }, (request, response) => {
  if (request.method === 'PUT') {
    workers = Number(request.url!.split('/')[2]);
    response.end();
  } else {
    queue.push(response);
  }
  work(performance.now());
}).listen({ port: Number(port), host: '127.0.0.1', backlog: 4096 });
