// The build bundles the kubeconfig reader and the OpenTelemetry SDK, which `npm test` runs unbundled. These cases reach
// each library inside the two bundles.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { createServer as createHttpsServer } from 'node:https';
import { connect, createServer } from 'node:net';
import { type Duplex, pipeline } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { TLSSocket } from 'node:tls';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import { NAME, NAMESPACE, startApiServer } from '../support/api-server.ts';
import { createAuthority } from '../support/certificates.ts';
import { proxyTo, testConfig } from '../support/config.ts';
import { listen } from '../support/listen.ts';
import { tempFile } from '../support/temp-dir.ts';
import { until } from '../support/until.ts';
import { startUpstream } from '../support/upstream.ts';

const JWT = `e30.${Buffer.from(JSON.stringify({ exp: 2 ** 32 })).toString('base64url')}.c2ln`;
const printing = (answer: object) => tempFile('answer.json', JSON.stringify(answer));

/** Each kind of user, and the token or other `Authorization` that the API server must get from it. */
const USERS = {
  'a token': () => [{ token: 'plain' }, 'plain'],
  'a token file': () => [{ 'token-file': tempFile('token', 'filed') }, 'filed'],
  'a password': () => [{ username: 'me', password: 'secret' }, `Basic ${btoa('me:secret')}`],
  'an exec plugin': () => [
    { exec: { command: 'cat', args: [printing({ status: { token: 'run' } })] } },
    'run',
  ],
  'the oidc provider': () => [{ 'auth-provider': { name: 'oidc', config: { 'id-token': JWT } } }, JWT],
  'the gcp provider': () => {
    const keys = { 'token-key': '{.a.token}', 'expiry-key': '{.a.expiry}' };
    const config = { 'cmd-path': 'cat', 'cmd-args': printing({ a: { token: 'found' } }), ...keys };
    return [{ 'auth-provider': { name: 'gcp', config } }, 'found'];
  },
};

