// Spells out HTTP/1.1 messages for raw sockets.

export const CHUNKED = 'Transfer-Encoding: chunked';
export const LAST_CHUNK = '0\r\n\r\n';

/** Exactly these lines, and the empty one that ends a head. */
export function head(...lines: string[]): string {
  return `${lines.join('\r\n')}\r\n\r\n`;
}

/** A request head with a Host, as in `request('PUT /a', 'Content-Length: 1')`. */
export function request(methodAndTarget = 'GET /', ...headers: string[]): string {
  return head(`${methodAndTarget} HTTP/1.1`, 'Host: gateway.test', ...headers);
}

/** A whole request with a body of declared length. */
export function upload(methodAndTarget: string, body: string, ...headers: string[]): string {
  return request(methodAndTarget, `Content-Length: ${body.length}`, ...headers) + body;
}

/** A whole 200 response with a body of declared length. */
export function ok(body = 'ok', ...headers: string[]): string {
  return head('HTTP/1.1 200 OK', `Content-Length: ${body.length}`, ...headers) + body;
}

export function chunk(data: string): string {
  return `${data.length.toString(16)}\r\n${data}\r\n`;
}
