// Runs a real Prometheus. Only for test/interop, since it needs the program to be installed.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect } from 'vitest';
import { cleanUp } from './cleanup.ts';
import { type Address, unusedAddress } from './listen.ts';
import { tempDir, tempFile } from './temp-dir.ts';

export interface Series {
  labels: Record<string, string>;
  value: number;
}

/** Resolves once every target has been scraped. `settings` are further sections of Prometheus's configuration. */
export async function startPrometheus(targets: Address[], settings: object = {}) {
  const address = await unusedAddress();
  const config = {
    global: { scrape_interval: '500ms', evaluation_interval: '500ms' },
    scrape_configs: [
      { job_name: 'weir', static_configs: [{ targets: targets.map(({ url }) => new URL(url).host) }] },
    ],
    ...settings,
  };
  const prometheus = spawn(
    'prometheus',
    [
      `--config.file=${tempFile('prometheus.yml', JSON.stringify(config))}`,
      `--storage.tsdb.path=${tempDir()}`,
      `--web.listen-address=${address.host}:${address.port}`,
      '--log.level=error',
    ],
    { stdio: 'inherit' },
  );
  await once(prometheus, 'spawn');
  cleanUp(() => prometheus.kill('SIGKILL') && once(prometheus, 'exit'));

  /** Evaluates an instant query. Rejects if Prometheus does. */
  async function query(promql: string): Promise<Series[]> {
    const response = await fetch(`${address.url}/api/v1/query?${new URLSearchParams({ query: promql })}`);
    if (!response.ok) throw new Error(`${promql}: ${await response.text()}`);
    const { data } = await response.json();
    return data.result.map(({ metric, value }) => ({
      labels: metric,
      value: Number(value[1].replace('Inf', 'Infinity')),
    }));
  }

  // Prometheus takes five seconds to hand its first targets to the scraper.
  await expect.poll(() => query('up == 1'), { timeout: 25_000, interval: 200 }).toHaveLength(targets.length);
  return { ...address, query };
}
