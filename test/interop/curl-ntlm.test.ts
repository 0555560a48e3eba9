// curl signs in with NTLM, against a server that remembers a sign-in by its connection as IIS does.

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { proxyTo } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { startUpstream } from '../support/upstream.ts';

/** The shortest CHALLENGE_MESSAGE of MS-NLMP: signature, type 2, no target name, flags and a nonce. */
const CHALLENGE = Buffer.from('NTLMSSP\0\x02\0\0\0\0\0\0\0\x20\0\0\0\x02\x02\0\0Nonce123', 'latin1');

test('the next client does not inherit the sign-in', async () => {
  const lastMessage = new WeakMap();
  const upstream = await startUpstream(({ headers, socket }, response) => {
    const type = Buffer.from(headers.authorization?.slice('NTLM '.length) ?? '', 'base64')[8];
    if (type === 1 || (type === 3 && lastMessage.has(socket))) lastMessage.set(socket, type);
    if (lastMessage.get(socket) === 3) response.end('private');
    else
      response
        .writeHead(401, { 'www-authenticate': `NTLM ${type ? CHALLENGE.toString('base64') : ''}` })
        .end();
  });
  const { url } = await startTestGateway(proxyTo(upstream));
  const curl = async (...args: string[]) =>
    (await promisify(execFile)('curl', ['-s', '--noproxy', '*', '-w', '%{http_code}', ...args, url])).stdout;

  expect([await curl('--ntlm', '-u', 'a:b'), await curl()]).toEqual(['private200', '401']);
});
