// The configuration that tests start from: free ports on loopback, one poller and a quick shutdown.

export type Settings = Record<string, unknown>;

const BASE: Settings = {
  pollers: 1,
  connectors: { http: { host: '127.0.0.1', port: 0 } },
  admin: { port: 0 },
  shutdown: { idleGrace: 50, timeout: 5000 },
};

/** Deep-merges `layers` over the base. Lists replace, and `undefined` removes a key. */
export function testConfig(...layers: Settings[]): Settings {
  return layers.reduce(merge, BASE);
}

/** Settings that send every request to one upstream, named `app`, by one route, named `all`. */
export function proxyTo(target: { url: string }, upstream: Settings = {}): Settings {
  return {
    upstreams: { app: { targets: [target.url], ...upstream } },
    routes: { all: { path: '/', upstream: 'app' } },
  };
}

function merge(base: Settings, layer: Settings): Settings {
  const merged = { ...base };
  for (const [key, value] of Object.entries(layer)) {
    const current = merged[key];
    if (value === undefined) delete merged[key];
    else merged[key] = isMap(current) && isMap(value) ? merge(current, value) : value;
  }
  return merged;
}

function isMap(value: unknown): value is Settings {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
