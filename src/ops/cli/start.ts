// `weir start`: runs the gateway from a file, or in front of one upstream.

import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Config, ConfigInput } from '../../core/config/schema.ts';
import { serve } from './serve.ts';

interface StartOptions extends PortOptions {
  config?: string;
  upstream?: string;
}

const EPILOGUE = `
Examples:
  weir start --config weir.yaml
  weir start --upstream 127.0.0.1:3000 --port 8000

SIGTERM drains and stops. SIGINT does too, but skips shutdown.delay.
A second signal stops at once. SIGHUP reloads the file.`;

export function addStartCommand(program: Command): void {
  const command = program
    .command('start')
    .description('run the gateway')
    .addOption(
      new Option('-c, --config <file>', 'a YAML or JSON file').conflicts(['upstream', 'port', 'adminPort']),
    )
    .option('-u, --upstream <url>', 'proxy every request to this server, with the default limits');
  addPortOptions(command)
    .addHelpText('after', EPILOGUE)
    .action((options: StartOptions) =>
      serve(() => chooseConfig(options, command), { configFile: options.config }),
    );
}

async function chooseConfig(options: StartOptions, command: Command): Promise<Config | ConfigInput> {
  if (options.config !== undefined) {
    const { loadConfigFile } = await import('../../control-plane/sources/file/load.ts');
    return loadConfigFile(options.config);
  }
  if (options.upstream === undefined) command.error('error: give --config <file> or --upstream <url>');

  const { target } = await import('../../core/config/addresses.ts');
  const { data: origin, error } = target.safeParse(options.upstream);
  if (error) command.error(`error: --upstream: ${error.issues[0]?.message}`);
  return {
    connectors: { http: { port: options.port } },
    admin: { port: options.adminPort },
    upstreams: { app: { targets: [origin] } },
    routes: { all: { upstream: 'app' } },
  };
}

/**
 * The port flags that `start` and `demo` share. They have no environment form: beside a Service named weir,
 * Kubernetes sets WEIR_PORT=tcp://... in every pod.
 */
export interface PortOptions {
  port?: number;
  adminPort?: number;
}

export function addPortOptions(command: Command): Command {
  return command
    .option('-p, --port <number>', 'the port for traffic; 0 picks a free one (default: 8080)', readPort)
    .option('--admin-port <number>', 'the port for probes and metrics (default: 9901)', readPort);
}

function readPort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('Expected a port from 0 to 65535.');
}
