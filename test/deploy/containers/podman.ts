// A podman of the test's own: its settings, images, containers and socket all live in one scratch folder.

import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { until } from '../../support/until.ts';

export class Podman {
  readonly home: string;
  readonly #env: NodeJS.ProcessEnv;
  #service?: ChildProcess;

  constructor(home: string) {
    this.home = home;
    this.#env = {
      ...process.env,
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
  }

  /** Resolves with the standard output, and rejects with all output if the command fails. */
  async run(...args: string[]): Promise<string> {
    const { stdout } = await promisify(execFile)('podman', args, { env: this.#env }).catch((error) => {
      throw new Error(`${error.message}\n${error.stdout}`);
    });
    return stdout.trim();
  }

  /** Serves the Docker API, and points testcontainers at it. */
  async serveTestcontainers(): Promise<void> {
    const socket = join(this.home, 'api.sock');
    const url = `unix://${socket}`;
    this.#service = spawn('podman', ['system', 'service', '--time=0', url], {
      env: this.#env,
      stdio: 'ignore',
    });
    await until(
      () => existsSync(socket),
      () => 'podman to listen',
    );
    // The reaper is an image that would have to be pulled.
    Object.assign(process.env, { DOCKER_HOST: url, TESTCONTAINERS_RYUK_DISABLED: 'true' });
  }

  write(name: string, content: string): string {
    const path = join(this.home, name);
    writeFileSync(path, content);
    return path;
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
