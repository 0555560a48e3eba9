// `weir reload`: has a running gateway read its configuration file again.

import type { Command } from 'commander';
import type { Reloaded } from '../control/control.ts';
import { addAdminOptions, connect } from './remote/admin-options.ts';
import { showChange } from './remote/changes.ts';
import { print } from './remote/terminal.ts';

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
