import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { defineConfig } from 'vitest/config';

const SLOW = 'test/**/*.slow.test.ts';

// These mock a module, change V8's flags or count the process's sockets, so they cannot share a process.
const ISOLATED = [
  'test/core/config/listen-host.test.ts',
  'test/protocols/http1/linear.test.ts',
  'test/data-plane/faults/accounting.test.ts',
];

// Tests wait more than they compute, so there are more workers than cores. Vitest wants projects with
// another number of workers in another group.
const WORKERS = { maxWorkers: Math.min(2 * availableParallelism(), 8), sequence: { groupOrder: 1 } };

// Loading Weir anew would cost each file most of a second of CPU, so a worker runs one file after another.
const SHARED_WORKERS = { isolate: false, unstubEnvs: true, ...WORKERS };

export default defineConfig({
  test: {
    // Every poller and process strips the sources' types again unless Node may keep the result.
    env: { NODE_COMPILE_CACHE: resolve('node_modules/.cache/node') },
    testTimeout: 30_000,
    hookTimeout: 30_000,
    expect: { requireAssertions: true, poll: { timeout: 10_000, interval: 20 } },
    projects: [
      // These three need nothing but Node.
      {
        extends: true,
        test: {
          name: 'main',
          include: ['test/**/*.test.ts'],
          exclude: [SLOW, ...ISOLATED, 'test/{console,interop,package,deploy,cluster}/**'],
          ...SHARED_WORKERS,
        },
      },
      { extends: true, test: { name: 'isolated', include: ISOLATED, ...WORKERS } },
      { extends: true, test: { name: 'slow', include: [SLOW], ...SHARED_WORKERS } },
      // Not a test: it records a release for test/releases. Needs git, and fetches Helm.
      { extends: true, test: { name: 'record', include: ['test/releases/record.ts'], testTimeout: 120_000 } },
      // Needs Chromium.
      { extends: true, test: { name: 'console', include: ['test/console/**/*.test.ts'] } },
      // Needs curl, nginx, HAProxy, Prometheus, a JDK and Tomcat's jars.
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
