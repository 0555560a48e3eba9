// Runs a server as a child process, pinned to its cores, and makes sure that it does not outlive the benchmark.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

export const HOST: string = '127.0.0.1';
const START_TIMEOUT_MS: number = 15_000;
const STOP_TIMEOUT_MS: number = 15_000;

export interface Service {
  pid: number;
  url: string;
  stop(): Promise<void>;
}

/** Writes whatever files the server needs to listen on `port`, and returns its command line. */
export type Command = (port: number) => string[];

const children: Set<ChildProcess> = new Set();
process.on('exit', () => {
  for (const child of children) child.kill();
});

export function spawnPinned(
  cores: number | number[],
  command: string[],
  stdout: 'pipe' | 'ignore',
): ChildProcess {
  // Debian puts nginx and HAProxy outside an ordinary user's PATH.
  const env: NodeJS.ProcessEnv = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  const child: ChildProcess = spawn('taskset', ['--cpu-list', String(cores), ...command], {
    env,
    stdio: ['ignore', stdout, 'inherit'],
  });
  children.add(child);
  return child.once('exit', () => children.delete(child));
}

export async function startService(
  name: string,
  cores: number | number[],
  command: Command,
  timeoutMs: number = START_TIMEOUT_MS,
): Promise<Service> {
  const port: number = await freePort();
  const child: ChildProcess = spawnPinned(cores, command(port), 'ignore');
  await once(child, 'spawn');
  const exited: Promise<unknown> = once(child, 'exit');
  const deadline: number = Date.now() + timeoutMs;
  while (!(await accepts(port))) {
    if (!children.has(child)) throw new Error(`${name} exited before it listened`);
    if (Date.now() > deadline) throw new Error(`${name} did not listen within ${timeoutMs} ms`);
    await sleep(20);
  }
  return {
    pid: child.pid!,
    url: `http://${HOST}:${port}`,
    async stop(): Promise<void> {
      // SIGTERM first, so that a profiler can write its output.
      child.kill();
      const timer: NodeJS.Timeout = setTimeout(() => child.kill('SIGKILL'), STOP_TIMEOUT_MS);
      await exited;
      clearTimeout(timer);
    },
  };
}

const givenPorts: Set<number> = new Set();

/** Never the same one twice, since its first taker may not be listening yet. */
export async function freePort(): Promise<number> {
  await using server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  if (givenPorts.has(port)) return await freePort();
  givenPorts.add(port);
  return port;
}

function accepts(port: number): Promise<boolean> {
  const socket = connect(port, HOST);
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
