// One call of the Kubernetes API, bounded in time and size.

import { once } from 'node:events';
import { request as httpRequest, type IncomingMessage, STATUS_CODES } from 'node:http';
import { request as httpsRequest } from 'node:https';
import type { Cluster } from './cluster.ts';

/** A ConfigMap holds 1 MiB, which escaping and metadata enlarge. */
export const MAX_ANSWER_BYTES = 8 * 1024 ** 2;
const MAX_REASON_LENGTH = 400;

/** The API server answered, and not with success. */
export class ApiError extends Error {
  override readonly name = 'ApiError';
  readonly status: number;

  constructor(status: number, reason: string = STATUS_CODES[status] ?? 'no reason given') {
    super(`the API server answered ${status}: ${reason.slice(0, MAX_REASON_LENGTH)}`);
    this.status = status;
  }
}

/** A GET, or with a body a PUT. */
export async function callApi(cluster: Cluster, path: string, body?: object): Promise<unknown> {
  const { server, agent, headers } = cluster;
  const request = (server.startsWith('http:') ? httpRequest : httpsRequest)(server + path, {
    agent,
    method: body ? 'PUT' : 'GET',
    headers: { ...headers, Accept: 'application/json', ...(body && { 'Content-Type': 'application/json' }) },
  });
  request.on('error', () => {}); // once the answer has begun, it carries the error
  const [response] = (await once(request.end(body && JSON.stringify(body)), 'response').catch(
    (error: NodeJS.ErrnoException) => {
      throw new Error(`cannot reach the API server at ${server}: ${error.message || error.code}`);
    },
  )) as [IncomingMessage];
  const answer = await readJson(response);
  if (response.statusCode === 200) return answer;
  throw new ApiError(response.statusCode!, typeof answer?.message === 'string' ? answer.message : undefined);
}

async function readJson(response: IncomingMessage): Promise<{ message?: unknown } | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > MAX_ANSWER_BYTES) throw new Error("the API server's answer is too large");
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    return undefined;
  }
}
