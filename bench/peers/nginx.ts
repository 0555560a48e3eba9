// nginx as a proxy.
import { nginxCommand, UNCAPPED } from '../nginx.ts';
import { HOST } from '../service.ts';
import type { Peer } from './peer.ts';

/** One buffer holds a whole 100 KB response, which saves nginx reads and keeps it off the disk. */
export const LARGE_BUFFERS = 'proxy_buffer_size 128k; proxy_buffers 4 128k; proxy_max_temp_file_size 0;';

export const nginx =
  (directives: string): Peer =>
  ({ port, tls, isGrpc, upstream }) => {
    const setHeader: string = isGrpc ? 'grpc_set_header' : 'proxy_set_header';
    const pass: string = isGrpc
      ? 'grpc_pass grpc://app;'
      : `proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection ""; ${directives}`;
    return nginxCommand(
      `nginx-${port}`,
      `upstream app {
      server ${upstream.host};
      keepalive 1024;
      keepalive_requests ${UNCAPPED};
    }
    server {
      listen ${HOST}:${port} backlog=4096 ${tls ? 'ssl' : ''} ${tls || isGrpc ? 'http2' : ''};
      ${tls ? `ssl_protocols TLSv1.3; ssl_certificate ${tls.certFile}; ssl_certificate_key ${tls.keyFile};` : ''}
      location / {
        ${pass}
        ${setHeader} Host $http_host;
        ${setHeader} X-Forwarded-For $remote_addr;
        ${setHeader} X-Forwarded-Proto $scheme;
        ${setHeader} X-Forwarded-Host $http_host;
        ${setHeader} X-Request-Id $request_id;
        add_header X-Request-Id $request_id always;
      }
    }`,
    );
  };
