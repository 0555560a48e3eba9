// `weir check`: validates a configuration file without starting anything.

import type { Command } from 'commander';

export function addCheckCommand(program: Command): void {
  program
    .command('check')
    .description('report the problems in a configuration file')
    .argument('<file>', 'a YAML or JSON file')
    .addHelpText('after', '\nExample:\n  weir check weir.yaml')
    .action(check);
}

async function check(file: string): Promise<void> {
  const { loadConfigFile } = await import('../../control-plane/sources/file/load.ts');
  const { Certificates } = await import('../../control-plane/sources/certificates/certificates.ts');
  const { creationOf } = await import('../../control-plane/model/resources.ts');
  const { listedPeers } = await import('../../control-plane/fleet/peer-list.ts');
  const config = await loadConfigFile(file);
  new Certificates().prepare(creationOf(config)); // throws if a certificate or key is of no use
  listedPeers(config, true); // the token may be in the environment only where Weir runs
  const { connectors, upstreams, routes } = config;
  const contents = [tally(connectors, 'connector'), tally(upstreams, 'upstream'), tally(routes, 'route')];
  console.log(`${file} is valid: ${contents.join(', ')}`);
}

function tally(entries: object, noun: string): string {
  const { length } = Object.keys(entries);
  return `${length} ${noun}${length === 1 ? '' : 's'}`;
}
