// Credentials that lead to the stand-in API server and nowhere else.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { NAMESPACE, type RunningApiServer } from './api-server.ts';
import { tempDir, tempFile } from './temp-dir.ts';

type Target = Pick<RunningApiServer, 'host' | 'port' | 'ca' | 'token'>;

/** Hides whatever cluster the machine that runs the tests may have. */
export const NO_CLUSTER = { KUBECONFIG: '', KUBERNETES_SERVICE_HOST: '', KUBERNETES_SERVICE_PORT: '' };

export function podEnvironment({ host, port, ca, token }: Target) {
  const folder = tempDir();
  for (const [name, text] of Object.entries({ token, 'ca.crt': ca, namespace: NAMESPACE })) {
    writeFileSync(join(folder, name), text);
  }
  return {
    ...NO_CLUSTER,
    KUBERNETES_SERVICE_HOST: host,
    KUBERNETES_SERVICE_PORT: String(port),
    KUBERNETES_SERVICE_ACCOUNT_DIR: folder,
  };
}

export function kubeconfig({ host, port, ca, token }: Target): string {
  const cluster = { server: `https://${host}:${port}`, 'certificate-authority-data': btoa(ca) };
  return tempFile(
    'kubeconfig',
    JSON.stringify({
      apiVersion: 'v1',
      kind: 'Config',
      clusters: [{ name: 'stand-in', cluster }],
      users: [{ name: 'user', user: { token } }],
      contexts: [{ name: 'test', context: { cluster: 'stand-in', user: 'user', namespace: NAMESPACE } }],
      'current-context': 'test',
    }),
  );
}
