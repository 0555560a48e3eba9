// The kinds of request in the soak. Each rejects unless it got the answer that it should.
import { once } from 'node:events';
import { Agent, type ClientRequest, type IncomingMessage, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { MB } from '../report.ts';
import { type Scenario, scenarios } from '../scenarios.ts';
import { type Transfer, transfers } from '../transfer.ts';
import type { Activity } from './pace.ts';

const TIMEOUT_MS: number = 10_000;
const STREAM_BYTES: number = 2 * MB;
const STREAM_BYTES_PER_SECOND: number = MB / 2;
/** More than the sockets' buffers take, so that an abort falls in the middle of the body. */
const ABORTED_BYTES: number = 1024 * MB;

const { small, large, post, connect } = scenarios;
export const SCENARIOS: Scenario[] = [small!, large!, post!, connect!];

const keptAlive: Agent = new Agent({ keepAlive: true, timeout: TIMEOUT_MS });

export function traffic(url: string): Record<string, Activity> {
  return {
    Small: { perSecond: 200, act: () => ask(url, small!) },
    '100 KB': { perSecond: 20, act: () => ask(url, large!) },
    '1 KB POST': { perSecond: 50, act: () => ask(url, post!) },
    'New connection': { perSecond: 30, act: () => ask(url, connect!) },
    'Aborted download': { perSecond: 2, act: () => abortDownload(url) },
    'Aborted upload': { perSecond: 5, act: () => abortUpload(url) },
    'Slow download': { perSecond: 0.5, act: () => stream(url, transfers.download!) },
    'Slow upload': { perSecond: 0.5, act: () => stream(url, transfers.upload!) },
  };
}

async function ask(url: string, { path, body, upload, newConnections }: Scenario): Promise<void> {
  const outgoing: ClientRequest = request(url + path, {
    method: upload ? 'POST' : 'GET',
    agent: newConnections ? false : keptAlive,
    timeout: TIMEOUT_MS,
  });
  const received: Buffer = await buffer(await answerTo(outgoing.end(upload)));
  if (received.toString('latin1') !== body) throw new Error('the body was changed');
}

async function abortDownload(url: string): Promise<void> {
  const outgoing: ClientRequest = request(`${url}/${ABORTED_BYTES}/1`, { agent: false, timeout: TIMEOUT_MS });
  (await answerTo(outgoing.end())).destroy();
}

async function abortUpload(url: string): Promise<void> {
  const outgoing: ClientRequest = request(`${url}/${ABORTED_BYTES}/${MB}`, { method: 'PUT', agent: false });
  await new Promise<void>((resolve, reject) => {
    outgoing.on('error', reject).write(post!.upload, (error) => (error ? reject(error) : resolve()));
  });
  outgoing.destroy();
}

async function stream(url: string, transfer: Transfer): Promise<void> {
  const received: number = await transfer(url, STREAM_BYTES, STREAM_BYTES_PER_SECOND);
  if (received !== STREAM_BYTES) throw new Error(`${received} of ${STREAM_BYTES} bytes arrived`);
}

async function answerTo(outgoing: ClientRequest): Promise<IncomingMessage> {
  outgoing.on('timeout', () => outgoing.destroy(new Error(`no answer within ${TIMEOUT_MS} ms`)));
  const [response] = await once(outgoing, 'response');
  if (response.statusCode === 200) return response;
  response.destroy();
  throw new Error(`the status was ${response.statusCode}`);
}
