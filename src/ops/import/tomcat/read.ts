// Walks server.xml for its connectors, and names whatever else it meets.

import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ConfigError } from '../../../core/config/config-error.ts';
import { parseProperties, readForeignText } from '../formats.ts';
import { hintFor } from '../hints.ts';
import { type Notes, problemAt } from '../notes.ts';
import { placeholders } from '../placeholders.ts';
import { type Connector, DEFAULT_PORT, type Pool, type Server } from '../server.ts';
import { byKey, keyOf, type Resolve, type Setting, Settings } from '../settings.ts';
import * as read from '../values.ts';
import { jvmRoute, readAjp, readCompression, readExecutor, readLimits, readOwnPool } from './connector.ts';
import { type Element, parseElements } from './xml.ts';

const ROOTS = ['Server', 'Service', 'Connector'];
/** Elements whose attributes are named one by one. */
const ITEMISED = [...ROOTS, 'Executor', 'UpgradeProtocol', 'SSLHostConfig', 'Certificate'];
/** Elements that only hold others. */
const CONTAINERS = ['Engine', 'GlobalNamingResources'];
const MAX_STREAMS = 65_535;
const MAX_NAMED_ENTITIES = 20;

export async function readServerXml(file: string, text: string, notes: Notes): Promise<Server> {
  const { root, includes, entitiesIn } = parseElements(file, text, notes);
  if (!ROOTS.includes(root.name)) {
    throw ConfigError.inFile(
      file,
      `expected Tomcat's <Server>, but this file holds <${root.name}>`,
      root.line,
    );
  }
  const fill = placeholders(byKey(await readCatalinaProperties(file)), ':-');
  const executorNames = new Set(find(root, 'Executor').map(({ attributes }) => attributes.name));
  const resolve: Resolve = (value, note) => {
    // A name that is spelled alike in both places matches, whatever it stands for.
    if (executorNames.has(value) && entitiesIn(value).length > 0) return value;
    const [entity] = entitiesIn(value);
    if (entity) throw new read.BadValue(notExpanded(entity));
    return fill(value, note);
  };
  const server = new ServerXml(resolve, notes).read(root);
  if (server.connectors.length === 0) {
    throw new ConfigError([
      { file, path: [], message: 'there is no HTTP or AJP <Connector> with a port, outside comments' },
      ...includes
        .slice(0, MAX_NAMED_ENTITIES)
        .map(({ place, entity }) => problemAt(place, notExpanded(entity))),
    ]);
  }
  for (const { place, entity } of includes) notes.about(place, notExpanded(entity));
  return server;
}

function notExpanded(entity: string): string {
  return `entities are not expanded; replace ${entity} with what it stands for`;
}

/** Tomcat makes system properties of these, which placeholders can then name. */
async function readCatalinaProperties(serverXml: string): Promise<Setting[]> {
  const file = join(dirname(serverXml), 'catalina.properties');
  return existsSync(file) ? parseProperties(file, await readForeignText(file)).flat() : [];
}

class ServerXml {
  readonly #resolve: Resolve;
  readonly #notes: Notes;
  readonly #attributes: Map<Element, Settings> = new Map();
  readonly #pools: Map<Element, Pool> = new Map();
  /** Elements that have been reported as a whole. */
  readonly #leftOut: Set<Element> = new Set();

  constructor(resolve: Resolve, notes: Notes) {
    this.#resolve = resolve;
    this.#notes = notes;
  }

