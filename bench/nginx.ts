// The settings that nginx has both as the upstream and as a peer.
import { scratchDirectory, writeScratch } from './scratch.ts';

/** nginx cannot lift its cap on requests per connection, so this puts it out of reach. */
export const UNCAPPED: number = 1_000_000_000;

/** The command that runs one nginx worker with `directives` in its http block. */
export function nginxCommand(name: string, directives: string): string[] {
  const temporaryPaths: string[] = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${name}-${kind};`,
  );
  const config: string = `
    daemon off;
    worker_processes 1;
    worker_rlimit_nofile 8192;
    pid ${name}.pid;
    events { worker_connections 4096; }
    http {
      access_log off;
      keepalive_requests ${UNCAPPED};
      ${temporaryPaths.join(' ')}
      ${directives}
    }`;
  return ['nginx', '-e', 'stderr', '-p', scratchDirectory, '-c', writeScratch(`${name}.conf`, config)];
}
