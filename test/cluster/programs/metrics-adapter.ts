// Stands in for prometheus-adapter: serves one of its rules, for pods, as the custom metrics API.

import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';

const { RULE, PROMETHEUS, CERT, KEY } = process.env;
const rule = JSON.parse(RULE!);
const API = 'custom.metrics.k8s.io/v1beta1';
const TOKEN = '/var/run/secrets/kubernetes.io/serviceaccount/token';

async function getJson(url: string, parameters: Record<string, string>, headers = {}) {
  const signal = AbortSignal.timeout(10_000);
  const response = await fetch(`${url}?${new URLSearchParams(parameters)}`, { headers, signal });
  if (!response.ok) throw new Error(`${url}: ${await response.text()}`);
  return response.json();
}

/** The names of the series that the rule finds, by the name under which it serves them. */
async function discover(): Promise<Map<string, string>> {
  const { data } = await getJson(`${PROMETHEUS}/api/v1/series`, { 'match[]': rule.seriesQuery });
  const pattern = new RegExp(rule.name.matches);
  const names: string[] = data.map(({ __name__ }) => __name__).filter((name) => pattern.test(name));
  return new Map(names.map((name) => [name.replace(pattern, rule.name.as), name]));
}

function labelOf(resource: string): string {
  const { overrides } = rule.resources;
  return Object.keys(overrides).find((label) => overrides[label].resource === resource)!;
}

async function podNames(namespace: string, labelSelector: string): Promise<string[]> {
  const url = `https://kubernetes.default.svc/api/v1/namespaces/${namespace}/pods`;
  const { items } = await getJson(url, { labelSelector }, { authorization: `Bearer ${readFileSync(TOKEN)}` });
  return items.map(({ metadata }) => metadata.name);
}

async function values(namespace: string, pods: string[], series: string, metricName: string) {
  const matchers = `${labelOf('namespace')}="${namespace}",${labelOf('pod')}=~"${pods.join('|')}"`;
  const query = rule.metricsQuery
    .replaceAll('<<.Series>>', series)
    .replaceAll('<<.LabelMatchers>>', matchers)
    .replaceAll('<<.GroupBy>>', labelOf('pod'));
  const { data } = await getJson(`${PROMETHEUS}/api/v1/query`, { query });
  return data.result.map(({ metric, value: [, value] }) => ({
    describedObject: { apiVersion: '/v1', kind: 'Pod', namespace, name: metric[labelOf('pod')] },
    metricName,
    timestamp: new Date().toISOString(),
    value: `${Math.round(value * 1000)}m`,
  }));
}

async function answer({ pathname, searchParams }: URL): Promise<object | undefined> {
  if (!pathname.startsWith(`/apis/${API}`)) return;
  const metrics = await discover();
  if (pathname === `/apis/${API}`) {
    const resource = { singularName: '', namespaced: true, kind: 'MetricValueList', verbs: ['get'] };
    const resources = [...metrics.keys()].map((name) => ({ name: `pods/${name}`, ...resource }));
    return { apiVersion: 'v1', kind: 'APIResourceList', groupVersion: API, resources };
  }
  const [, namespace, name] = decodeURIComponent(pathname).match(/namespaces\/(.+)\/pods\/\*\/(.+)/) ?? [];
  const series = metrics.get(name);
  if (!series) return;
  const pods = await podNames(namespace, searchParams.get('labelSelector') ?? '');
  const items = await values(namespace, pods, series, name);
  return { apiVersion: API, kind: 'MetricValueList', metadata: {}, items };
}

createServer({ cert: CERT, key: KEY }, (request, response) => {
  answer(new URL(request.url!, 'https://adapter')).then(
    (body) =>
      response.writeHead(body ? 200 : 404, { 'content-type': 'application/json' }).end(JSON.stringify(body)),
    (error) => response.writeHead(500).end(String(error)),
  );
}).listen(8443);

process.once('SIGTERM', () => process.exit());
