// Preloaded into a gateway to stand in for the resolver: `localhost` is ::1 first, and no other name is answered.

import dns from 'node:dns';
import { writeSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { isIP } from 'node:net';

const LOCALHOST = [
  { address: '::1', family: 6 },
  { address: '127.0.0.1', family: 4 },
];
const realLookup = dns.lookup;

dns.lookup = (name, options, done) => {
  if (isIP(name)) return realLookup(name, options, done);
  writeSync(2, `looked up ${name}\n`);
  if (name !== 'localhost') return;
  if (options.all) process.nextTick(done, null, LOCALHOST);
  else process.nextTick(done, null, LOCALHOST[0].address, LOCALHOST[0].family);
};
syncBuiltinESMExports();
