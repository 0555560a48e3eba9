// Weir as it is built, with one more source: a line on standard input offers an upstream new targets, as a cluster does.

import { createInterface } from 'node:readline';

const built = (path: string) => import(new URL(`../../dist/${path}.js`, import.meta.url).href);
const { ControlPlane } = await built('control-plane/control-plane');
const { loadConfigFile } = await built('control-plane/sources/file/load');
const { startAdminServer } = await built('ops/admin/server');

const file: string = process.argv[2]!;
const control = new ControlPlane(await loadConfigFile(file), file);
const { model, reconciler } = control;
await control.startSources();
await startAdminServer(control);
await control.openConnectors();
console.log('ready');

for await (const line of createInterface(process.stdin)) {
  const [name, ...targets] = line.split(' ');
  const resources = new Map([[`upstreams.${name}`, { ...model.declared.upstreams[name!], targets }]]);
  await reconciler.queue.run(() => reconciler.apply({ resources }));
  console.log('live');
}
process.exit();
