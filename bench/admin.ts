// The admin API's calls that the benchmarks make.

const READY_WITHIN_MS: number = 5000;

export function tuneThreads(admin: string, maxThreads: number): Promise<Response> {
  return fetch(`${admin}/v1/limits`, {
    method: 'PATCH',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ executor: { maxThreads } }),
  });
}

export function reload(admin: string): Promise<Response> {
  return fetch(`${admin}/v1/reload`, { method: 'POST' });
}

/** A connector's port opens a moment before the gateway is ready. */
export async function untilReady(admin: string): Promise<void> {
  const signal: AbortSignal = AbortSignal.timeout(READY_WITHIN_MS);
  while (!(await fetch(`${admin}/readyz`, { method: 'HEAD', signal })).ok);
}

/** Resolves with the body of a success. */
export async function succeed(call: Promise<Response>): Promise<string> {
  const response: Response = await call;
  const body: string = await response.text();
  if (!response.ok) throw new Error(`${response.url} answered ${response.status}: ${body}`);
  return body;
}
