// Gateway API as an operator and several teams meet it, from a cluster without the definitions to an uninstall.
// The tests share one release, and each leaves it as the next one needs it.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { createAuthority } from '../../support/certificates.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { tempDir } from '../../support/temp-dir.ts';
import type { Plan } from '../programs/load.ts';
import { deployEcho, deployLoad, failuresAmong, startLoad } from '../support/load.ts';
import { commandsIn, read, readerOf } from '../support/manual.ts';
import { cluster, createNamespace, type Namespace, withoutApiServer } from '../support/namespace.ts';
import { deploy, deployApp } from '../support/workloads.ts';
import { addressOf, conditionsOf, curl, definitionsFor, gatewayObject } from './support.ts';

const PAGE = read('docs/gateway-api.md');
const ACCEPTED = ['Accepted=True Accepted', 'ResolvedRefs=True ResolvedRefs'];
const OWN_SERVICES = ['services', '--selector=weir.internal/owner'];

const [home, team] = await Promise.all([createNamespace(), createNamespace()]);
const { kubectl } = home;
const VALUES = {
  gatewayApi: { enabled: true, serviceType: 'ClusterIP' },
  config: {
    shutdown: { delay: '3s' },
    routes: { own: { respond: { body: 'from the file' } } },
    valves: { closed: { optIn: true, access: { deny: ['0.0.0.0/0', '::/0'] } } },
  },
};

let address: string;
const ask = (host: string, path = '/') => curl(home, `http://${address}${path}`, '--header', `Host: ${host}`);
const route = (name: string, rules: object[], kind = 'HTTPRoute') =>
  gatewayObject(kind, name, {
    parentRefs: [{ name: 'edge', namespace: home.name }],
    hostnames: [`${name}.test`],
    rules,
  });
const weir = (...args: string[]) =>
  kubectl('exec', 'deploy/weir', '--', 'weir', ...args, '--token-file', '/etc/weir-admin/token');
const adminOf = ({ status: { podIP } }, path: string) =>
  curl(home, `http://${podIP.includes(':') ? `[${podIP}]` : podIP}:9901${path}`);

/** Each replica follows the cluster by itself, and each request here is on a new connection. */
async function expectAlways(host: string, answer: RegExp, path = '/') {
  const several = () => Promise.all(Array.from({ length: 6 }, () => ask(host, path)));
  await expect.poll(several, { timeout: 30_000 }).toEqual(Array(6).fill(expect.stringMatching(answer)));
}

async function expectConditions(namespace: Namespace, object: string, ...conditions: string[]) {
  await expect
    .poll(() => conditionsOf(namespace, object), { timeout: 30_000 })
    .toEqual(expect.arrayContaining(conditions));
}

/** The pod that has written last. */
async function leader(): Promise<string> {
  await home.apply(route('poke', [{ matches: [{ path: { value: `/${Date.now()}` } }] }]));
  await expectConditions(home, 'httproute/poke', ...ACCEPTED);
  return (await home.get('lease', 'weir-gateways')).spec.holderIdentity.split('_')[0];
}

async function settled(deployment: string, selector: string) {
  await home.rolledOut(deployment);
  await expect.poll(async () => (await home.get('pods', '--selector', selector)).items.length).toBe(2);
}

const installDefinitions = cluster.node && definitionsFor(home);
cleanUp(() => home.helm('uninstall', 'weir', '--ignore-not-found'));

