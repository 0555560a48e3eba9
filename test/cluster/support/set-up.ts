// Runs once before the cluster tests: builds the images, and starts a node or takes the cluster that was named.

import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { digestOf } from '../../deploy/containers/build.ts';
import { helm, kubectl } from '../../deploy/tools.ts';
import { CACHE, imageArchives } from './images.ts';

export interface Cluster {
  kubeconfig: string;
  /** Has kubectl and helm. */
  path: string;
  /** What a command is run with to reach the API server. */
  prefix: string[];
  /** Only for the tests' own node: node.sh, and its two folders. */
  node?: { script: string; bin: string; state: string };
}

const NODE = resolve(import.meta.dirname, '../node');
const PROGRAMS = ['catatonit', 'runc', 'ip', 'iptables', 'nsenter', 'openssl', 'pgrep'];
const path = [dirname(helm), dirname(kubectl), process.env.PATH, '/usr/sbin'].join(delimiter);
const env = { ...process.env, PATH: path };

export default async function setUp({ provide }) {
  const context = process.env.WEIR_TEST_CONTEXT;
  const { cluster, remove } = context ? await useNamed(context) : await startNode();
  provide('cluster', cluster);
  return remove;
}

/** The tests get a kubeconfig with that one context, so nothing they do can reach or change the current one. */
async function useNamed(context: string) {
  const flags = ['config', 'view', '--minify', '--flatten', '--context', context];
  const settings = execFileSync(kubectl, flags, { encoding: 'utf8' });
  const [program, ...args] = loaderFor(context, settings);
  for (const archive of await imageArchives())
    execFileSync(program, [...args, archive], { stdio: 'inherit' });

  const folder = mkdtempSync(join(tmpdir(), 'weir-cluster-'));
  const kubeconfig = join(folder, 'kubeconfig');
  writeFileSync(kubeconfig, settings, { mode: 0o600 });
  return { cluster: { kubeconfig, path, prefix: [] }, remove: () => rmSync(folder, { recursive: true }) };
}

function loaderFor(context: string, settings: string): string[] {
  if (context.startsWith('kind-'))
    return ['kind', 'load', 'image-archive', '--name', context.slice('kind-'.length)];
  if (settings.includes('provider: minikube')) return ['minikube', '--profile', context, 'image', 'load'];
  throw new Error(`WEIR_TEST_CONTEXT must name a context of kind or minikube, and "${context}" is neither`);
}

async function startNode() {
  const script = join(NODE, 'node.sh');
  const bin = join(CACHE, `programs-${digestOf(NODE, ['go.mod', 'go.sum', 'coredns', 'conformance'])}`);
  requireMachine(existsSync(bin) ? PROGRAMS : [...PROGRAMS, 'go']);
  if (!existsSync(bin)) {
    console.log(`Building Kubernetes into ${bin}. This takes about ten minutes, once.`);
    execFileSync('bash', [script, 'build', bin], { env, stdio: 'inherit' });
  }
  const archives = await imageArchives();

  // Not the temporary folder, which may be memory: the images are unpacked here.
  const state = mkdtempSync('/var/tmp/weir-cluster-');
  const node = spawn('bash', [script, 'run', bin, state], {
    env,
    detached: true,
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const exited = once(node, 'exit');
  async function remove() {
    node.stdin.end();
    await exited;
  }
  await Promise.race([once(node.stdout, 'data'), exited]);
  if (node.exitCode !== null) throw new Error('The node did not start.');
  for (const archive of archives)
    execFileSync('bash', [script, 'import_image', bin, state, archive], { env });

  const prefix = ['nsenter', '--net', '--target', readFileSync(join(state, 'pid'), 'utf8').trim()];
  return {
    cluster: { kubeconfig: join(state, 'kubeconfig'), path, prefix, node: { script, bin, state } },
    remove,
  };
}

function requireMachine(programs: string[]): void {
  const isInstalled = (program: string) =>
    path.split(delimiter).some((folder) => existsSync(join(folder, program)));
  const missing = [
    ...(process.getuid?.() === 0 ? [] : ['root']),
    ...(existsSync('/sys/fs/cgroup/memory') ? [] : ['Linux with cgroups v1']),
    ...(existsSync('/usr/lib/cni/ptp') ? [] : ['the CNI plugins in /usr/lib/cni']),
    ...programs.filter((program) => !isInstalled(program)),
  ];
  if (missing.length === 0) return;
  throw new Error(
    `The tests' own node needs ${missing.join(', ')}. Or name a kind or minikube cluster in WEIR_TEST_CONTEXT.`,
  );
}
