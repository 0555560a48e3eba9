// Runs the real `weir` command as a child process.

import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { cleanUp } from './cleanup.ts';
import { type Settings, testConfig } from './config.ts';
import type { Address } from './listen.ts';
import { tempFile } from './temp-dir.ts';
import { until } from './until.ts';

const MAIN = fileURLToPath(new URL('../../src/ops/cli/main.ts', import.meta.url));

export type LogLine = { msg: string } & Record<string, unknown>;

export class WeirProcess {
  stdout = '';
  stderr = '';
  /** The exit code, or null if a signal killed it. All output has been read by then. */
  readonly exited: Promise<number | null>;
  readonly #child;
  #running = true;

  constructor(args: string[], env: NodeJS.ProcessEnv = {}, main = MAIN) {
    this.#child = spawn(process.execPath, [main, ...args], { env: { ...process.env, ...env } });
    this.#child.stdout.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    this.#child.stderr.setEncoding('utf8').on('data', (text) => (this.stderr += text));
    this.exited = new Promise((resolve) => {
      this.#child.once('close', (code) => {
        this.#running = false;
        resolve(code);
      });
    });
    cleanUp(() => {
      this.signal('SIGKILL');
      return this.exited;
    });
  }

  /** The complete JSON lines on stdout so far. */
  get logs(): LogLine[] {
    const lines = this.stdout.split('\n').slice(0, -1);
    return lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
  }

  waitForLog(msg: string): Promise<LogLine> {
    const describe = () => `the log line "${msg}"\nstdout: ${this.stdout}\nstderr: ${this.stderr}`;
    return until(() => {
      const line = this.logs.find((candidate) => candidate.msg === msg);
      if (!line && !this.#running) throw new Error(`weir exited without ${describe()}`);
      return line;
    }, describe);
  }

  /** The reading end of its standard output, to pause or to close. */
  get outputPipe() {
    return this.#child.stdout;
  }

  signal(name: NodeJS.Signals): void {
    this.#child.kill(name);
  }
}

/** Runs `weir start` until it is ready. Adds its `addresses`, and the `host`, `port` and `url` of `http`. */
export function spawnGateway(...layers: Settings[]) {
  return spawnGatewayWith({}, ...layers);
}

/** The same, with these environment variables added. */
export async function spawnGatewayWith(env: NodeJS.ProcessEnv, ...layers: Settings[]) {
  const file = tempFile('weir.json', JSON.stringify(testConfig(...layers)));
  const weir = new WeirProcess(['start', '--config', file], env);
  const started = await weir.waitForLog('started');
  const addresses = started.addresses as { connectors: Record<string, Address>; admin: Address };
  return Object.assign(weir, { addresses }, addresses.connectors.http);
}

export async function run(args: string[], env: NodeJS.ProcessEnv = {}) {
  const weir = new WeirProcess(args, env);
  const code = await weir.exited;
  return { code, stdout: weir.stdout, stderr: weir.stderr };
}
