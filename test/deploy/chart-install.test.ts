// What Helm does at install time: the notes, and the token that it finds in the cluster.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { cleanUp } from '../support/cleanup.ts';
import { tempFile } from '../support/temp-dir.ts';
import { CHART, objectsIn, render, runHelm } from './chart-render.ts';

/** Serves discovery for the kinds of `objects`, and one Secret. Resolves to a kubeconfig file. */
async function clusterHolding(secret, objects) {
  const pages = {
    '/version': { major: '1', minor: '33', gitVersion: 'v1.33.0' },
    '/api': { versions: ['v1'] },
    '/apis': { groups: [] },
    [`/api/v1/namespaces/shop/secrets/${secret.metadata.name}`]: secret,
  };
  for (const [kind, groupVersion] of new Map(objects.map(({ kind, apiVersion }) => [kind, apiVersion]))) {
    const [name, version] = groupVersion.split('/');
    const path = `/${version ? 'apis' : 'api'}/${groupVersion}`;
    if (version && !pages[path]) pages['/apis'].groups.push({ name, versions: [{ groupVersion, version }] });
    pages[path] ??= { groupVersion, resources: [] };
    pages[path].resources.push({ kind, name: `${kind.toLowerCase()}s`, namespaced: true, verbs: ['get'] });
  }
  const server = createServer(({ url }, response) => {
    const page = pages[url.split('?')[0]];
    response.writeHead(page ? 200 : 404, { 'content-type': 'application/json' });
    response.end(JSON.stringify(page ?? { apiVersion: 'v1', kind: 'Status', reason: 'NotFound', code: 404 }));
  }).listen(0, '127.0.0.1');
  cleanUp(() => server.close());
  await once(server, 'listening');
  const kubeconfig = {
    clusters: [{ name: 'test', cluster: { server: `http://127.0.0.1:${server.address().port}` } }],
    contexts: [{ name: 'test', context: { cluster: 'test' } }],
    'current-context': 'test',
  };
  return tempFile('kubeconfig', JSON.stringify(kubeconfig));
}

test('each install gets its own token, and an upgrade keeps it', async () => {
  const [first, second] = await Promise.all([render(), render()]);
  const secret = first.find('Secret');
  expect(atob(secret.data.token)).toMatch(/^[a-zA-Z0-9]{40}$/);
  expect(second.find('Secret').data).not.toEqual(secret.data);

  const flags = '-n shop --is-upgrade --dry-run=server --disable-openapi-validation'.split(' ');
  const kubeconfig = await clusterHolding(secret, first.objects);
  const upgraded = objectsIn(await runHelm(['template', 'weir', CHART, ...flags], {}, kubeconfig));
  expect(upgraded.find(({ kind }) => kind === 'Secret').data).toEqual(secret.data);
});

test('the notes give commands for this release and its ports', async () => {
  const values = { service: { ports: { http: 80 } }, config: { admin: { port: 9000 } } };
  const output = await runHelm(['install', 'edge', CHART, '-n', 'shop', '--dry-run=client'], values);
  const [, notes] = output.split('NOTES:');
  expect(notes).toContain('http://edge-weir.shop.svc:80\n');
  expect(notes).toContain('kubectl -n shop exec deploy/edge-weir -- weir status --admin 9000 --token-file');
});
