// The `weir` command. Each subcommand imports what it needs when it runs, so that the others start quickly.

import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { addCheckCommand } from './check.ts';
import { addDemoCommand } from './demo.ts';
import { addImportCommand } from './import.ts';
import { addPauseCommands, addReloadCommand } from './operations.ts';
import { addRouteCommand } from './route.ts';
import { addStartCommand } from './start.ts';
import { addStatusCommand } from './status.ts';
import { addTuneCommand } from './tune.ts';

const EPILOGUE = `
Examples:
  weir demo
  weir start --upstream http://127.0.0.1:3000
  weir import application.yml --upstream http://app:8080 > weir.yaml
  weir check weir.yaml
  weir route https://example.com/api --config weir.yaml
  weir start --config weir.yaml
  weir status --watch
  weir tune executor.maxThreads=400 --ttl 10m

Exit codes:
  0  success, or a complete drain
  1  a failure, a gateway that is unreachable or refuses, or a drain cut short
  2  bad usage or configuration`;

const manifest: { description: string; version: string } = createRequire(import.meta.url)(
  '../../../package.json',
);

const program: Command = new Command('weir')
  .description(manifest.description)
  .version(manifest.version)
  .addHelpText('after', EPILOGUE)
  .showHelpAfterError('Add --help to see the usage.')
  .exitOverride();

addStartCommand(program);
addCheckCommand(program);
addRouteCommand(program);
addImportCommand(program);
addDemoCommand(program);
addStatusCommand(program);
addTuneCommand(program);
addPauseCommands(program);
addReloadCommand(program);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = reportFailure(error);
}

/** Prints what the user needs to know, and returns the exit code. */
export function reportFailure(error: unknown): number {
  // Commander has had its say already, be it help, the version or a complaint about usage.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  // An error that names an exit code was foreseen, and its message is complete. Any other keeps its stack.
  if (error instanceof Error && 'exitCode' in error && typeof error.exitCode === 'number') {
    console.error(error.message);
    return error.exitCode;
  }
  console.error(error);
  return 1;
}