describe.runIf(cluster.node)('one release', () => {
  test('without the definitions it says so and serves its file, and it picks them up when they come', async () => {
    const [notes] = await Promise.all([
      home.deployWeir(VALUES),
      deployApp(home),
      deploy(home, 'app-canary', { program: 'app', ports: { http: 3000 } }),
      deployLoad(home),
      deployEcho(home, { shutdownDelay: 2000 }),
    ]);
    expect(notes).toContain('The cluster has no Gateway API definitions');
    expect(await weir('status')).toContain('the cluster has no definition of GatewayClass, Gateway');
    expect(await kubectl('logs', 'deploy/weir')).toContain('the cluster has no definition of');
    const { clusterIP } = (await home.get('service', 'weir')).spec;
    const own = `http://${clusterIP.includes(':') ? `[${clusterIP}]` : clusterIP}:8080/`;
    await expect.poll(() => curl(home, own)).toBe('200 from the file');

    const uids = async () => (await home.pods()).map(({ metadata }) => metadata.uid);
    const before = await uids();
    await installDefinitions();
    await expect.poll(() => weir('status')).toContain('no GatewayClass names the controller');
    const [install] = commandsIn(PAGE);
    await readerOf(home)([`${install} --reuse-values`]);
    await expectConditions(home, 'gatewayclass/weir', 'Accepted=True Accepted');
    expect(await uids()).toEqual(before);
  });

  test("the manual's objects give a canary and a protected backend, which can be explained and tuned", async () => {
    const file = join(tempDir(), 'shop.yaml');
    const objects = [...PAGE.matchAll(/```yaml\n(apiVersion.*?)```/gs)].map(([, text]) => text);
    writeFileSync(file, objects.join('---\n'));
    await readerOf(home)(
      commandsIn(PAGE)
        .slice(1)
        .map((command) => command.replace('shop.yaml', file)),
    );
    address = await addressOf(home, 'edge');
    await expectConditions(home, 'upstreampolicy/app', 'Accepted=True Accepted');
    await expectAlways('shop.example.com', /^200 app-/);
    expect(await ask('other.example.com'), "the file's routes are not a Gateway's").toMatch(/^404/);

    const answers = await curl(
      home,
      `http://${address}/?[1-300]`,
      '--no-globoff',
      '--header',
      'Host: shop.example.com',
    );
    const canaries = answers.split('app-canary').length - 1;
    expect(canaries).toBeGreaterThan(5);
    expect(canaries).toBeLessThan(75);

    const [app, canary] = [`${home.name}:app:3000`, `${home.name}:app-canary:3000`];
    expect(JSON.parse(await weir('status', '--json')).upstreams[app]).toMatchObject({ adaptive: true });
    expect(await weir('route', 'http://shop.example.com/')).toContain(`${home.name}:shop:all`);
    await weir('tune', `routes.${home.name}:shop:all.split.${app}=0`, `upstreams.${canary}.maxConcurrency=7`);
    await expectAlways('shop.example.com', /^200 app-canary/);
    expect(await adminOf((await home.pods())[0], '/metrics')).toContain(`upstream="${canary}"} 7`);
  });

  test('nothing crosses a namespace without a grant, and a withdrawn grant takes effect', async () => {
    await team.apply(route('borrow', [{ backendRefs: [{ name: 'app', namespace: home.name, port: 3000 }] }]));
    await expectConditions(team, 'httproute/borrow', 'ResolvedRefs=False RefNotPermitted');
    await expectAlways('borrow.test', /^500/);

    const from = [{ group: 'gateway.networking.k8s.io', kind: 'HTTPRoute', namespace: team.name }];
    await home.apply(
      gatewayObject('ReferenceGrant', 'lend', { from, to: [{ group: '', kind: 'Service', name: 'app' }] }),
    );
    await expectAlways('borrow.test', /^200 app-/);
    await expectConditions(team, 'httproute/borrow', ...ACCEPTED);

    await kubectl('delete', 'referencegrant/lend');
    await expectAlways('borrow.test', /^500/);
    await expectConditions(team, 'httproute/borrow', 'ResolvedRefs=False RefNotPermitted');
  });

  test("a team's invalid and huge objects say why, and the others' routes go on changing", async () => {
    const headers = Array.from({ length: 16 }, (_, index) => ({
      name: `x-${index}`,
      value: 'v'.repeat(4000),
    }));
    const valve = (name: string) => [
      { type: 'ExtensionRef', extensionRef: { group: 'weir.internal', kind: 'Valve', name } },
    ];
    await team.apply(
      route('pattern', [{ matches: [{ path: { type: 'RegularExpression', value: '/(?=a)' } }] }]),
      route('huge', Array(16).fill({ matches: [{ headers }] })),
      route('outside', [{ backendRefs: [{ name: 'outside', port: 80 }] }]),
      route('guarded', [{ filters: valve('closed') }]),
      route('unguarded', [{ filters: valve('other') }]),
      {
        apiVersion: 'v1',
        kind: 'Service',
        metadata: { name: 'outside' },
        spec: { type: 'ExternalName', externalName: 'app.invalid' },
      },
      {
        ...gatewayObject('UpstreamPolicy', 'zero', {
          targetRefs: [{ group: '', kind: 'Service', name: 'outside' }],
          maxConcurrency: 0,
        }),
        apiVersion: 'weir.internal/v1alpha1',
      },
    );
    await expectConditions(team, 'httproute/pattern', 'Accepted=False UnsupportedValue');
    await expectConditions(team, 'httproute/huge', 'Accepted=False UnsupportedValue');
    await expectConditions(team, 'httproute/outside', 'ResolvedRefs=False InvalidKind');
    await expectConditions(team, 'httproute/unguarded', 'ResolvedRefs=False ValveNotFound');
    await expectConditions(team, 'upstreampolicy/zero', 'Accepted=False Invalid');
    expect(await team.kubectl('describe', 'httproute/pattern')).toContain('RE2 has no look-around');
    await expectAlways('guarded.test', /^403/);
    await expectAlways('unguarded.test', /^500/);

    await home.apply(route('later', [{ backendRefs: [{ name: 'app', port: 3000 }] }]));
    await expectAlways('later.test', /^200 app-/);
  });

  test('no request is lost while routes, weights and a certificate change, pods roll, the leader goes and the API server is away', async () => {
    const authority = await createAuthority();
    async function renew(name: string) {
      const { cert, key } = (await authority.issue([name, 'echo.test'])).pem;
      const data = { 'tls.crt': btoa(cert), 'tls.key': btoa(key) };
      await home.apply({
        apiVersion: 'v1',
        kind: 'Secret',
        metadata: { name: 'edge' },
        type: 'kubernetes.io/tls',
        data,
      });
    }
    const servedCertificate = () =>
      curl(
        home,
        'https://echo.test/',
        '--connect-to',
        `::${address}:`,
        '--cacert',
        authority.caFile,
        '--verbose',
        '--stderr',
        '-',
        '--data',
        `probe-${Date.now()} 0`,
      );
    const split = (weight: number) => [
      {
        backendRefs: [
          { name: 'echo', port: 3000, weight },
          { name: 'echo-headless', port: 3000, weight: 10 - weight },
        ],
      },
    ];
    const https = {
      name: 'https',
      protocol: 'HTTPS',
      port: 443,
      tls: { certificateRefs: [{ name: 'edge' }] },
    };
    await renew('first.test');
    await kubectl(
      'patch',
      'gateway/edge',
      '--type=json',
      '--patch',
      JSON.stringify([{ op: 'add', path: '/spec/listeners/-', value: https }]),
    );
    await home.apply(
      route('echo', split(10)),
      route('calls', [{ backendRefs: [{ name: 'echo', port: 50051 }] }], 'GRPCRoute'),
    );
    await expect.poll(servedCertificate).toContain('CN=first.test');

    const kinds: Plan['kinds'] = {
      'HTTP/1.1': { protocol: 'http1', host: 'echo.test' },
      'HTTP/2': { protocol: 'http2', host: 'echo.test' },
      gRPC: { protocol: 'grpc', host: 'calls.test' },
      'a handshake for each request': { protocol: 'https', host: 'echo.test', address: `${address}:443` },
    };
    const plan = { kinds, address: `${address}:80`, clientsPerKind: 3 };
    await (await startLoad(home, plan)).served();
    const load = await startLoad(home, plan);
    for (const weight of [5, 0, 9, 10, 3]) {
      await home.apply(route('echo', split(weight)), route(`passing-${weight}`, split(weight)));
      await load.served(3);
      await kubectl('delete', `httproute/passing-${weight}`);
    }
    await renew('second.test');
    await expect.poll(servedCertificate).toContain('CN=second.test');
    await kubectl('rollout', 'restart', 'deployment/echo');
    await settled('echo', 'app=echo');
    await kubectl('rollout', 'restart', 'deployment/weir');
    await settled('weir', 'app.kubernetes.io/component=gateway');
    const first = await leader();
    await kubectl('delete', 'pod', first);
    expect(await leader()).not.toBe(first);
    await settled('weir', 'app.kubernetes.io/component=gateway');
    const pods = await home.pods();
    await withoutApiServer(home, async () => {
      await expect.poll(() => adminOf(pods[0], '/metrics')).toContain('weir_gateway_api_in_sync 0');
      for (const pod of pods) expect(await adminOf(pod, '/readyz')).toMatch(/^200/);
      await expectAlways('later.test', /^200 app-/);
    });
    await expect.poll(() => load.served().then(() => true)).toBe(true);

    const outcomes = await load.stop();
    expect(failuresAmong(outcomes)).toEqual([]);
    expect(new Set(outcomes.map(({ pod }) => pod)).size).toBe(4);
    expect(new Set(outcomes.map(({ gateway }) => gateway)).size).toBeGreaterThanOrEqual(4);
  });

  test('a leader that hangs is replaced, and holds up no route meanwhile', async () => {
    const first = await leader();
    const [other] = (await home.pods()).filter(({ metadata }) => metadata.name !== first);
    // From outside, since the first process of a container cannot be stopped from within.
    const { containerID } = (await home.get('pod', first)).status.containerStatuses[0];
    const { bin, state } = cluster.node!;
    const task = (command: string, ...flags: string[]) =>
      home.run(
        join(bin, 'ctr'),
        `--address=${state}/containerd.sock`,
        '--namespace=k8s.io',
        'task',
        command,
        ...flags,
        containerID.split('//')[1],
      );
    await task('kill', '--signal=SIGSTOP');
    await home.apply(route('orphan', [{ backendRefs: [{ name: 'app', port: 3000 }] }]));
    await expect.poll(() => adminOf(other, '/metrics')).toContain(`route="${home.name}:orphan:0"`);
    await expectConditions(home, 'httproute/orphan', ...ACCEPTED);
    expect((await home.get('lease', 'weir-gateways')).spec.holderIdentity).toContain(other.metadata.name);

    await task('kill', '--signal=SIGKILL');
    await expect
      .poll(async () => (await home.get('pod', first)).status.containerStatuses[0])
      .toMatchObject({ restartCount: 1, ready: true });
    await expectAlways('orphan.test', /^200 app-/);
  });

  test('nothing is written while nothing changes', async () => {
    const kinds = 'gatewayclasses,gateways,httproutes,grpcroutes,upstreampolicies,services,leases';
    const versions = async () =>
      (await home.get(kinds)).items.map(({ metadata }) => metadata.resourceVersion);
    const attempts = async () => {
      const pages = await Promise.all((await home.pods()).map((pod) => adminOf(pod, '/metrics')));
      return pages.map((page) => page.match(/weir_gateway_api_writes_total\S+ \d+/g));
    };
    const before = [await versions(), await attempts()];
    expect(before[1].flat()).toHaveLength(4);
    // Longer than the Lease lasts, and than a failed write waits.
    await sleep(12_000);
    expect([await versions(), await attempts()]).toEqual(before);
  });

  test('a list of namespaces narrows what Weir may read, and a pod is not ready without its routes', async () => {
    const may = (namespace: string, ...action: string[]) =>
      kubectl(
        'auth',
        'can-i',
        ...action,
        '--namespace',
        namespace,
        `--as=system:serviceaccount:${home.name}:weir`,
      ).then(
        () => true,
        () => false,
      );
    expect(await may(team.name, 'list', 'secrets')).toBe(true);
    expect(await may(team.name, 'delete', 'services')).toBe(false);
    expect(await may(team.name, 'patch', 'httproutes')).toBe(false);

    await home.deployWeir({
      ...VALUES,
      replicas: 1,
      gatewayApi: { ...VALUES.gatewayApi, namespaces: [home.name] },
    });
    expect(await may(team.name, 'list', 'secrets')).toBe(false);
    await expectAlways('guarded.test', /^404/);
    await expectAlways('later.test', /^200 app-/);
    await leader();

    const binding = `clusterrolebinding/${home.name}:weir-gateways`;
    const { roleRef, subjects } = await home.get(binding);
    await kubectl('patch', binding, '--type=merge', '--patch={"subjects":[]}');
    await kubectl('scale', 'deployment/weir', '--replicas=2');
    const readiness = async () =>
      Promise.all(
        (await home.pods()).filter(({ status }) => status.podIP).map((pod) => adminOf(pod, '/readyz')),
      );
    await expect
      .poll(readiness)
      .toContainEqual(expect.stringMatching(/^503.*waiting for the cluster's routes/));
    await kubectl('patch', binding, '--type=merge', '--patch', JSON.stringify({ roleRef, subjects }));
    await home.rolledOut('weir');
  });

  test('a deleted Gateway and an uninstall leave no Service, role or Lease behind', async () => {
    const services = async () => (await home.get(...OWN_SERVICES)).items.length;
    await home.apply(
      gatewayObject('Gateway', 'second', {
        gatewayClassName: 'weir',
        listeners: [{ name: 'http', protocol: 'HTTP', port: 80 }],
      }),
    );
    await expect.poll(services).toBe(2);
    await kubectl('delete', 'gateway/second');
    await expect.poll(services).toBe(1);

    await home.helm('uninstall', 'weir');
    await expect.poll(services).toBe(0);
    await expect
      .poll(() => kubectl('get', 'leases,roles,clusterroles,gatewayclasses', '--output=name'))
      .not.toContain('weir');
    expect((await home.get('upstreampolicies')).items).toHaveLength(1);
    await kubectl('delete', 'crd/upstreampolicies.weir.internal');
  });
});
