// docker-compose.yml, brought up as it is: every service but Grafana, whose image has no stand-in.

import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { cleanUp } from '../support/cleanup.ts';
import { tempDir } from '../support/temp-dir.ts';
import { prepareCompose, services } from './containers/compose.ts';
import { Podman } from './containers/podman.ts';
import { alertRules, interpolate, panels, variables } from './queries.ts';

const PATIENCE = { timeout: 50_000, interval: 1000 };

test.each(Object.values(services).flatMap(({ ports = [] }) => ports))(
  '%s is published on loopback',
  (port) => {
    expect(port).toMatch(/^127\.0\.0\.1:/);
  },
);

test.each(services.grafana.volumes!)("Grafana's %s exists, read-only", (volume) => {
  const [source, , mode] = volume.split(':');
  expect({ exists: existsSync(source), mode }).toEqual({ exists: true, mode: 'ro' });
});

describe('the stack', () => {
  const podman = new Podman(tempDir());
  cleanUp(() => podman.close());
  let compose: (...args: string[]) => Promise<string>;

  beforeAll(async () => {
    compose = await prepareCompose(podman);
    await compose('up', '--detach', '--no-build', 'weir', 'prometheus');
    await whileCheckingHealth(compose('--profile', 'load', 'up', '--detach', '--no-build', 'load'));
  });

  /** Podman leaves the timing of health checks to systemd, which these containers do without. */
  async function whileCheckingHealth(work: Promise<unknown>): Promise<void> {
    const ended = work.then(() => true);
    do {
      const weir = await podman.run('ps', '--quiet', '--filter=label=com.docker.compose.service=weir');
      await podman.run('healthcheck', 'run', weir).catch(() => {});
    } while (!(await Promise.race([ended, sleep(2000)])));
  }

  const curl = (...args: string[]) =>
    podman.runBeside(
      'curl',
      '--silent',
      '--show-error',
      '--fail-with-body',
      '--noproxy',
      '*',
      '-m30',
      ...args,
    );

  async function prometheus(path: string, parameters = {}) {
    const url = `http://127.0.0.1:9090/api/v1/${path}?${new URLSearchParams(parameters)}`;
    return JSON.parse(await curl(url)).data;
  }
  const query = async (promql: string) => (await prometheus('query', { query: promql })).result;

  test('serves the sample service at the published port', async () => {
    await expect
      .poll(() => curl('http://127.0.0.1:8080/slow'), PATIENCE)
      .toMatch(/^GET answered after \d{3} ms/);
  });

  test('has a load that overflows the queue, and Prometheus raises the alert', async () => {
    await expect.poll(() => query('ALERTS{alertname="WeirRejectingRequests"}'), PATIENCE).toHaveLength(1);
    const [{ rules }] = (await prometheus('rules')).groups;
    expect(rules).toMatchObject(alertRules.map(({ alert }) => ({ name: alert, health: 'ok' })));
  });

  test("answers each of the dashboard's queries", async () => {
    const [source] = parse(
      readFileSync('grafana/provisioning/datasources/prometheus.yaml', 'utf8'),
    ).datasources;
    // What Grafana opens with: each variable's first value, and a rate over four scrapes.
    const choices = { __rate_interval: `${4 * Number.parseInt(source.jsonData.timeInterval, 10)}s` };
    for (const { name, query: definition, allValue } of variables) {
      const [, selector, label] = definition.match(/^label_values\((.+), (\w+)\)$/);
      const [first] = await prometheus(`label/${label}/values`, {
        'match[]': interpolate(selector, choices),
      });
      expect(first, name).toBeDefined();
      choices[name] = allValue ?? first;
    }

    // The panels of errors fill only once the crest has refused a request of their kind.
    let unanswered = panels.flatMap(({ targets }) => targets.map(({ expr }) => interpolate(expr, choices)));
    expect(unanswered.length).toBeGreaterThan(panels.length);
    await expect
      .poll(async () => {
        const results = await Promise.all(unanswered.map(query));
        unanswered = unanswered.filter((_, index) => results[index].length === 0);
        return unanswered;
      }, PATIENCE)
      .toEqual([]);
    expect(await query('weir_grpc_calls_total{status="OK"} > 0')).toHaveLength(1);
  });

  test("takes the manual's tuning, and its token at the published admin port", async () => {
    const [, command] = readFileSync('docs/image.md', 'utf8').match(/^docker compose exec (.+)/m)!;
    await compose('exec', '-T', ...command.split(' '));
    await expect.poll(() => query('weir_executor_threads_max == 60'), PATIENCE).toHaveLength(1);
    const token = 'authorization: Bearer local-only';
    expect(await curl('--header', token, 'http://127.0.0.1:9901/v1/config')).toContain('"maxThreads":60');
  });

  test('goes down without a container having to be killed, and leaves none', async () => {
    await compose('--profile', 'load', 'stop');
    const format = '--format={{index .Labels "com.docker.compose.service"}} {{.ExitCode}}';
    const ends = (await podman.run('ps', '--all', format)).split('\n').sort();
    // The scripts have no handler, so SIGTERM ends them.
    expect(ends).toEqual(['load 143', 'prometheus 0', 'service 143', 'weir 0']);
    await compose('--profile', 'load', 'down');
    expect(await podman.run('ps', '--all', '--quiet')).toBe('');
  });
});