/** `command` gives the program and first arguments that run a built `weir`. */
export function testBundledLibraries(command: () => string[]): void {
  async function start(env: object, settings = {}) {
    const config = testConfig(proxyTo(await startUpstream()), { log: { level: 'info' } }, settings);
    const [program, ...args] = [
      ...command(),
      'start',
      '--config',
      tempFile('weir.json', JSON.stringify(config)),
    ];
    const child = spawn(program, args, { env: { ...process.env, ...env } });
    onTestFinished(() => void child.kill('SIGKILL'));
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
    const [line] = await until(
      () => output.match(/^\{.*"msg":"started".*(?=\n)/m),
      () => `weir to start: ${output}`,
    );
    return { url: JSON.parse(line).addresses.connectors.http.url, output: () => output };
  }

  async function startWithKubeconfig(cluster: object, user: object): Promise<void> {
    const kubeconfig = stringify({
      clusters: [{ name: 'test', cluster }],
      users: [{ name: 'test', user }],
      contexts: [{ name: 'test', context: { cluster: 'test', user: 'test', namespace: NAMESPACE } }],
      'current-context': 'test',
    });
    await start({ KUBECONFIG: tempFile('kubeconfig', kubeconfig) }, { admin: { configMap: NAME } });
  }

  test.each(Object.keys(USERS))('a kubeconfig with %s is let in', async (kind) => {
    const api = await startApiServer();
    const [user, token] = USERS[kind]();
    api.token = token;
    await startWithKubeconfig(clusterAt(api), user);
    await expect.poll(() => api.watches.size).toBe(1);
  });

  test('a kubeconfig with a client certificate presents it', async () => {
    const { ca, issue } = await createAuthority();
    const { certFile, keyFile } = (await issue(['operator'])).files;
    let presented: unknown;
    const server = createHttpsServer(
      { ...(await issue()).pem, ca, requestCert: true },
      (request, response) => {
        presented = (request.socket as TLSSocket).getPeerCertificate().subject.CN;
        response.writeHead(403).end();
      },
    );
    const user = { 'client-certificate': certFile, 'client-key': keyFile };
    await startWithKubeconfig(clusterAt({ ...(await listen(server)), ca }), user);
    await expect.poll(() => presented).toBe('operator');
  });

  test.each(['http', 'socks5'])('a kubeconfig with a proxy at %s:// goes through it', async (scheme) => {
    const api = await startApiServer();
    const proxy = await startProxy(scheme, api);
    // Through SOCKS, the library cannot check a certificate against an IP address.
    const cluster = { ...clusterAt(api), 'proxy-url': proxy.url, 'tls-server-name': 'stand-in' };
    await startWithKubeconfig(cluster, { token: api.token });
    await expect.poll(() => api.watches.size).toBe(1);
    expect(proxy.tunnels).toBeGreaterThan(0);
  });

  const traced = { OTEL_SERVICE_NAME: 'bundled-edge', OTEL_BSP_SCHEDULE_DELAY: '10' };

  test.each([
    ['http/protobuf', '/v1/traces', 'application/x-protobuf'],
    ['http/json', '/v1/traces', 'application/json'],
    ['grpc', '/opentelemetry.proto.collector.trace.v1.TraceService/Export', 'application/grpc'],
  ])('spans go out as %s, compressed and with their headers', async (protocol, path, type) => {
    const isGrpc = protocol === 'grpc';
    const collector = await startCollector(isGrpc ? createHttp2Server : createHttpServer);
    const weir = await start({
      ...traced,
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
      OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
      OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip',
      OTEL_EXPORTER_OTLP_HEADERS: 'x-tenant=shop',
      OTEL_NODE_RESOURCE_DETECTORS: 'all',
    });
    await fetch(weir.url);
    const { url, headers, body } = await collector.first();
    expect({ url, ...headers }).toMatchObject({ url: path, 'content-type': type, 'x-tenant': 'shop' });
    // A gRPC message follows five bytes of framing.
    const spans = gunzipSync(body.subarray(isGrpc ? 5 : 0)).toString();
    for (const text of ['bundled-edge', 'os.type', 'host.arch']) expect(spans).toContain(text);
  });

  test('spans go to Zipkin and to the console', async () => {
    const collector = await startCollector(createHttpServer);
    const weir = await start({
      ...traced,
      OTEL_TRACES_EXPORTER: 'zipkin,console',
      OTEL_EXPORTER_ZIPKIN_ENDPOINT: collector.url,
    });
    await fetch(weir.url);
    const [span] = JSON.parse((await collector.first()).body.toString());
    expect(span.localEndpoint.serviceName).toBe('bundled-edge');
    await expect.poll(weir.output).toContain(`traceId: '${span.traceId}'`);
  });
}

function clusterAt({ host, port, ca }) {
  return { server: `https://${host}:${port}`, 'certificate-authority-data': btoa(ca) };
}

/** Every tunnel leads to `target`, whatever is asked for. */
async function startProxy(scheme: string, target: { host: string; port: number }) {
  const replies =
    scheme === 'http'
      ? ['HTTP/1.1 200 OK\r\n\r\n']
      : [Buffer.of(5, 0), Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0)]; // RFC 1928: no authentication, then success
  const proxy = { url: '', tunnels: 0 };
  async function tunnel(client: Duplex): Promise<void> {
    for (const reply of replies) {
      await once(client, 'data');
      client.write(reply);
    }
    proxy.tunnels++;
    pipeline(client, connect(target.port, target.host), client, () => {});
  }
  const { host, port } = await listen(createServer((client) => tunnel(client).catch(() => client.destroy())));
  return Object.assign(proxy, { url: `${scheme}://${host}:${port}` });
}

async function startCollector(create) {
  const exports: { url: string; headers: object; body: Buffer }[] = [];
  const server = create((request, response) => {
    buffer(request).then(
      (body) => {
        exports.push({ url: request.url, headers: request.headers, body });
        response.end();
      },
      () => response.destroy(),
    );
  });
  const first = () =>
    until(
      () => exports[0],
      () => 'an export',
    );
  return { ...(await listen(server)), first };
}
