// What the load asks for, and what the upstream answers.

export interface Scenario {
  title: string;
  path: string;
  contentType: string;
  body: string;
  /** POST this. */
  upload?: string;
  /** Each request comes on a connection of its own. */
  newConnections?: boolean;
  /** Every peer gets the same fixed rate: this share of the most that the baseline can serve. */
  loadShare?: number;
  /** Use HTTP/2, with this many requests at once on each connection. */
  streams?: number;
  /** Each request asks for another path below `path`. */
  variesPaths?: boolean;
  /** Unary calls, with HTTP/2 on both sides of the proxy. `upload` and `body` are their messages. */
  isGrpc?: boolean;
  /** Between the load and the proxy. The upstream is always plain. */
  tls?: boolean;
}

const plain: Record<'small' | 'large', Scenario> = {
  small: {
    title: 'Small JSON',
    path: '/small',
    contentType: 'application/json',
    body: JSON.stringify({ id: 42, name: 'sluice', open: true, tags: ['river', 'gate'], level: 1.75 }),
  },
  large: {
    title: '100 KB',
    path: '/large',
    contentType: 'application/octet-stream',
    body: '0123456789'.repeat(10 * 1024),
  },
};

const http2: Scenario = { ...plain.small, tls: true, variesPaths: true };
const grpcMessage = (text: string): string => `\0\0\0\0${String.fromCharCode(text.length)}${text}`;

export const scenarios: Record<string, Scenario> = {
  ...plain,
  post: { ...plain.small, title: '1 KB POST', path: '/post', upload: 'x'.repeat(1024) },
  connect: {
    ...plain.small,
    title: 'A new connection for each request',
    path: '/connect',
    newConnections: true,
  },
  'half-load': { ...plain.small, title: 'Small JSON at half load', path: '/half-load', loadShare: 0.5 },
  tls: { ...plain.small, title: 'Small JSON over TLS', path: '/tls', tls: true },
  'tls-large': { ...plain.large, title: '100 KB over TLS', path: '/tls-large', tls: true },
  http2: { ...http2, title: 'HTTP/2 over TLS, eight streams a connection', path: '/http2', streams: 8 },
  'http2-single': {
    ...http2,
    title: 'HTTP/2 over TLS, one stream a connection',
    path: '/single',
    streams: 1,
  },
  'http2-large': {
    ...plain.large,
    title: '100 KB over HTTP/2 and TLS',
    path: '/h2-large',
    tls: true,
    streams: 8,
  },
  grpc: {
    title: 'Unary gRPC',
    path: '/bench.Sluices/Get.grpc',
    contentType: 'application/grpc',
    body: grpcMessage(plain.small.body),
    upload: grpcMessage('sluice 42'),
    isGrpc: true,
    streams: 8,
  },
};
