// A namespace of a test's own, at the restricted Pod Security level, and the commands that work in it.

import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { afterEach, expect, inject, TestRunner } from 'vitest';
import { parse } from 'yaml';
import { cleanUp } from '../../support/cleanup.ts';
import { tempDir, tempFile } from '../../support/temp-dir.ts';
import { ROOT } from './images.ts';
import type { Cluster } from './set-up.ts';

export const cluster: Cluster = inject('cluster');

/** Two cores hold only three pods at the chart's own request. */
const SMALL = { image: { repository: 'weir' }, resources: { requests: { cpu: '20m' } } };

export type Namespace = Awaited<ReturnType<typeof createNamespace>>;

export async function createNamespace(name = `weir-test-${randomBytes(3).toString('hex')}`) {
  const settings = parse(readFileSync(cluster.kubeconfig, 'utf8'));
  settings.contexts[0].context.namespace = name;
  const env = {
    PATH: cluster.path,
    HOME: tempDir(),
    KUBECONFIG: tempFile('kubeconfig', JSON.stringify(settings)),
  };

  /** Runs a command from the project's root, with this namespace as the default. Rejects with all that it printed. */
  async function run(...command: string[]): Promise<string> {
    const [program, ...args] = [...cluster.prefix, ...command];
    const options = { env, cwd: ROOT, maxBuffer: 1 << 26, timeout: 300_000 };
    const { stdout } = await promisify(execFile)(program, args, options).catch((error) => {
      throw new Error(`${error.message}\n${error.stdout}`);
    });
    return stdout.trim();
  }
  const kubectl = (...args: string[]) => run('kubectl', ...args);
  const helm = (...args: string[]) => run('helm', ...args);
  const get = async (...args: string[]) => JSON.parse(await kubectl('get', ...args, '--output=json'));
  const fileOf = (content: object) => tempFile('object.json', JSON.stringify(content));

  /** The pods that are not on their way out. */
  async function pods(selector = 'app.kubernetes.io/component=gateway') {
    return (await get('pods', '--selector', selector)).items.filter(
      ({ metadata }) => !metadata.deletionTimestamp,
    );
  }

  async function describeFailure(): Promise<void> {
    const show = (...args: string[]) =>
      kubectl(...args)
        .catch(String)
        .then(console.error);
    await show('get', 'pods', '--output=wide');
    await show('get', 'events', '--field-selector=type=Warning');
    await show('logs', '--selector=app.kubernetes.io/name=weir', '--prefix', '--tail=20');
  }

  await kubectl('create', 'namespace', name);
  cleanUp(async () => {
    await kubectl('delete', 'namespace', name, '--wait=false');
    // Or they would drain for a while, at the next test's expense.
    await kubectl('delete', 'pods', '--all', '--force', '--grace-period=0', '--wait=false');
  });
  // Clean-ups run last first, so this still sees the pods.
  const test = TestRunner.getCurrentTest();
  if (test) cleanUp(() => test.result?.state === 'fail' && describeFailure());
  else afterEach(({ task }) => (task.result?.state === 'fail' ? describeFailure() : undefined));
  await kubectl('label', 'namespace', name, 'pod-security.kubernetes.io/enforce=restricted');
  // No pod is admitted without it, and the controllers are slow for a while after the API server has been away.
  await kubectl('wait', '--for=create', 'serviceaccount/default', '--timeout=2m');

  return {
    name,
    run,
    kubectl,
    helm,
    get,
    pods,
    /** For a command that runs until the test ends, such as a port-forward. */
    start(...command: string[]) {
      const [program, ...args] = [...cluster.prefix, ...command];
      const child = spawn(program, args, { env, cwd: ROOT });
      cleanUp(() => child.kill());
      return child;
    },
    apply: (...items: object[]) =>
      kubectl(
        'apply',
        '--server-side',
        '--force-conflicts',
        '--filename',
        fileOf({ apiVersion: 'v1', kind: 'List', items }),
      ),
    /** Installs or upgrades a release, and waits until it is ready. */
    deployWeir: (values: object, { release = 'weir', chart = 'charts/weir', flags = [] } = {}) =>
      helm(
        'upgrade',
        '--install',
        release,
        chart,
        '-f',
        fileOf(SMALL),
        '-f',
        fileOf(values),
        '--wait',
        '--timeout=3m',
        ...flags,
      ),
    rolledOut: (deployment: string) =>
      kubectl('rollout', 'status', `deployment/${deployment}`, '--timeout=3m'),
  };
}

/** Runs a command of node.sh, and so works only on the tests' own node. */
export async function askNode(command: string): Promise<void> {
  const { script, bin, state } = cluster.node!;
  await promisify(execFile)('bash', [script, command, bin, state], {
    env: { PATH: cluster.path, HOME: state },
  });
}

/** The namespace has to hold a release named `weir`. */
export async function withoutApiServer(
  { kubectl, get, run }: Namespace,
  work: () => Promise<void>,
): Promise<void> {
  await askNode('stop_api');
  await work().finally(() => askNode('start_api'));
  // Each watch of the cluster's own programs comes back in its own time, and until then a new Service leads nowhere.
  await kubectl('expose', 'deployment/weir', '--name=probe', '--port=9901');
  const { clusterIP } = (await get('service/probe')).spec;
  const url = `http://${clusterIP.includes(':') ? `[${clusterIP}]` : clusterIP}:9901/healthz`;
  await expect
    .poll(() => run('curl', '--silent', '--fail', '--max-time', '2', '--noproxy', '*', url))
    .toBeDefined();
  await kubectl('delete', 'service/probe');
}
