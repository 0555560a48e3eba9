// npm run bench:memory: how much memory Weir adds while it streams a large body to a slow receiver.
import type { AddressInfo } from 'node:net';
import { peakResidentBytes, resetPeak, residentBytes } from './accounting.ts';
import { benchCommand, positiveInteger, run } from './command.ts';
import { chooseCores } from './cores.ts';
import { weir } from './peers/weir.ts';
import { MB, machine, megabytes, table } from './report.ts';
import { HOST, type Service, startService } from './service.ts';
import { startTransferServer, type Transfer, transfers } from './transfer.ts';

const TARGET_BYTES: number = 64 * MB;

const options: { size: number; rate: number; nodeFlags: string[] } = benchCommand('npm run bench:memory --')
  .option('--size <MB>', 'of each body', positiveInteger, 1024)
  .option('--rate <MB/s>', 'at which the receiver reads', positiveInteger, 100)
  .parse()
  .opts();

/** Each transfer gets a new process, so that it cannot reuse memory that the other has claimed. */
async function watch(transfer: Transfer, upstream: URL): Promise<{ before: number; peak: number }> {
  const bytes: number = options.size * MB;
  const proxy: Service = await startService('weir', chooseCores().proxy, (port) =>
    weir()({ port, upstream, nodeFlags: options.nodeFlags }),
  );
  // One byte first: what the first request loads is no cost of the transfer.
  await transfer(proxy.url, 1, options.rate * MB);
  resetPeak(proxy.pid);
  const before: number = residentBytes(proxy.pid);
  const received: number = await transfer(proxy.url, bytes, options.rate * MB);
  if (received !== bytes) throw new Error(`${received} of ${bytes} bytes arrived`);
  const peak: number = peakResidentBytes(proxy.pid);
  await proxy.stop();
  return { before, peak };
}

await run(async () => {
  await using server = await startTransferServer();
  const upstream: URL = new URL(`http://${HOST}:${(server.address() as AddressInfo).port}`);
  const rows: string[][] = [];
  for (const [name, transfer] of Object.entries(transfers)) {
    const { before, peak } = await watch(transfer, upstream);
    const met: boolean = peak - before < TARGET_BYTES;
    if (!met) process.exitCode = 1;
    rows.push([name, ...[before, peak, peak - before].map(megabytes), met ? 'yes' : 'no']);
  }
  console.log(`${machine()}. Bodies of ${options.size} MB, read at ${options.rate} MB a second.\n`);
  console.log(table(['Transfer', 'RSS before', 'Peak RSS', 'Added', `Under ${TARGET_BYTES / MB} MB`], rows));
});
