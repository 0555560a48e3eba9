import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { CHART, objectsIn, render, runHelm } from './chart-render.ts';

const configIn = ({ data }) => parse(data['weir.yaml']);

test('a headless Service lists every pod, under a name that earlier releases never read', async () => {
  const extraEnv = [{ name: 'A', value: 'b' }];
  const { find, container } = await render({ config: { admin: { port: 9000 } }, extraEnv });
  expect(find('Service', 'weir-peers').spec).toMatchObject({
    clusterIP: 'None',
    publishNotReadyAddresses: true,
  });
  expect(container.env).toEqual([{ name: 'WEIR_FLEET_PEERS', value: 'weir-peers:9000' }, ...extraEnv]);
  for (const name of ['weir', 'weir-check'])
    expect(configIn(find('ConfigMap', name))).not.toHaveProperty('fleet');
  for (const name of ['weir-check', 'weir-test'])
    expect(find('Pod', name).spec.containers[0].env).toEqual(extraEnv);
});

test('peers of your own reach the pods, but not the check', async () => {
  const fleet = { peers: ['weir-peers.shop.svc.cluster.local.:9901'] };
  const { find, config } = await render({ config: { fleet } });
  expect((await config()).fleet).toEqual(fleet);
  expect(configIn(find('ConfigMap', 'weir-check')).fleet).toEqual({ peers: [] });
  await expect(render({ extraEnv: [{ name: 'WEIR_FLEET_PEERS', value: '' }] })).rejects.toThrow(
    'config.fleet.peers',
  );
});

test('the NetworkPolicy lets replicas reach each other, whoever else may', async () => {
  const { find } = await render({
    networkPolicy: { enabled: true, adminFrom: [], egress: [{ ports: [{ port: 80 }] }] },
  });
  const { ingress, egress, podSelector } = find('NetworkPolicy').spec;
  expect(ingress).toContainEqual({ ports: [{ port: 'admin' }], from: [{ podSelector }] });
  expect(egress).toContainEqual({ ports: [{ port: 9901 }], to: [{ podSelector }] });
});

test.each(['blue', 'a.long-name'.padEnd(53, 'x')])('the release %s has peers of its own', async (release) => {
  const objects = objectsIn(await runHelm(['template', release, CHART]));
  const { metadata, spec } = objects.find((object) => object.spec?.clusterIP === 'None');
  const { env } = objects.find(({ kind }) => kind === 'Deployment').spec.template.spec.containers[0];
  expect(metadata.name).toMatch(/^[a-z][a-z0-9-]{0,62}$/);
  expect(env[0].value).toBe(`${metadata.name}:9901`);
  expect(spec.selector['app.kubernetes.io/instance']).toBe(release);
});
