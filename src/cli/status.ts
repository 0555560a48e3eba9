// `weir status`: what is full in a running gateway.

import type { Command } from 'commander';
import type { Advice } from '../advice/finding.ts';
import type { ControlStatus, VersionedLimits } from '../control/control.ts';
import type { AdminClient } from './remote/admin-client.ts';
import { addAdminOptions, connect } from './remote/admin-options.ts';
import { print } from './remote/terminal.ts';

interface StatusOptions {
  json?: boolean;
  watch?: boolean;
}

const EPILOGUE = `
Examples:
  weir status
  weir status --watch
  weir status --json --admin 127.0.0.1:8001`;

export function addStatusCommand(program: Command): void {
  const command = program
    .command('status')
    .description("show a running gateway's limits, how full they are, and what to do")
    .option('--json', 'print JSON; with --watch, one line for each reading')
    .option('-w, --watch', 'read again every second, until Ctrl-C');
  addAdminOptions(command).addHelpText('after', EPILOGUE).action(showStatus);
}

export function fetchStatus(admin: AdminClient): Promise<ControlStatus> {
  return admin.call<ControlStatus>('GET', '/v1/status', {
    expect: ['executor', 'connectors', 'upstreams', 'pollers', 'config', 'overrides'],
  });
}

async function showStatus(options: StatusOptions, command: Command): Promise<void> {
  const admin = await connect(command);
  const look = async (): Promise<string[]> => {
    const status = await fetchStatus(admin);
    if (options.json) return JSON.stringify(status, null, options.watch ? 0 : 2).split('\n');
    const { statusReport } = await import('./remote/status-report.ts');
    const advice = await admin.call<Advice>('GET', '/v1/advice', { expect: ['findings'] });
    return statusReport(status, advice, status.overrides.count > 0 ? await fetchLimits(admin) : undefined);
  };
  if (!options.watch) return print(await look());
  const { watch } = await import('./remote/watch.ts');
  await watch(look, !options.json);
}

function fetchLimits(admin: AdminClient): Promise<VersionedLimits> {
  return admin.call<VersionedLimits>('GET', '/v1/limits', { expect: ['overrides', 'configured', 'expires'] });
}
