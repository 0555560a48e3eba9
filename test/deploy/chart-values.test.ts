// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these strings are configuration, where ${} has a meaning

// How the chart reads its values, and how it refuses wrong ones.

import { expect, test } from 'vitest';
import { render } from './chart-render.ts';

test.each([
  ...[0, 2500, 12_000_000, '7000', '+7,000', '7_000', '7 000.0', '010'],
  ...[
    '1500ms',
    '1.5 s',
    '.5m',
    '1m30s',
    ' 1 Hour 2 MINS 3 secs ',
    '09s',
    '1d',
    '8\u00a0seconds',
    '1hr1millis',
  ],
  ...['${UNSET:12s}', '${DRAIN}', '${DRAIN:1s}', '${EMPTY:3}m'],
])('the grace period covers a timeout of %j as Weir reads it', async (timeout) => {
  const extraEnv = [
    { name: 'DRAIN', value: '2m' },
    { name: 'EMPTY', value: '' },
  ];
  const { template, config } = await render({ extraEnv, config: { shutdown: { timeout, idleGrace: '2s' } } });
  const { shutdown } = await config();
  const total = shutdown.delay + shutdown.idleGrace + shutdown.timeout;
  expect(template.spec.terminationGracePeriodSeconds).toBe(Math.ceil(total / 1000) + 5);
});

test("the grace period follows Weir's own defaults, after a delay of 5 s", async () => {
  const { template, config } = await render();
  const { delay, idleGrace, timeout } = (await config()).shutdown;
  expect(delay).toBe(5000);
  expect(template.spec.terminationGracePeriodSeconds).toBe((delay + idleGrace + timeout) / 1000 + 5);
});

test.each([-1, '${UNKNOWN}'])('a timeout of %j takes the grace period that is given', async (timeout) => {
  const { template } = await render({
    terminationGracePeriodSeconds: 600,
    config: { shutdown: { timeout } },
  });
  expect(template.spec.terminationGracePeriodSeconds).toBe(600);
});

const HPA = 'autoscaling.hpa.enabled=true';

test.each([
  ['image.repository=', 'image.repository is required'],
  ['image.repository=weir:1', '/image/repository'],
  ['upstream=', 'there is nothing to serve'],
  ['upstream=ftp://app', 'upstream must look like'],
  ['upstream=http://app/path', 'upstream must look like'],
  ['replica=3', "'replica' not allowed"],
  ['replicas=many', '/replicas'],
  ['service.type=Public', '/service/type'],
  ['service.ports.web=80', 'no connector is named "web"'],
  ['service.externalTrafficPolicy=Local', 'needs a service.type of NodePort or LoadBalancer'],
  ['service.ports.a=2,config.connectors.a.port=1,config.connectors.b.port=2', 'two connectors the same port'],
  ['ingress.enabled=true,ingress.connector=web', 'ingress.connector must be one of http'],
  ['config.executor.maxThread=1', "'maxThread' not allowed"],
  ['config.executor.queueTimeout=soon', '/config/executor/queueTimeout'],
  ['config.upstreams.app.targets=b:80', 'either upstream or config.upstreams.app.targets'],
  ['config.upstreams.b.maxConcurrency=1', 'config.upstreams.b.targets is required'],
  ['config.routes.a.upstream=b', 'no upstream is named "b"'],
  ['config.routes.a.path=/a', 'config.routes.a needs exactly one of'],
  ['config.connectors.http.port=0', 'config.connectors.http.port must be a fixed port'],
  ['config.connectors.http.port=9901', 'port 9901 is also used by config.admin'],
  ['config.admin.host=127.0.0.1', 'config.admin.host is loopback'],
  ['config.admin.tokenFile=/t', 'adminToken.existingSecret'],
  ['config.admin.stateFile=/s', 'needs fleetTuning.enabled=false'],
  ['config.shutdown.delay=5 parsecs', 'config.shutdown.delay: expected a duration'],
  ['config.shutdown.delay=1m30', 'config.shutdown.delay: expected a duration'],
  ['config.shutdown.delay=-1', 'config.shutdown.delay cannot be -1'],
  ['config.shutdown.timeout=30d', 'config.shutdown.timeout: expected at most'],
  ['config.shutdown.timeout=-1', 'has no limit: set terminationGracePeriodSeconds'],
  ['config.shutdown.timeout=${UNKNOWN}', 'a variable that the chart cannot read'],
  ['terminationGracePeriodSeconds=30', 'must exceed the 36 s'],
  ['autoscaling.keda.enabled=true', 'prometheusUrl is required'],
  [`${HPA},autoscaling.keda.enabled=true`, 'not both'],
  [`${HPA},autoscaling.minReplicas=11`, 'minReplicas is above'],
  [`${HPA},autoscaling.targetDemand=70`, '/autoscaling/targetDemand'],
  [`${HPA},config.executor.maxThreads=-1`, 'needs a limit'],
  [`${HPA},resources.requests.cpu=null`, 'a share of resources.requests.cpu'],
])('--set %s fails with "%s"', async (setting, message) => {
  await expect(render({}, '--set', setting)).rejects.toMatchObject({
    stderr: expect.stringContaining(message),
  });
});
