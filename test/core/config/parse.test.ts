import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../../src/core/config/parse.ts';

const connector = (keys) => ({ connectors: { http: keys } });
const upstream = (keys) => ({ upstreams: { app: { targets: ['app:80'], ...keys } } });
const route = (keys) => ({ ...upstream({}), routes: { a: { upstream: 'app', ...keys } } });
const respond = (keys) => ({ routes: { a: { respond: keys } } });
const redirect = (keys) => ({ routes: { a: { redirect: keys } } });

function problemsOf(input) {
  try {
    parseConfig(input);
    return [];
  } catch (error) {
    return error.message.split('\n');
  }
}

test('fills in the defaults', () => {
  expect(parseConfig(upstream({}))).toMatchObject({
    pollers: 'auto',
    connectors: {
      http: { host: '0.0.0.0', port: 8080, maxConnections: 8192, acceptCount: 100, maxHeaderSize: 65_536 },
    },
    executor: { maxThreads: 200, maxQueueSize: 1024, queueTimeout: 30_000 },
    upstreams: {
      app: { maxConcurrency: -1, connectTimeout: 2000, responseTimeout: 60_000, idleTimeout: 4000 },
    },
    admin: { host: '127.0.0.1', port: 9901 },
    shutdown: { delay: 0, idleGrace: 1000, timeout: 30_000 },
    log: { level: 'info', access: true },
  });
});

test('adds the http connector only when there is no other', () => {
  expect(Object.keys(parseConfig({ connectors: {} }).connectors)).toEqual(['http']);
  expect(Object.keys(parseConfig({ connectors: { edge: null } }).connectors)).toEqual(['edge']);
});

test('leaves its input alone, and its own output unchanged', () => {
  const input = {
    ...connector({ trustedProxies: '::1, 10.0.0.0/8', keep_alive_timeout: -1 }),
    ...route({ host: ['*.Bücher.example', '::1'], path: '/café/', methods: 'get' }),
  };
  const before = structuredClone(input);
  const config = parseConfig(input);
  expect(input).toEqual(before);
  expect(parseConfig(config)).toEqual(config);
  expect(config.connectors.http.trustedProxies).toEqual(['::1/128', '10.0.0.0/8']);
  expect(config.routes.a).toMatchObject({
    host: ['*.xn--bcher-kva.example', '[::1]'],
    path: '/caf%C3%A9',
    methods: ['GET'],
  });
});

describe('forgiving reading', () => {
  test.each([
    ['maxConnections', '8,192', 8192],
    ['maxConnections', ' 8_192 ', 8192],
    ['maxConnections', '-1', -1],
    ['connectionTimeout', '20 s', 20_000],
    ['connectionTimeout', '1m30s', 90_000],
    ['connectionTimeout', '1.5 Minutes', 90_000],
    ['connectionTimeout', '250', 250],
    ['connectionTimeout', -1, -1],
    ['maxBodySize', '8kb', 8192],
    ['maxBodySize', '1.5 MiB', 1_572_864],
    ['maxBodySize', '4Gi', 2 ** 32],
    ['host', '[::]', '::'],
  ])('%s: %j', (key, written, value) => {
    expect(parseConfig(connector({ [key]: written })).connectors.http[key]).toBe(value);
  });

  test.each(['max-connections', 'max_connections', 'MAX_CONNECTIONS', 'maxconnections'])(
    'the key %s',
    (key) => {
      expect(parseConfig(connector({ [key]: 7 })).connectors.http.maxConnections).toBe(7);
    },
  );

  test.each([
    ['localhost:3000', 'http://localhost:3000'],
    ['HTTP://App.Example/', 'http://app.example'],
    ['[::1]:3000', 'http://[::1]:3000'],
  ])('the target %s', (targets, origin) => {
    expect(parseConfig(upstream({ targets })).upstreams.app.targets).toEqual([origin]);
  });

  test('quoted numbers, booleans and choices', () => {
    expect(parseConfig({ pollers: '2', log: { level: 'WARN', access: 'No' } })).toMatchObject({
      pollers: 2,
      log: { level: 'warn', access: false },
    });
    expect(parseConfig(redirect({ to: '/', status: '301' })).routes.a.redirect.status).toBe(301);
  });

  test('names and header names stay as spelled', () => {
    const { routes } = parseConfig({
      routes: { 'My_route-1': { respond: { headers: { 'x-API_key': 7 } } } },
    });
    expect(routes['My_route-1'].respond.headers).toEqual({ 'x-API_key': '7' });
  });
});

