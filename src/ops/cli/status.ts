// `weir status`: what is full in a running gateway.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import type { LimitsView } from '../../control-plane/sources/overrides/limits.ts';
import type { Status } from '../../control-plane/status.ts';
import type { Advice } from '../advice/finding.ts';
import type { FleetStatus } from '../fleet/status.ts';
import type { AdminClient } from './remote/admin-client.ts';
import { AdminError } from './remote/admin-client.ts';
import { addAdminOptions, connect } from './remote/admin-options.ts';
import { print, printable } from './remote/terminal.ts';

interface StatusOptions {
  fleet?: boolean;
  json?: boolean;
  watch?: boolean;
}

const EPILOGUE = `
Examples:
  weir status
  weir status --fleet --watch
  weir status --json --admin 127.0.0.1:8001`;

export function addStatusCommand(program: Command): void {
  const command = program
    .command('status')
    .description("show a running gateway's limits, how full they are, and what to do")
    .option('--fleet', 'show all replicas together, with a row for each')
    .option('--json', 'print JSON; with --watch, one line for each reading')
    .option('-w, --watch', 'read again every second, until Ctrl-C');
  addAdminOptions(command).addHelpText('after', EPILOGUE).action(showStatus);
}

export function fetchStatus(admin: AdminClient): Promise<Status> {
  return admin.call<Status>('GET', '/v1/status', {
    expect: ['executor', 'connectors', 'upstreams', 'pollers', 'config', 'overrides'],
  });
}

async function showStatus(options: StatusOptions, command: Command): Promise<void> {
  const admin = await connect(command);
  const look = async (): Promise<string[]> => {
    const status = await (options.fleet ? fetchFleetStatus(admin) : fetchStatus(admin));
    if (options.json) return JSON.stringify(status, null, options.watch ? 0 : 2).split('\n');
    const { fleetReport, statusReport } = await import('./remote/status-report.ts');
    const path = options.fleet ? '/v1/advice?scope=fleet' : '/v1/advice';
    const advice = await admin.call<Advice>('GET', path, { expect: ['findings'] });
    if ('replicas' in status) return fleetReport(status, advice, await fetchLimits(admin));
    return statusReport(status, advice, status.overrides.count > 0 ? await fetchLimits(admin) : undefined);
  };
  if (!options.watch) return print(await look());
  await watch(look, !options.json);
}

async function fetchFleetStatus(admin: AdminClient): Promise<FleetStatus> {
  try {
    return await admin.call<FleetStatus>('GET', '/v1/status?scope=fleet', {
      expect: ['replicas', 'unanswered', 'executor', 'connectors', 'upstreams'],
    });
  } catch (error) {
    if (!(error instanceof AdminError) || error.status !== 400) throw error;
    throw new AdminError(
      'This replica is of an earlier release, which cannot show its fleet. Ask a newer one.',
    );
  }
}

function fetchLimits(admin: AdminClient): Promise<LimitsView> {
  return admin.call<LimitsView>('GET', '/v1/limits', { expect: ['overrides', 'configured', 'expires'] });
}

const INTERVAL_MS = 1000;
const CLEAR_SCREEN = '\x1b[H\x1b[J';

/**
 * Shows a report again and again, until Ctrl-C or until nobody reads it.
 * Only a failure of the first look is fatal: later ones are shown, so that a restart can be watched.
 */
async function watch(look: () => Promise<string[]>, isForPeople: boolean): Promise<never> {
  const redraws = isForPeople && process.stdout.isTTY;
  process.on('SIGINT', () => process.exit(0));
  process.stdout.on('error', ({ code }: NodeJS.ErrnoException) => process.exit(code === 'EPIPE' ? 0 : 1));

  const show = async (): Promise<void> => {
    const text = `${printable(await look())}\n`;
    const frame = redraws ? CLEAR_SCREEN + text : text + (isForPeople ? '\n' : '');
    await new Promise((resolve) => process.stdout.write(frame, resolve));
  };
  await show();
  for (;;) {
    await sleep(INTERVAL_MS);
    await show().catch((error: unknown) => {
      if (!(error instanceof AdminError)) throw error;
      if (redraws) process.stdout.write(CLEAR_SCREEN);
      console.error(error.message);
    });
  }
}
