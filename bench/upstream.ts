// The service behind every peer: nginx with a fixed response per scenario, and a path that tells what it was sent.
import { mkdirSync } from 'node:fs';
import { dirname, extname, join } from 'node:path';
import { nginxCommand } from './nginx.ts';
import type { Scenario } from './scenarios.ts';
import { scratchDirectory, writeScratch } from './scratch.ts';
import { HOST, type Service, startService } from './service.ts';

export const ECHO_PATH: string = '/echo';
export const TRACES_PATH: string = '/v1/traces';
/** nginx limits a parameter to about 4 KB, so a longer body comes from a file. */
const INLINE_LIMIT: number = 4000;

const ECHOED = {
  connection: '$connection',
  host: '$http_host',
  forwardedFor: '$http_x_forwarded_for',
  forwardedProto: '$http_x_forwarded_proto',
  forwardedHost: '$http_x_forwarded_host',
  requestId: '$http_x_request_id',
};
export type Echo = typeof ECHOED;

export function startUpstream(core: number, scenarios: Scenario[]): Promise<Service> {
  return startService('the upstream', core, (port) =>
    nginxCommand(
      'upstream',
      `sendfile on;
      tcp_nopush on;
      open_file_cache max=16;
      server {
        listen ${HOST}:${port} backlog=4096;
        location = ${ECHO_PATH} { return 200 '${JSON.stringify(ECHOED)}'; }
        location = ${TRACES_PATH} { client_max_body_size 0; return 200; }
        ${scenarios.map(location).join('\n')}
      }`,
    ),
  );
}

/** nginx would answer a call before it has read it. nghttpd serves the reply from a file, and adds the trailer. */
export function startGrpcUpstream(core: number, { path, contentType, body }: Scenario): Promise<Service> {
  mkdirSync(join(scratchDirectory, 'grpc', dirname(path)), { recursive: true });
  writeScratch(join('grpc', path), body);
  return startService('the gRPC upstream', core, (port) => [
    'nghttpd',
    '--no-tls',
    '--no-content-length',
    `--address=${HOST}`,
    `--htdocs=${join(scratchDirectory, 'grpc')}`,
    `--mime-types-file=${writeScratch('mime.types', `${contentType} ${extname(path).slice(1)}\n`)}`,
    '--trailer=grpc-status: 0',
    String(port),
  ]);
}

function location({ path, contentType, body, variesPaths }: Scenario, index: number): string {
  const content: string =
    body.length > INLINE_LIMIT ? `alias ${writeScratch(`body-${index}`, body)}` : `return 200 '${body}'`;
  return `location ${variesPaths ? '' : '='} ${path} { default_type ${contentType}; ${content}; }`;
}
