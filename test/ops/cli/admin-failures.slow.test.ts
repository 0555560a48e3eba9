// The commands when the admin server is absent, silent or something else, and when they are mistyped.

import { expect, test } from 'vitest';
import { run } from '../../support/cli.ts';
import { unusedAddress } from '../../support/listen.ts';
import { startUpstream } from '../../support/upstream.ts';

const ESCAPES = '\x1b]0;title\x07\x9b2J\r\u202e';
const SPELLED = '\\u001b]0;title\\u0007\\u009b2J\\u000d\\u202e';

const absent = await unusedAddress();
const stranger = await startUpstream((request, response) => {
  const answers = {
    silent: () => {},
    stalled: () => response.write('{'),
    website: () => response.end('<html></html>'),
    moved: () => response.writeHead(307, { Location: '/website' }).end(),
    problem: () => response.writeHead(400).end(JSON.stringify({ detail: ESCAPES })),
    changes: () => response.end(JSON.stringify({ changes: [], needsRestart: [ESCAPES] })),
  };
  answers[request.url.split('/')[1]]();
});

test('an absent server is named, with the way to name another', async () => {
  expect(await run(['status', '--watch', '--admin', absent.url])).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining(
      `Cannot reach Weir at ${absent.url}: nothing is listening there.\nName the`,
    ),
  });
});

test.each([
  ['silent', 'within 0.3s.\nThe command may still have taken effect', '0.3'],
  ['stalled', 'within 0.3s', '0.3'],
  ['website', "does not answer like Weir's admin server (status 200)", '10'],
  ['moved', '(status 307)', '10'],
  ['problem', `refused (400): ${SPELLED}\n`, '10'],
])('a %s answer is a failure in plain words', async (kind, message, timeout) => {
  expect(await run(['reload', '--admin', `${stranger.url}/${kind}`, '--timeout', timeout])).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});

test('control characters in a successful answer are spelled out', async () => {
  const { stdout } = await run(['reload', '--admin', `${stranger.url}/changes`]);
  expect(stdout).toContain(`\n${SPELLED}: changes only`);
});

test.each(
  [
    ['tune', 'give a setting'],
    ['tune executor.maxThreads 400', 'expected KEY=VALUE'],
    ['tune executor=1 executor.maxThreads=2', 'executor is given more than once'],
    ['tune executor.maxThreads=2 --ttl soon', '--ttl: expected a duration'],
    ['tune --reset executor.maxThreads=2', '--reset takes keys'],
    ['tune --reset --ttl 1m', 'cannot be used with'],
    ['status --timeout 0', 'Expected a number of seconds'],
    ['status --token-file missing.token', 'no such file'],
    [`status --admin ftp://${absent.host}:${absent.port}`, '--admin: expected an address'],
    [
      `status --admin me:hunter2@${absent.host}:${absent.port}`,
      '--admin cannot hold a user name or password',
    ],
  ].map(([line, message]) => [message, line]),
)('bad usage gets "%s"', async (message, line) => {
  const result = await run(line.split(' '), { WEIR_ADMIN_URL: absent.url });
  expect(result).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
  expect(result.stderr).not.toContain('hunter2');
});
