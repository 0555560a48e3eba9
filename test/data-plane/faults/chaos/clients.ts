// Clients of both protocols that follow a plan, and note what they were told.

import { Agent, type IncomingHttpHeaders, request } from 'node:http';
import { type ClientHttp2Session, connect, constants } from 'node:http2';
import type { Readable, Writable } from 'node:stream';
import type { Plan } from './plan.ts';

export interface Outcome {
  plan: Plan;
  sentAt: number;
  status?: number;
  headers?: IncomingHttpHeaders;
  body: string;
  isComplete: boolean;
  /** It left, or another request dropped the connection that they shared. */
  hasLeft: boolean;
}

export interface Client {
  send(plans: Plan[]): Promise<Outcome[]>;
  close(): void;
}

const methodOf = ({ uploadSize }: Plan) => (uploadSize > 0 ? 'PUT' : 'GET');
const pathOf = ({ route, id }: Plan) => `/${route}/${id}`;
const headersOf = (plan: Plan) => ({
  'x-plan': JSON.stringify(plan),
  'x-request-id': plan.id,
  'content-length': plan.uploadSize,
});
const outcomeOf = (plan: Plan): Outcome => ({
  plan,
  sentAt: performance.now(),
  body: '',
  isComplete: false,
  hasLeft: false,
});

/** Sends the body, and returns what takes the response. */
function follow(outcome: Outcome, upload: Writable, abort: () => void) {
  const { client, uploadSize, patience } = outcome.plan;
  const leave = () => {
    outcome.hasLeft = true;
    abort();
  };
  const stalls = client === 'stalls upload' && uploadSize > 0;
  upload.on('error', () => {});
  if (stalls) upload.write('x');
  else upload.end('x'.repeat(uploadSize));
  if (client === 'leaves soon') {
    const timer = setTimeout(leave, patience);
    upload.once('close', () => clearTimeout(timer));
  }
  return (status: number | undefined, headers: IncomingHttpHeaders, body: Readable) => {
    Object.assign(outcome, { status, headers });
    body.on('error', () => {}).setEncoding('latin1');
    body.on('data', (text) => {
      if (client === 'leaves in the body') leave();
      else outcome.body += text;
    });
    if (client === 'leaves at the head' || stalls) leave();
  };
}

export function http1Client(url: string): Client {
  const agent = new Agent({ keepAlive: true });
  const sendOne = (plan: Plan) =>
    new Promise<Outcome>((resolve) => {
      const outcome = outcomeOf(plan);
      const call = request(url + pathOf(plan), { agent, method: methodOf(plan), headers: headersOf(plan) });
      const onResponse = follow(outcome, call, () => {
        if (plan.dropsConnection && call.socket?.connecting === false && !call.destroyed)
          call.socket.resetAndDestroy();
        call.destroy();
      });
      call.on('close', () => outcome.status === undefined && resolve(outcome));
      call.on('response', (response) => {
        response.on('close', () => resolve(Object.assign(outcome, { isComplete: response.complete })));
        onResponse(response.statusCode, response.headers, response);
      });
    });
  return {
    async send(plans) {
      const outcomes: Outcome[] = [];
      for (const plan of plans) outcomes.push(await sendOne(plan));
      return outcomes;
    },
    close: () => agent.destroy(),
  };
}

export function http2Client(url: string): Client {
  let session: ClientHttp2Session | undefined;
  const sendOne = (outcome: Outcome, siblings: Outcome[]) =>
    new Promise<Outcome>((resolve) => {
      const { plan } = outcome;
      const stream = session!.request(
        { ':method': methodOf(plan), ':path': pathOf(plan), ...headersOf(plan) },
        { endStream: false },
      );
      const onResponse = follow(outcome, stream, () => {
        if (!plan.dropsConnection) return stream.close(constants.NGHTTP2_CANCEL);
        for (const sibling of siblings) sibling.hasLeft = true;
        const { session: shared } = stream;
        setImmediate(() => shared?.destroy());
      });
      stream.on('response', (headers) => onResponse(headers[':status'], headers, stream));
      stream.on('close', () => {
        const isComplete = outcome.status !== undefined && stream.rstCode === constants.NGHTTP2_NO_ERROR;
        setImmediate(resolve, Object.assign(outcome, { isComplete }));
      });
      stream.resume();
    });
  return {
    send(plans) {
      if (!session || session.closed || session.destroyed) session = connect(url).on('error', () => {});
      const outcomes = plans.map(outcomeOf);
      return Promise.all(outcomes.map((outcome) => sendOne(outcome, outcomes)));
    },
    close: () => session?.destroy(),
  };
}
