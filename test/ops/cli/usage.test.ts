import { expect, test } from 'vitest';
import manifest from '../../../package.json' with { type: 'json' };
import { run } from '../../support/cli.ts';
import { tempFile } from '../../support/temp-dir.ts';

test('--version prints the version of the package', async () => {
  expect(await run(['--version'])).toEqual({ code: 0, stdout: `${manifest.version}\n`, stderr: '' });
});

test.each(
  ['', 'start', 'check', 'demo', 'status', 'tune', 'pause', 'resume', 'reload'].map((name) =>
    `${name} --help`.trim(),
  ),
)('%s shows examples', async (line) => {
  expect(await run(line.split(' '))).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/Examples?:\n +weir /),
  });
});

test.each([
  [[], 'Usage: weir'],
  [['strat'], 'Did you mean start?'],
  [['check'], "missing required argument 'file'"],
  [['start'], 'give --config <file> or --upstream <url>'],
  [['start', '--config', 'a', '--upstream', 'b'], 'cannot be used with'],
  [['start', '--upstream', '127.0.0.1', '--port', '65536'], 'Expected a port from 0 to 65535'],
  [
    ['start', '--upstream', 'me:hunter2@127.0.0.1'],
    '--upstream: a target cannot hold a user name or password',
  ],
])('%j is bad usage', async (args, message) => {
  const { code, stdout, stderr } = await run(args);
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
  expect(stderr).toContain(message);
  expect(stderr).not.toContain('hunter2');
});

test('check sums up a good file', async () => {
  const file = tempFile('weir.yaml', `upstreams:\n  app:\n    targets: \${APP}\n`);
  expect(await run(['check', file], { APP: 'app:80' })).toEqual({
    code: 0,
    stdout: `${file} is valid: 1 connector, 1 upstream, 0 routes\n`,
    stderr: '',
  });
});

test.each(['check', 'start --config'])('%s lists the problems of a bad file', async (command) => {
  const file = tempFile('weir.yaml', 'poller: 1\nlog:\n  access: 7\n');
  expect(await run([...command.split(' '), file])).toEqual({
    code: 2,
    stdout: '',
    stderr:
      `${file}:1: poller: unknown key; did you mean "pollers"?\n` +
      `${file}:3: log.access: expected true or false; got 7\n`,
  });
});
