// HAProxy with one thread, sharing its upstream connections between clients as the others do.
// One buffer holds a whole 100 KB response.
import { writeScratch } from '../scratch.ts';
import { HOST } from '../service.ts';
import type { Peer } from './peer.ts';

export const haproxy: Peer = ({ port, upstream }) => {
  const config: string = `
global
  nbthread 1
  maxconn 4096
  tune.bufsize 131072
defaults
  mode http
  timeout connect 2s
  timeout client 75s
  timeout server 60s
listen proxy
  bind ${HOST}:${port}
  http-reuse always
  unique-id-format %[uuid]
  http-request set-header X-Forwarded-For %[src]
  http-request set-header X-Forwarded-Proto http
  http-request set-header X-Forwarded-Host %[req.fhdr(host)]
  http-request set-header X-Request-Id %[unique-id]
  http-response set-header X-Request-Id %[unique-id]
  server app ${upstream.host}
`;
  return ['haproxy', '-db', '-f', writeScratch('haproxy.cfg', config)];
};
