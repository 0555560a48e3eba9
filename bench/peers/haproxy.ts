// HAProxy with one thread, sharing its upstream connections between clients as the others do.
// Its buffers keep their default size: at 128 KB it serves half as many requests, small and large alike.
import { writeScratch } from '../scratch.ts';
import { HOST } from '../service.ts';
import type { Peer } from './peer.ts';

/** Further settings for each section, and for the server line. */
interface Tuning {
  global?: string;
  proxy?: string;
  server?: string;
}

export const haproxy =
  ({ global = '', proxy = '', server = '' }: Tuning = {}): Peer =>
  ({ port, tls, isGrpc, upstream }) => {
    const protocol: string = isGrpc ? 'proto h2' : '';
    const config: string = `
global
  nbthread 1
  maxconn 4096
  ssl-load-extra-del-ext
  ${global}
defaults
  mode http
  timeout connect 2s
  timeout client 75s
  timeout server 60s
listen proxy
  bind ${HOST}:${port} ${tls ? `ssl crt ${tls.certFile} ssl-min-ver TLSv1.3 alpn h2,http/1.1` : protocol}
  http-reuse always
  unique-id-format %[uuid]
  http-request set-header X-Forwarded-For %[src]
  http-request set-header X-Forwarded-Proto ${tls ? 'https' : 'http'}
  http-request set-header X-Forwarded-Host %[req.fhdr(host)]
  http-request set-header X-Request-Id %[unique-id]
  http-response set-header X-Request-Id %[unique-id]
  ${proxy}
  server app ${upstream.host} ${protocol} ${server}
`;
    return ['haproxy', '-db', '-f', writeScratch(`haproxy-${port}.cfg`, config)];
  };
