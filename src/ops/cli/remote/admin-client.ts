// Calls a gateway's admin API, and turns every way that can fail into plain words.

import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { request as httpRequest } from '../../../core/node-http.ts';
import { indented, printable } from './terminal.ts';

const MAX_ANSWER_BYTES = 16 * 1024 ** 2;
const ADDRESS_HINT = 'Name the admin server with --admin or WEIR_ADMIN_URL.';
const TOKEN_HINT = 'Give the admin token with WEIR_ADMIN_TOKEN or --token-file.';

const NETWORK_PROBLEMS: Record<string, string> = {
  ECONNREFUSED: 'nothing is listening there',
  ENOTFOUND: 'the host name does not resolve',
  EAI_AGAIN: 'the host name does not resolve',
  EHOSTUNREACH: 'there is no route to the host',
  ENETUNREACH: 'there is no route to the host',
  EPROTO: 'it does not speak TLS',
};

interface AdminServer {
  /** Without a final slash. */
  url: string;
  token: string | undefined;
  timeoutMs: number;
}

interface Problem {
  title?: string;
  detail?: string;
  errors?: { key: string; message: string }[];
}

interface Call<Answer> {
  body?: object;
  /** Fields by which the answer is known to be Weir's. */
  expect?: (keyof Answer & string)[];
}

export class AdminError extends Error {
  override readonly name = 'AdminError';
  readonly exitCode = 1;
  /** Of the answer, if the gateway refused. */
  status: number | undefined = undefined;

  constructor(...lines: string[]) {
    super(printable(lines));
  }
}

export class AdminClient {
  private readonly server: AdminServer;

  constructor(server: AdminServer) {
    this.server = server;
  }

  /** Rejects with an AdminError. It follows no redirect, so the token goes nowhere else. */
  async call<Answer>(
    method: string,
    path: string,
    { body, expect = [] }: Call<Answer> = {},
  ): Promise<Answer> {
    const { status, text } = await this.exchange(method, path, body);
    const answer = parseObject(text);
    if (status >= 400 && isProblem(answer)) throw Object.assign(this.refusal(status, answer), { status });
    if (status < 300 && expect.every((field) => field in answer)) return answer as Answer;
    throw new AdminError(
      `${this.server.url} does not answer like Weir's admin server (status ${status}).`,
      ADDRESS_HINT,
    );
  }

  private async exchange(
    method: string,
    path: string,
    body: object | undefined,
  ): Promise<{ status: number; text: string }> {
    const { url, token, timeoutMs } = this.server;
    const signal = AbortSignal.timeout(timeoutMs);
    const headers = {
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(body && { 'Content-Type': 'application/json' }),
      Prefer: 'return=minimal',
    };
    const send = url.startsWith('https:') ? httpsRequest : httpRequest;
    const request = send(url + path, { method, headers, signal, agent: false });
    try {
      // An error after the head also ends the reading of the body, which reports it.
      request.on('error', () => {}).end(body && JSON.stringify(body));
      const [response] = (await once(request, 'response', { signal })) as [IncomingMessage];
      return { status: response.statusCode!, text: await readBody(response) };
    } catch (error) {
      const { code = '', message } = error as NodeJS.ErrnoException;
      const unreachable = NETWORK_PROBLEMS[code];
      if (unreachable) throw new AdminError(`Cannot reach Weir at ${url}: ${unreachable}.`, ADDRESS_HINT);
      throw new AdminError(
        `No answer from Weir at ${url}${signal.aborted ? ` within ${timeoutMs / 1000}s` : `: ${message}`}.`,
        ...(method === 'GET' ? [] : ['The command may still have taken effect: check with weir status.']),
      );
    }
  }

  private refusal(status: number, { title, detail = title, errors }: Problem): AdminError {
    const [summary, ...more] = String(detail).split('\n');
    const reasons = Array.isArray(errors)
      ? errors.map((error) => [error?.key, error?.message].filter(Boolean).join(': '))
      : [];
    return new AdminError(
      `Weir at ${this.server.url} refused (${status}): ${summary}`,
      ...[...more, ...reasons.filter((reason) => !String(detail).includes(reason))].flatMap(indented),
      ...(status === 401 ? [TOKEN_HINT] : []),
    );
  }
}

async function readBody(response: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of response) {
    length += chunk.length;
    if (length > MAX_ANSWER_BYTES) throw new Error('what it sent is too large');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** Empty if the text is not a JSON object. */
function parseObject(text: string): object {
  try {
    return { ...JSON.parse(text.startsWith('{') ? text : '{}') };
  } catch {
    return {};
  }
}

function isProblem(answer: object): answer is Problem {
  return 'title' in answer || 'detail' in answer;
}
