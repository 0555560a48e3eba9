import { resolve } from 'node:path';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    // Every poller and process strips the sources' types again unless Node may keep the result.
    env: { NODE_COMPILE_CACHE: resolve('node_modules/.cache/node') },
    testTimeout: 30_000,
    hookTimeout: 30_000,
    expect: { requireAssertions: true, poll: { timeout: 10_000, interval: 20 } },
    projects: [
      // Needs nothing but Node.
      {
        extends: true,
        test: {
          name: 'main',
          include: ['test/**/*.test.ts'],
          exclude: [
            'test/console/**',
            'test/interop/**',
            'test/package/**',
            'test/deploy/**',
            'test/cluster/**',
          ],
        },
      },
      // Needs Chromium.
      { extends: true, test: { name: 'console', include: ['test/console/**/*.test.ts'] } },
      // Needs curl, nginx and Prometheus.
      { extends: true, test: { name: 'interop', include: ['test/interop/**/*.test.ts'] } },
      // Needs podman and Prometheus. Helm and kubectl are fetched if they are not on PATH.
      {
        extends: true,
        test: {
          name: 'deploy',
          include: ['test/deploy/**/*.test.ts'],
          globalSetup: 'test/deploy/set-up.ts',
          testTimeout: 120_000,
          hookTimeout: 300_000,
        },
      },
      // Needs podman, Prometheus, git and a cluster; see test/cluster/support/set-up.ts.
      {
        extends: true,
        test: {
          name: 'cluster',
          include: ['test/cluster/**/*.test.ts'],
          globalSetup: 'test/cluster/support/set-up.ts',
          fileParallelism: false,
          testTimeout: 600_000,
          hookTimeout: 300_000,
          expect: { poll: { timeout: 120_000, interval: 500 } },
        },
      },
      // Needs git and the npm registry.
      {
        extends: true,
        test: {
          name: 'package',
          include: ['test/package/**/*.test.ts'],
          testTimeout: 600_000,
          hookTimeout: 600_000,
        },
      },
    ],
  },
});
