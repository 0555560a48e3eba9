// nginx as a proxy. One buffer holds a whole 100 KB response, which saves it reads and keeps it off the disk.
import { nginxCommand, UNCAPPED } from '../nginx.ts';
import { HOST } from '../service.ts';
import type { Peer } from './peer.ts';

export const nginx: Peer = ({ port, upstream }) =>
  nginxCommand(
    'nginx',
    `upstream app {
      server ${upstream.host};
      keepalive 1024;
      keepalive_requests ${UNCAPPED};
    }
    server {
      listen ${HOST}:${port} backlog=4096;
      location / {
        proxy_pass http://app;
        proxy_http_version 1.1;
        proxy_buffer_size 128k;
        proxy_buffers 4 128k;
        proxy_max_temp_file_size 0;
        proxy_set_header Connection "";
        proxy_set_header Host $http_host;
        proxy_set_header X-Forwarded-For $remote_addr;
        proxy_set_header X-Forwarded-Proto $scheme;
        proxy_set_header X-Forwarded-Host $http_host;
        proxy_set_header X-Request-Id $request_id;
        add_header X-Request-Id $request_id always;
      }
    }`,
  );
