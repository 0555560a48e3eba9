// `npm run generate:k8s`: brings the plain manifests up to date with the chart.

import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { MANIFESTS, manifests, VALUES_FILE } from './chart/manifests.ts';

const files = manifests();
for (const name of readdirSync(MANIFESTS)) if (name !== VALUES_FILE) rmSync(new URL(name, MANIFESTS));
for (const [name, text] of Object.entries(files)) writeFileSync(new URL(name, MANIFESTS), text);
