// Runs the programs in ../programs as pods. Clients run inside the cluster too, so the tests need no route to it.

import { join, resolve } from 'node:path';
import { buildSync } from 'esbuild';
import { IMAGES } from './images.ts';
import type { Namespace } from './namespace.ts';

const PROGRAMS = resolve(import.meta.dirname, '../programs');

export interface Workload {
  /** A file in ../programs, without its extension. */
  program: string;
  replicas?: number;
  ports?: Record<string, number>;
  env?: Record<string, string>;
  /** Further fields of the pod and of its container. */
  pod?: object;
  container?: object;
}

/** What the restricted Pod Security level asks of a pod. */
export function restrictedPod(container: object, pod: object = {}) {
  return {
    enableServiceLinks: false,
    securityContext: { runAsNonRoot: true, runAsUser: 65532, seccompProfile: { type: 'RuntimeDefault' } },
    containers: [
      {
        name: 'main',
        securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
        ...container,
      },
    ],
    ...pod,
  };
}

/** A Deployment whose pods have the label `app=NAME`. With ports, also the Services NAME and NAME-headless. */
export async function deploy(namespace: Namespace, name: string, workload: Workload): Promise<void> {
  const { program, replicas = 1, ports = {}, env = {} } = workload;
  const labels = { app: name };
  const [firstPort] = Object.values(ports);
  const container = {
    image: IMAGES.node,
    command: ['node', '/program/main.cjs'],
    env: Object.entries(env).map(([variable, value]) => ({ name: variable, value })),
    volumeMounts: [{ name: 'program', mountPath: '/program' }],
    readinessProbe: firstPort && { tcpSocket: { port: firstPort }, periodSeconds: 1 },
    ...workload.container,
  };
  const volumes = [{ name: 'program', configMap: { name: `${name}-program` } }];
  const service = (serviceName: string, spec = {}) => ({
    apiVersion: 'v1',
    kind: 'Service',
    metadata: { name: serviceName },
    spec: {
      selector: labels,
      ports: Object.entries(ports).map(([portName, port]) => ({ name: portName, port })),
      ...spec,
    },
  });
  await namespace.apply(
    {
      apiVersion: 'v1',
      kind: 'ConfigMap',
      metadata: { name: `${name}-program` },
      data: { 'main.cjs': bundle(program) },
    },
    {
      apiVersion: 'apps/v1',
      kind: 'Deployment',
      metadata: { name },
      spec: {
        replicas,
        strategy: { rollingUpdate: { maxUnavailable: 0 } },
        selector: { matchLabels: labels },
        template: { metadata: { labels }, spec: restrictedPod(container, { volumes, ...workload.pod }) },
      },
    },
    ...(firstPort ? [service(name), service(`${name}-headless`, { clusterIP: 'None' })] : []),
  );
  await namespace.rolledOut(name);
}

/** The service of the manual's examples, at http://app:3000. */
export const deployApp = (namespace: Namespace, replicas = 1) =>
  deploy(namespace, 'app', { program: 'app', replicas, ports: { http: 3000 } });

/** The status and body of a GET from inside the cluster, sent from a pod of the Deployment `from`. */
export async function fetchInside(namespace: Namespace, url: string, from = 'app') {
  const script = `fetch(process.argv[1]).then(async (r) => console.log(JSON.stringify({ status: r.status, body: await r.text() })))`;
  return JSON.parse(await namespace.kubectl('exec', `deploy/${from}`, '--', 'node', '-e', script, url));
}

/** One file with its dependencies, small enough for a ConfigMap. */
function bundle(program: string): string {
  const entryPoints = [join(PROGRAMS, `${program}.ts`)];
  return buildSync({ entryPoints, bundle: true, minify: true, platform: 'node', write: false }).outputFiles[0]
    .text;
}
