// The port flags that `start` and `demo` share. They have no environment form: beside a Service named weir,
// Kubernetes sets WEIR_PORT=tcp://... in every pod.

import { type Command, InvalidArgumentError } from 'commander';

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
