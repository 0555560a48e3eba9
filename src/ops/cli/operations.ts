// `weir reload`, `weir pause` and `weir resume`, which operate on a running gateway.

import type { Command } from 'commander';
import type { Reloaded } from '../../control-plane/sources/file/file-source.ts';
import { addAdminOptions, connect } from './remote/admin-options.ts';
import { print, showChange } from './remote/terminal.ts';
import { fetchStatus } from './status.ts';

type Action = 'pause' | 'resume';

const DESCRIPTIONS: Record<Action, string> = {
  pause: 'make new connections wait in the accept queue',
  resume: 'serve new connections again',
};

export function addPauseCommands(program: Command): void {
  for (const action of ['pause', 'resume'] as const) {
    const command = program
      .command(action)
      .description(DESCRIPTIONS[action])
      .argument('[connectors...]', 'their names (default: all)');
    addAdminOptions(command)
      .addHelpText('after', `\nExamples:\n  weir ${action}\n  weir ${action} http`)
      .action((names: string[]) => perform(action, names, command));
  }
}

async function perform(action: Action, names: string[], command: Command): Promise<void> {
  const admin = await connect(command);
  const { connectors } = await fetchStatus(admin);
  const known = Object.keys(connectors);
  // Checked first, so that a slip in the last name does not leave the job half done.
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    const { AdminError } = await import('./remote/admin-client.ts');
    throw new AdminError(`There is no connector "${unknown}". This gateway has: ${known.join(', ')}.`);
  }
  for (const name of new Set(names.length > 0 ? names : known)) {
    await admin.call('POST', `/v1/connectors/${encodeURIComponent(name)}/${action}`);
    print([`Connector ${name} is ${action === 'pause' ? 'paused' : 'open'}.`]);
  }
}

export function addReloadCommand(program: Command): void {
  const command = program
    .command('reload')
    .description('have a running gateway read its configuration file again');
  addAdminOptions(command)
    .addHelpText('after', '\nExamples:\n  weir reload\n  weir check weir.yaml && weir reload')
    .action(() => reload(command));
}

async function reload(command: Command): Promise<void> {
  const admin = await connect(command);
  const { changes, needsRestart } = await admin.call<Reloaded>('POST', '/v1/reload', {
    expect: ['changes', 'needsRestart'],
  });
  print([
    changes.length > 0 ? 'Reloaded.' : 'Reloaded. Nothing changed.',
    ...changes.map(showChange),
    ...needsRestart.map((key) => `${key}: changes only with a restart`),
  ]);
}
