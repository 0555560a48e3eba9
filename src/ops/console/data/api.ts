// Calls to the admin API. The token lives in this module alone, and ends with the page.

const READ_TIMEOUT = 4000;
/** A change may wait for the Kubernetes API and then for a poller. */
const WRITE_TIMEOUT = 20_000;

interface Problem {
  detail?: string;
  errors?: { message: string }[];
}

export interface Answer<Body> {
  body: Body;
  tag: string;
}

export class ApiError extends Error {
  /** 0 if no answer came. */
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

let authorization: Record<string, string> = {};

export function setToken(token: string): void {
  authorization = { authorization: `Bearer ${token}` };
}

export async function read<Body>(path: string): Promise<Body> {
  return (await call<Body>('GET', path)).body;
}

/** Rejects only with an ApiError. */
export async function call<Body>(
  method: string,
  path: string,
  { headers, body }: { headers?: Record<string, string>; body?: string } = {},
): Promise<Answer<Body>> {
  const signal = AbortSignal.timeout(method === 'GET' ? READ_TIMEOUT : WRITE_TIMEOUT);
  try {
    const response = await fetch(`v1/${path}`, {
      method,
      body,
      signal,
      headers: { ...headers, ...authorization },
    });
    const answer = await response.json();
    if (!response.ok) throw new ApiError(response.status, explain(answer));
    return { body: answer, tag: response.headers.get('etag') ?? '' };
  } catch (error) {
    throw error instanceof ApiError ? error : new ApiError(0, 'the gateway does not answer');
  }
}

function explain({ errors, detail = 'the request was refused' }: Problem): string {
  return errors?.map(({ message }) => message).join('; ') || detail;
}
