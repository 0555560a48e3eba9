// A DNS server on loopback, which gateways of the test use in place of the machine's.

import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { cleanUp } from '../../support/cleanup.ts';
import { useDns } from './use-dns.ts';

const CODES = { SERVFAIL: 2, NXDOMAIN: 3, REFUSED: 5 };
const AAAA = 28;

/** A `held` query is answered once `release` is called. */
type Reply = string[] | keyof typeof CODES | 'held';
export type Zone = Record<string, Reply | { 4: Reply; 6: Reply }>;

/** A name that is not in `zone` does not exist. */
export async function startDns(zone: Zone, etc: Record<string, string> = {}) {
  const socket = createSocket('udp4');
  /** The name in each query for IPv4 addresses. */
  const asked: string[] = [];
  const held: (() => void)[] = [];
  socket.on('message', (query, { port, address }) => {
    const { name, family, question } = readQuery(query);
    if (family === 4) asked.push(name);
    const answer = (): void => {
      const entry = zone[name] ?? 'NXDOMAIN';
      const reply = typeof entry === 'string' || Array.isArray(entry) ? entry : entry[family];
      if (reply === 'held') held.push(answer);
      else socket.send(response(query, question, family, reply), port, address);
    };
    answer();
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const server = `127.0.0.1:${socket.address().port}`;
  const files: Record<string, string | Error> = {
    '/etc/nsswitch.conf': 'hosts: files dns\n',
    '/etc/hosts': '',
    '/etc/resolv.conf': 'search .\n',
    ...etc,
  };
  cleanUp(useDns(server, files));
  cleanUp(() => void socket.close());
  return {
    zone,
    files,
    asked,
    count: (name: string) => asked.filter((other) => other === name).length,
    release(name: string, reply: Reply): void {
      zone[name] = reply;
      for (const answer of held.splice(0)) answer();
    },
    /** For a gateway in a process of its own. */
    env: {
      NODE_OPTIONS: `--import ${new URL('use-dns.ts', import.meta.url)}`,
      TEST_DNS: JSON.stringify([server, files]),
    },
  };
}

function readQuery(query: Buffer) {
  const labels = [];
  let at = 12;
  for (; query[at] !== 0; at += query[at] + 1)
    labels.push(query.toString('latin1', at + 1, at + 1 + query[at]));
  const family = query.readUInt16BE(at + 1) === AAAA ? 6 : 4;
  return { name: labels.join('.').toLowerCase(), family, question: query.subarray(12, at + 5) };
}

function response(query: Buffer, question: Buffer, family: number, reply: Exclude<Reply, 'held'>): Buffer {
  const addresses = Array.isArray(reply) ? reply.filter((address) => isIP(address) === family) : [];
  const code = Array.isArray(reply) ? 0 : CODES[reply];
  const head = [query[0], query[1], 0x85, 0x80 | code, 0, 1, 0, addresses.length, 0, 0, 0, 0];
  const records = addresses.flatMap((address) => {
    const bytes = ipaddr.parse(address).toByteArray();
    // A pointer to the question's name, its type and class, and a TTL of 30 seconds.
    return [0xc0, 12, ...question.subarray(-4), 0, 0, 0, 30, 0, bytes.length, ...bytes];
  });
  return Buffer.from([...head, ...question, ...records]);
}
