// Gateway API at scale, on the tests' own cluster: how soon a new route serves, what is written at rest, and memory.
// It needs what `npm run test:cluster` needs.

import { execFileSync, spawnSync } from 'node:child_process';
import { delimiter, join } from 'node:path';
import setUp, { type Cluster } from '../test/cluster/support/set-up.ts';

let cluster!: Cluster;
const remove = await setUp({ provide: (_: string, started: Cluster) => (cluster = started) });
try {
  const { node, prefix, kubeconfig, path } = cluster;
  if (!node) throw new Error("This benchmark runs only on the tests' own node.");
  const env = { PATH: [path, node.bin].join(delimiter), KUBECONFIG: kubeconfig, HOME: node.state };
  const [program, ...inside] = prefix as [string, ...string[]];
  const run = (...command: string[]): unknown => execFileSync(program, [...inside, ...command], { env });

  run('bash', node.script, 'import_conformance_images', node.bin, node.state);
  run('kubectl', 'apply', '--server-side', '--filename', join(node.bin, 'gateway-api'));
  run('kubectl', 'wait', '--for=condition=Established', 'crd', '--all');
  const values =
    'image.repository=weir,resources.requests.cpu=200m,gatewayApi.enabled=true,gatewayApi.serviceType=ClusterIP';
  run('helm', 'install', 'weir', join(import.meta.dirname, '../charts/weir'), '--set', values, '--wait');

  // The pods' addresses answer only in the node's network.
  const measure = [
    process.execPath,
    join(import.meta.dirname, 'gateway-api/measure.ts'),
    node.bin,
    ...process.argv.slice(2),
  ];
  process.exitCode = spawnSync(program, [...inside, ...measure], { env, stdio: 'inherit' }).status ?? 1;
} finally {
  await remove();
}
