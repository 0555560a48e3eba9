// What lies between Weir's pods and the HorizontalPodAutoscaler: a real Prometheus, and stand-ins for its operator and adapter.

import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { createAuthority } from '../support/certificates.ts';
import { cleanUp } from '../support/cleanup.ts';
import { tempFile } from '../support/temp-dir.ts';
import { IMAGES } from './support/images.ts';
import type { Namespace } from './support/namespace.ts';
import { deploy, restrictedPod } from './support/workloads.ts';

const API_SERVICE = 'v1beta1.custom.metrics.k8s.io';
const TRUST_API_SERVER = { NODE_EXTRA_CA_CERTS: '/var/run/secrets/kubernetes.io/serviceaccount/ca.crt' };

/** The JSON at a path of `SERVICE:PORT`, fetched through the API server. */
export async function askService(namespace: Namespace, service: string, path: string) {
  const proxy = `/api/v1/namespaces/${namespace.name}/services/${service}/proxy`;
  return JSON.parse(await namespace.kubectl('get', '--raw', proxy + path));
}

/** Resolves once the custom metrics API answers. */
export async function deployMetricsPipeline(namespace: Namespace): Promise<void> {
  await allowDiscovery(namespace);
  const authority = await createAuthority();
  const { pem } = await authority.issue([`adapter.${namespace.name}.svc`]);
  await Promise.all([deployDiscovery(namespace), deployPrometheus(namespace), deployAdapter(namespace, pem)]);
  await registerAdapter(namespace, authority.ca);
  await namespace.kubectl('wait', `apiservice/${API_SERVICE}`, '--for=condition=Available', '--timeout=2m');
}

function allowDiscovery({ name, apply }: Namespace) {
  const common = { apiVersion: 'rbac.authorization.k8s.io/v1', metadata: { name: 'discovery' } };
  const rule = {
    apiGroups: ['', 'discovery.k8s.io'],
    resources: ['pods', 'endpointslices'],
    verbs: ['list'],
  };
  return apply(
    { ...common, kind: 'Role', rules: [rule] },
    {
      ...common,
      kind: 'RoleBinding',
      roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'Role', name: 'discovery' },
      subjects: [{ kind: 'ServiceAccount', name: 'default', namespace: name }],
    },
  );
}

async function deployDiscovery(namespace: Namespace): Promise<void> {
  const values = '--set=image.repository=weir,upstream=http://app,serviceMonitor.enabled=true';
  const only = '--show-only=templates/service-monitor.yaml';
  const { spec } = parse(await namespace.helm('template', 'weir', 'charts/weir', values, only));
  await deploy(namespace, 'discovery', {
    program: 'scrape-targets',
    ports: { http: 8000 },
    env: { NAMESPACE: namespace.name, SERVICE_MONITOR: JSON.stringify(spec), ...TRUST_API_SERVER },
  });
}

async function deployPrometheus(namespace: Namespace): Promise<void> {
  const job = {
    job_name: 'weir',
    http_sd_configs: [{ url: 'http://discovery:8000', refresh_interval: '2s' }],
  };
  const config = { global: { scrape_interval: '3s' }, scrape_configs: [job] };
  const metadata = { name: 'prometheus', labels: { app: 'prometheus' } };
  const container = {
    image: IMAGES.prometheus,
    volumeMounts: [{ name: 'config', mountPath: '/etc/prometheus' }],
    readinessProbe: { httpGet: { port: 9090, path: '/-/ready' }, periodSeconds: 1 },
  };
  const volumes = [{ name: 'config', configMap: { name: 'prometheus' } }];
  await namespace.apply(
    { apiVersion: 'v1', kind: 'ConfigMap', metadata, data: { 'prometheus.yml': JSON.stringify(config) } },
    {
      apiVersion: 'apps/v1',
      kind: 'Deployment',
      metadata,
      spec: {
        selector: { matchLabels: metadata.labels },
        template: { metadata, spec: restrictedPod(container, { volumes }) },
      },
    },
    {
      apiVersion: 'v1',
      kind: 'Service',
      metadata,
      spec: { selector: metadata.labels, ports: [{ port: 9090 }] },
    },
  );
  await namespace.rolledOut('prometheus');
}

async function deployAdapter(namespace: Namespace, pem: { cert: string; key: string }): Promise<void> {
  const [rule] = parse(readFileSync('examples/autoscaling/prometheus-adapter.yaml', 'utf8')).rules.custom;
  await deploy(namespace, 'adapter', {
    program: 'metrics-adapter',
    ports: { https: 8443 },
    env: {
      RULE: JSON.stringify(rule),
      PROMETHEUS: 'http://prometheus:9090',
      CERT: pem.cert,
      KEY: pem.key,
      ...TRUST_API_SERVER,
    },
  });
}

async function registerAdapter(namespace: Namespace, ca: string): Promise<void> {
  const apiService = {
    apiVersion: 'apiregistration.k8s.io/v1',
    kind: 'APIService',
    metadata: { name: API_SERVICE },
    spec: {
      group: 'custom.metrics.k8s.io',
      version: 'v1beta1',
      service: { namespace: namespace.name, name: 'adapter', port: 8443 },
      caBundle: btoa(ca),
      groupPriorityMinimum: 100,
      versionPriority: 100,
    },
  };
  // Not `apply`, which would take over an adapter that the cluster already has.
  await namespace.kubectl('create', '--filename', tempFile('api-service.json', JSON.stringify(apiService)));
  // Left without its pods, it would hold up the deletion of every namespace.
  cleanUp(() => namespace.kubectl('delete', 'apiservice', API_SERVICE));
}
