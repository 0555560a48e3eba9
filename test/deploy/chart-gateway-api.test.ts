import { expect, test } from 'vitest';
import { collectionsOf, KINDS } from '../../src/control-plane/sources/gateway-api/kinds.ts';
import { render } from './chart-render.ts';

const rulesOf = (objects, namespace?: string) =>
  objects
    .filter(
      ({ kind, metadata }) => kind === 'ClusterRole' || (kind === 'Role' && metadata.namespace === namespace),
    )
    .flatMap(({ rules }) => rules);
const allowed = (rules, verb: string) =>
  [...new Set(rules.flatMap(({ verbs, resources }) => (verbs.includes(verb) ? resources : [])))].sort();

test('while it is off, there is no trace of it', async () => {
  const { objects, config } = await render();
  expect(objects.filter(({ kind }) => /^Cluster|Gateway|Definition/.test(kind))).toEqual([]);
  expect(rulesOf(objects, 'shop').flatMap(({ resources }) => resources)).toEqual(['configmaps']);
  expect((await config()).gatewayApi).toBeUndefined();
});

test('the class, the owner and the selector agree with what the pods are told', async () => {
  const gatewayApi = { enabled: true, className: 'blue', controllerName: 'example.com/blue' };
  const { find, config, template } = await render({ upstream: '', gatewayApi });
  const told = (await config()).gatewayApi;
  expect(told).toMatchObject({
    enabled: true,
    controllerName: 'example.com/blue',
    serviceType: 'LoadBalancer',
  });
  expect(find('GatewayClass', 'blue').spec.controllerName).toBe(told.controllerName);
  expect(find('ConfigMap', told.configMap)).toBeDefined();
  expect(told.podSelector).toEqual(find('Service', 'weir').spec.selector);
  expect(template.metadata.labels).toMatchObject(told.podSelector);
});

test("in a team's namespace, Weir may read the kinds that it watches, and write nothing but statuses", async () => {
  const rules = rulesOf((await render({ gatewayApi: { enabled: true } })).objects, 'team');
  expect(allowed(rules, 'list')).toEqual(
    [...new Set(Object.values(KINDS).map(({ plural }) => plural))].sort(),
  );
  expect([...new Set(rules.flatMap(({ verbs }) => verbs))].sort()).toEqual(['list', 'patch', 'watch']);
  expect(allowed(rules, 'patch').filter((resource) => !resource.endsWith('/status'))).toEqual([]);
});

test('a list of namespaces leaves only classes and those Namespaces to the whole cluster', async () => {
  const { objects, config } = await render({ gatewayApi: { enabled: true, namespaces: ['team', 'team'] } });
  expect(allowed(rulesOf(objects, 'other'), 'list')).toEqual(['gatewayclasses', 'namespaces']);
  expect(
    rulesOf(objects, 'other').find(({ resources }) => resources.includes('namespaces')).resourceNames,
  ).toEqual(['team']);
  expect(allowed(rulesOf(objects, 'team'), 'list')).toContain('secrets');
  expect(collectionsOf('Secret', (await config()).gatewayApi).map(({ team }) => team)).toEqual(['team']);
});

test("the NetworkPolicy lets in the Gateways' ports", async () => {
  const { find } = await render({ gatewayApi: { enabled: true }, networkPolicy: { enabled: true } });
  expect(find('NetworkPolicy').spec.ingress.flatMap(({ ports }) => ports)).toContainEqual({
    port: 10_000,
    endPort: 29_999,
  });
});

test('a key that the chart sets is refused in config', async () => {
  const values = { gatewayApi: { enabled: true }, config: { gatewayApi: { serviceType: 'NodePort' } } };
  await expect(render(values)).rejects.toThrow('serviceType');
});
