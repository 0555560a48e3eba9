// The plain manifests in k8s/.

import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { MANIFESTS, manifests, VALUES_FILE } from '../../scripts/chart/manifests.ts';
import { objectsIn, ROOT } from './chart-render.ts';
import { validate } from './chart-schemas.ts';
import { kubectl } from './tools.ts';

test('k8s/ is what the chart renders', () => {
  const names = readdirSync(MANIFESTS).filter((name) => name !== VALUES_FILE);
  const committed = names.map((name) => [name, readFileSync(new URL(name, MANIFESTS), 'utf8')]);
  expect(Object.fromEntries(committed), 'run npm run generate:k8s').toEqual(manifests());
});

test('kustomize builds valid objects from it, and no Secret', async () => {
  const objects = objectsIn(execFileSync(kubectl, ['kustomize', `${ROOT}/k8s`], { encoding: 'utf8' }));
  for (const object of objects) await validate(object);
  const kinds = objects.map(({ kind }) => kind);
  expect(kinds).toContain('Deployment');
  expect(kinds).not.toContain('Secret');
});