  read(root: Element): Server {
    const portOffset = this.#attributesOf(root).take(read.integer, 'portOffset') ?? 0;
    const waits = find(root, 'Service').map(
      (service) => this.#attributesOf(service).take(read.time, 'gracefulStopAwaitMillis') ?? 0,
    );
    const executors = find(root, 'Executor');
    const connectors = find(root, 'Connector').flatMap(
      (element) => this.#readConnector(element, executors, portOffset) ?? [],
    );
    for (const executor of executors) {
      if (!this.#pools.has(executor)) this.#leaveOut(executor, 'no imported connector uses it');
    }
    this.#reportRest(root);
    const longestWait = waits.reduce((a, b) => Math.max(a, b), 0);
    return { connectors, shutdownTimeout: longestWait || undefined, jvmRoute: this.#readJvmRoute(root) };
  }

  /** That of the first engine that has one. */
  #readJvmRoute(root: Element): Server['jvmRoute'] {
    const [first, ...others] = find(root, 'Engine').flatMap((engine) => {
      const name = this.#attributesOf(engine).take(jvmRoute, 'jvmRoute');
      return name === undefined ? [] : { place: { ...engine, name: 'Engine jvmRoute' }, name };
    });
    for (const { place } of others) this.#notes.about(place, 'not carried over; an earlier engine has one');
    return first;
  }

  #readConnector(element: Element, executors: Element[], portOffset: number): Connector | undefined {
    const attributes = this.#attributesOf(element);
    const written = attributes.take(read.port, 'port');
    const given = written ?? DEFAULT_PORT;
    const port = given > 0 ? given + portOffset : given;
    if (!element.attributes.port || port < 0 || port > 65_535) {
      this.#leaveOut(element, 'it has no port to listen on');
      return undefined;
    }
    if (written === undefined) this.#notes.about(element, `its port is not known, so ${port} is assumed`);
    const { redirectPort } = element.attributes;
    return {
      place: element,
      isSecure: attributes.take(read.flag, 'SSLEnabled') ?? false,
      host: attributes.take(read.host, 'address'),
      port,
      redirect: redirectPort
        ? { port: /^\d{1,5}$/.test(redirectPort) ? Number(redirectPort) + portOffset : undefined }
        : undefined,
      ajp: readAjp(element, attributes),
      limits: readLimits(attributes),
      http2: this.#readHttp2(element),
      compression: readCompression(attributes),
      pool: attributes.take(this.#sharedPool(executors), 'executor') ?? readOwnPool(attributes),
    };
  }

  #sharedPool(executors: Element[]): read.Reader<Pool> {
    return (name, note) => {
      const executor = executors.find(({ attributes }) => attributes.name === name);
      if (!executor) {
        note("no <Executor> has this name, so the connector's own threads count");
        return undefined;
      }
      if (!this.#pools.has(executor)) this.#pools.set(executor, readExecutor(this.#attributesOf(executor)));
      return this.#pools.get(executor);
    };
  }

  #readHttp2(connector: Element): Connector['http2'] {
    const upgrade = find(connector, 'UpgradeProtocol').find((element) =>
      this.#attributesOf(element).take(String, 'className')?.endsWith('Http2Protocol'),
    );
    if (!upgrade) return undefined;
    const streams = this.#attributesOf(upgrade).take(read.positive, 'maxConcurrentStreams');
    if (streams && streams > MAX_STREAMS) {
      this.#notes.about(upgrade, `maxConcurrentStreams is outside Weir's range; ${MAX_STREAMS} is used`);
    }
    return { maxConcurrentStreams: streams && Math.min(streams, MAX_STREAMS) };
  }

  #attributesOf(element: Element): Settings {
    if (!this.#attributes.has(element)) {
      const { file, line } = element;
      const entries = Object.entries(element.attributes)
        .filter(([name]) => name !== 'name')
        .map(
          ([name, value]) => [keyOf(name), { name: `${element.name} ${name}`, value, file, line }] as const,
        );
      this.#attributes.set(element, new Settings(new Map(entries), this.#resolve, this.#notes));
    }
    return this.#attributes.get(element)!;
  }

  #leaveOut(element: Element, reason: string): void {
    this.#leftOut.add(element);
    this.#notes.about(element, `not carried over; ${reason}`);
  }

  #reportRest(element: Element): void {
    if (this.#leftOut.has(element)) return;
    if (ITEMISED.includes(element.name)) {
      this.#attributesOf(element).reportUnread();
    } else if (!CONTAINERS.includes(element.name)) {
      const name = [element.name, element.attributes.className?.split('.').at(-1)].filter(Boolean).join(' ');
      this.#leaveOut({ ...element, name }, hintFor(keyOf(name)) ?? 'it stays with Tomcat');
    }
    for (const child of element.children) this.#reportRest(child);
  }
}

function find(element: Element, name: string): Element[] {
  return element.name === name ? [element] : element.children.flatMap((child) => find(child, name));
}
