// Real Compose on podman's Docker API, with stand-ins under the image names that docker-compose.yml asks for.

import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { importBaseImage, importPrometheusImage } from './base-image.ts';
import { buildImage } from './build.ts';
import type { Podman } from './podman.ts';

const PROJECT = 'weir';

type Service = { image?: string; ports?: string[]; volumes?: string[] };

export const services: Record<string, Service> = parse(readFileSync('docker-compose.yml', 'utf8'), {
  merge: true,
}).services;

/** Resolves with a function that runs `docker compose`, in a network from which nothing can be pulled. */
export async function prepareCompose(podman: Podman) {
  await requireNameServer(podman);
  // Compose 1 names a built image with an underscore, and its successors with a hyphen.
  await buildImage(podman, `${PROJECT}_weir`);
  await podman.run('tag', `${PROJECT}_weir`, `${PROJECT}-weir`);
  await importNodeImage(podman, `docker.io/library/${services.service.image}`);
  await importPrometheusImage(podman, `docker.io/${services.prometheus.image}`);
  await podman.isolateNetwork();

  const settings = [`DOCKER_HOST=${await podman.serve()}`, `COMPOSE_PROJECT_NAME=${PROJECT}`];
  const hasPlugin = spawnSync('docker', ['compose', 'version']).status === 0;
  const program = hasPlugin ? ['docker', 'compose'] : ['docker-compose'];
  // With nothing else in its environment, Compose can find no other engine, file or token.
  const env = ['env', '--ignore-environment', `PATH=${process.env.PATH}`, `HOME=${podman.home}`, ...settings];
  return (...args: string[]) => podman.runBeside(...env, ...program, ...args);
}

/** Without it the containers would start, and never find each other. */
async function requireNameServer(podman: Podman): Promise<void> {
  if ((await podman.run('info', '--format={{.Host.NetworkBackend}}')) !== 'netavark')
    throw new Error('Compose on podman needs the packages netavark and aardvark-dns.');
}

/** The official image has the user `node`, and the base lacks it. */
async function importNodeImage(podman: Podman, name: string): Promise<void> {
  const container = await podman.run('create', '--network=none', await importBaseImage(podman), 'node');
  const users = podman.write('passwd', 'root:x:0:0::/root:/bin/sh\nnode:x:1000:1000::/home/node:/bin/sh\n');
  await podman.run('cp', users, `${container}:/etc/passwd`);
  await podman.run('commit', container, name);
  await podman.run('rm', container);
}
