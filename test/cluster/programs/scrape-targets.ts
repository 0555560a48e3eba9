// Serves the targets of a ServiceMonitor for Prometheus's HTTP discovery, labelled as the Prometheus Operator does.
// Debian builds Prometheus without its Kubernetes discovery.

import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';

const { NAMESPACE, SERVICE_MONITOR } = process.env;
const { selector, endpoints: monitored } = JSON.parse(SERVICE_MONITOR!);
const TOKEN = '/var/run/secrets/kubernetes.io/serviceaccount/token';

async function targets(): Promise<object[]> {
  // An EndpointSlice has the labels of its Service.
  const labelSelector = Object.entries(selector.matchLabels).map((pair) => pair.join('='));
  const path = `/apis/discovery.k8s.io/v1/namespaces/${NAMESPACE}/endpointslices?labelSelector=${labelSelector}`;
  const response = await fetch(`https://kubernetes.default.svc${path}`, {
    headers: { authorization: `Bearer ${readFileSync(TOKEN)}` },
    signal: AbortSignal.timeout(10_000),
  });
  if (!response.ok) throw new Error(await response.text());
  return (await response.json()).items.flatMap(({ metadata, ports, endpoints }) =>
    (endpoints ?? []).map(({ addresses: [address], targetRef }) => ({
      targets: [`${address}:${ports.find(({ name }) => name === monitored[0].port).port}`],
      labels: {
        __metrics_path__: monitored[0].path,
        namespace: NAMESPACE,
        job: metadata.labels['kubernetes.io/service-name'],
        pod: targetRef.name,
      },
    })),
  );
}

createServer((_, response) => {
  targets().then(
    (found) => response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(found)),
    (error) => response.writeHead(500).end(String(error)),
  );
}).listen(8000);

process.once('SIGTERM', () => process.exit());
