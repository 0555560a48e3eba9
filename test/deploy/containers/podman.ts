// A podman of the test's own: its settings, images, containers and socket all live in one scratch folder.

import { type ChildProcess, execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { until } from '../../support/until.ts';

const CLOSE_PATIENCE = 60_000;

export class Podman {
  readonly home: string;
  readonly #env: NodeJS.ProcessEnv;
  #service?: ChildProcess;
  #network?: ChildProcess;

  constructor(home: string) {
    this.home = home;
    this.#env = {
      ...process.env,
      PATH: `${process.env.PATH}:/usr/sbin`, // for iptables
      DISABLE_HC_SYSTEMD: 'true', // or a probe would become a timer of this machine
      CONTAINERS_CONF: this.write('containers.conf', engineSettings(home)),
      CONTAINERS_STORAGE_CONF: this.write('storage.conf', storageSettings(home)),
    };
    mkdirSync(join(home, 'networks'));
  }

  async close(): Promise<void> {
    if (this.#service?.kill()) await once(this.#service, 'exit');
    await this.run('pod', 'rm', '--all', '--force', '--time=0');
    await this.run('rm', '--all', '--force', '--time=0');
    await this.run('rmi', '--all', '--force');
    this.#network?.stdin?.end();
    // The monitor of a container or an exec runs podman once more when it ends, which would fill the folder again.
    await until(
      () => this.#processes() === '',
      () => `podman's processes to end: ${this.#processes()}`,
      CLOSE_PATIENCE,
    );
  }

  /**
   * Gives all later commands a network of their own, with no way out, so that bridges, firewall rules and published
   * ports stay off the machine's. Needs root.
   */
  async isolateNetwork(): Promise<void> {
    if (process.getuid?.() !== 0) throw new Error('Giving podman a network of its own needs root.');
    // It lasts until standard input closes, which also happens if the tests are killed.
    const holder = spawn('unshare', ['--net', 'sh', '-c', 'ip link set lo up && echo && exec cat'], {
      env: this.#env,
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    await Promise.race([once(holder.stdout, 'data'), once(holder, 'exit')]);
    if (holder.exitCode !== null) throw new Error('Could not make a network namespace.');
    this.#network = holder;
  }

  run(...args: string[]): Promise<string> {
    return this.runBeside('podman', ...args);
  }

  /** Runs any program in podman's network. Resolves with the standard output, and rejects with all output. */
  async runBeside(...command: string[]): Promise<string> {
    const [program, ...args] = this.#inNetwork(command);
    const { stdout } = await promisify(execFile)(program, args, { env: this.#env }).catch((error) => {
      throw new Error(`${error.message}\n${error.stdout}`);
    });
    return stdout.trim();
  }

  /** Serves the Docker API, and resolves with its address. */
  async serve(): Promise<string> {
    const socket = join(this.home, 'api.sock');
    const url = `unix://${socket}`;
    const [program, ...args] = this.#inNetwork(['podman', 'system', 'service', '--time=0', url]);
    this.#service = spawn(program, args, { env: this.#env, stdio: 'ignore' });
    await until(
      () => existsSync(socket),
      () => 'podman to listen',
    );
    return url;
  }

  async serveTestcontainers(): Promise<void> {
    // The reaper is an image that would have to be pulled.
    Object.assign(process.env, { DOCKER_HOST: await this.serve(), TESTCONTAINERS_RYUK_DISABLED: 'true' });
  }

  write(name: string, content: string): string {
    const path = join(this.home, name);
    writeFileSync(path, content);
    return path;
  }

  /** Podman passes the folder to everything that it starts. */
  #processes(): string {
    const { stdout, error } = spawnSync('pgrep', ['--list-full', '--full', `${this.home}/`], {
      encoding: 'utf8',
    });
    if (error) throw error;
    return stdout;
  }

  #inNetwork(command: string[]): string[] {
    return this.#network ? ['nsenter', '--net', `--target=${this.#network.pid}`, ...command] : command;
  }
}

/** These need neither systemd nor the right to raise limits, and work on either cgroup version. */
function engineSettings(home: string): string {
  return `
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "file"
lock_type = "file"
exit_command_delay = 5 # or the monitor of each exec would outlive the tests by five minutes
tmp_dir = "${home}/state"
[containers]
log_driver = "k8s-file"
default_ulimits = ["nofile=20000:20000", "nproc=4096:4096"]
[network]
network_config_dir = "${home}/networks"
`;
}

function storageSettings(home: string): string {
  return `
[storage]
driver = "overlay"
graphroot = "${home}/storage"
rootless_storage_path = "${home}/storage"
runroot = "${home}/run"
[storage.options.overlay]
skip_mount_home = "true"
`;
}