test.each([
  [connector({ maxConections: 1 }), 'maxConections: unknown key; did you mean "maxConnections"?'],
  [{ log: { colour: true } }, 'log.colour: unknown key; expected one of level, access'],
  [connector({ acceptCount: 1, 'accept-count': 2 }), 'accept-count: already given as "acceptCount"'],
  [connector({ port: 65_536 }), 'port: expected at most 65535'],
  [connector({ maxConnections: '8.192' }), 'expected a whole number'],
  [connector({ maxConnections: 0 }), 'expected at least 1, or -1 for no limit'],
  [connector({ connectionTimeout: '1,5s' }), 'expected a duration'],
  [connector({ connectionTimeout: '30d' }), 'expected at most'],
  [connector({ maxBodySize: '5s' }), 'expected a size'],
  [connector({ host: 'localhost:80' }), 'with no port'],
  [connector({ trustedProxies: ['10.0.0.0/33'] }), 'trustedProxies[0]: expected an address or a range'],
  [connector({ port: 9901 }), 'port 9901 is also used by admin'],
  [
    { connectors: { a: { host: '::' }, b: { host: '127.0.0.1' } } },
    'b.port: port 8080 is also used by connectors.a',
  ],
  [{ connectors: { 'a.b': {} } }, 'a name is 1 to 63 letters'],
  [{ connectors: [{ port: 1 }] }, 'connectors: expected a map of names and values; got a list'],
  [JSON.parse('{"routes":{"__proto__":{}}}'), 'this name is reserved'],
  [{ 'a\nb': 1 }, 'a\\u{a}b: unknown key'],
  [{ shutdown: { delay: -1 } }, 'expected at least 0ms'],
  [{ pollers: 0 }, 'expected auto or a whole number'],
  [{ log: { level: 'degub' } }, 'did you mean "debug"?'],
  [{ upstreams: { app: {} } }, 'targets: this key is required'],
  [upstream({ targets: [] }), 'needs at least 1 item'],
  [upstream({ targets: 'http://app', tls: {} }), 'no target starts with https://'],
  [upstream({ targets: 'https://app', tls: { certFile: 'a.crt' } }), 'needs both certFile and keyFile'],
  [upstream({ targets: 'app/v1' }), 'with no path or query'],
  [upstream({ targets: 3000 }), 'a target needs a host'],
  [route({ upstream: 'ap' }), 'no upstream is named "ap"; did you mean "app"?'],
  [route({ upstream: 'constructor' }), 'no upstream is named "constructor"'],
  [route({ upstream: undefined }), 'this has none'],
  [route({ respond: {} }), 'this has upstream and respond'],
  [{ routes: { a: { upsteam: 'app' } } }, 'did you mean "upstream"?'],
  [route({ path: 'api' }), 'a path starts with /'],
  [route({ path: '/a/%2e./b' }), 'no . or .. segments'],
  [route({ path: '/a?b' }), 'no query'],
  [route({ path: '/api/*' }), 'needs no *'],
  [route({ path: '/100%' }), 'two hexadecimal digits'],
  [route({ host: 'example.com:80' }), 'with no scheme or port'],
  [route({ host: 'a.*.com' }), 'expected a name such as'],
  [route({ methods: 'GET POST' }), 'expected a method'],
  [respond({ status: 101 }), 'expected at least 200'],
  [respond({ status: 204, body: 'x' }), 'a 204 response has no body'],
  [respond({ headers: { 'Content-Length': 1 } }), 'framing and hop-by-hop'],
  [respond({ headers: { 'a b': 'x' } }), 'not a valid header name'],
  [respond({ headers: { a: 'x\r\nb: y' } }), 'one line of printable ASCII'],
  [redirect({ to: '/a\r\nb: y' }), 'expected a URL'],
  [redirect({ to: 'example.com' }), 'expected a URL'],
  [redirect({ to: '/', status: 200 }), '200 is not allowed'],
  [redirect({ to: '/a?b', keepPath: true }), 'keepPath cannot add a path'],
])('refuses %j', (input, message) => {
  expect(problemsOf(input)).toEqual([expect.stringContaining(message)]);
});

test.each([
  upstream({ targets: 'http://me:hunter2@app' }),
  upstream({ targets: 'app/?key=hunter2' }),
  route({ upstream: 'http://me:hunter2@app' }),
  route({ host: 'me:hunter2@app' }),
  respond({ headers: { Authorization: 'hunter2\nx' } }),
])('keeps the secret in %j out of the message', (input) => {
  expect(problemsOf(input)).toEqual([expect.not.stringContaining('hunter2')]);
});

test.each([
  [{ path: '/a' }, { path: '/%61/' }, true],
  [{ host: ['a.test', 'b.test'] }, { host: 'B.test' }, true],
  [{ methods: ['GET', 'PUT'] }, { methods: 'head' }, true],
  [{ methods: 'GET' }, { methods: 'PUT' }, false],
  [{ methods: 'GET' }, {}, false],
  [{ host: 'a.test' }, { host: '*.test' }, false],
])('routes %j and %j clash: %s', (a, b, clash) => {
  const problems = problemsOf({ routes: { a: { ...a, respond: {} }, b: { ...b, respond: {} } } });
  expect(problems).toEqual(clash ? [expect.stringContaining('routes.b: route "a" already takes')] : []);
});

test('listeners may share a port on different addresses, and port 0', () => {
  const connectors = { a: { host: '0.0.0.0' }, b: { host: '::1' }, c: { port: 0 }, d: { port: 0 } };
  expect(problemsOf({ connectors })).toEqual([]);
});

test('any value in any place gives a configuration or a ConfigError', () => {
  const full = parseConfig({
    ...upstream({}),
    routes: {
      a: { host: 'a', methods: 'GET', upstream: 'app' },
      b: { respond: { headers: { a: 'b' } } },
      c: { path: '/c', redirect: { to: '/', keepPath: true } },
    },
  });
  const crashes = [];
  const vary = (parent) => {
    for (const [key, original] of Object.entries(parent)) {
      for (const odd of [
        null,
        true,
        -2,
        0.5,
        Number.NaN,
        '',
        '\ud800',
        '/\ud800',
        [],
        [[]],
        [null],
        {},
        { a: null },
      ]) {
        parent[key] = odd;
        try {
          parseConfig(full);
        } catch (error) {
          if (error.name !== 'ConfigError') crashes.push(`${key}: ${JSON.stringify(odd)}: ${error}`);
        }
      }
      parent[key] = original;
      if (typeof original === 'object') vary(original);
    }
  };
  vary(full);
  expect(crashes).toEqual([]);
});
