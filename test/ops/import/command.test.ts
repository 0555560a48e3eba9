import { expect, test } from 'vitest';
import { run } from '../../support/cli.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { importPath, sample, service } from './rig.ts';

test('standard output passes weir check, and the notes go to standard error', async () => {
  const { code, stdout, stderr } = await run([
    'import',
    sample('application.yml'),
    '--profile',
    'prod',
    '--upstream',
    'localhost:8090',
  ]);
  expect(code).toBe(0);
  expect(stdout).toContain('maxThreads: 400');
  expect(stderr).toContain('server.ssl.key-store-password: not carried over');
  expect(stderr).toContain('both have port 8090');
  expect(stdout + stderr).not.toContain('hunter2');
  const checked = await run(['check', tempFile('weir.yaml', stdout)]);
  expect(checked.stdout).toContain('is valid: 1 connector, 1 upstream, 1 route');
});

test('a bad upstream is refused without being repeated', async () => {
  const result = await run(['import', sample('server.xml'), '--upstream', 'http://me:hunter2@app']);
  expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining('--upstream') });
  expect(result.stderr).not.toContain('hunter2');
});

test('without an upstream, both streams say what to add', async () => {
  const { yaml, notes } = await service('<Connector port="8080"/>');
  expect(yaml).toContain('# upstreams:');
  expect(notes).toContain('--upstream URL');
});

test('neither stream shows a password', async () => {
  const { yaml, notes } = await importPath(sample('server.xml'));
  expect(yaml + notes).not.toContain('hunter2');
});
