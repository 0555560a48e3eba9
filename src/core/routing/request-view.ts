// A request as routes see it. Whatever only some routes ask about is worked out when the first of them asks.

import type { RequestHead } from '../../protocols/message/message.ts';
import type { ConnectorConfig } from '../config/schema.ts';
import { hostName } from './hosts.ts';
import { foldCase, textOf } from './path.ts';

export interface RoutingConnector {
  readonly name: string;
  readonly config: Pick<ConnectorConfig, 'exclusive' | 'isolatedHosts' | 'publicPort'>;
}

/** The ways to read a header or a query key, with Weir's own way first. Undefined stands for its absence. */
export type Readings = readonly (string | undefined)[];

const ABSENT: Readings = [undefined];
const UNDERSCORE_IN_NAME = /^[^:_\n]*_/m;

export class RequestView {
  readonly head: RequestHead;
  readonly connector: RoutingConnector;
  /** Canonical. */
  readonly path: string;
  readonly method: string;
  /** Some header or query key that a route asked about has more than one reading. */
  hasRepeats = false;

  private folded: string | undefined = undefined;
  private decoded: string | undefined = undefined;
  private parameters: URLSearchParams | undefined = undefined;
  private hasUnderscores: boolean | undefined = undefined;
  private known: Map<string, Readings> | undefined = undefined;

  constructor(head: RequestHead, connector: RoutingConnector, path: string, method: string) {
    this.head = head;
    this.connector = connector;
    this.path = path;
    this.method = method;
  }

  get foldedPath(): string {
    this.folded ??= foldCase(this.path);
    return this.folded;
  }

  /** What a regular expression is matched against. */
  get pathText(): string {
    this.decoded ??= textOf(this.path);
    return this.decoded;
  }

  /** `subject` is a header's name in lower case, or `?` and a query key. */
  read(subject: string): Readings {
    this.known ??= new Map();
    let readings = this.known.get(subject);
    if (!readings) {
      readings = subject.startsWith('?') ? this.readQuery(subject.slice(1)) : this.readHeader(subject);
      this.known.set(subject, readings);
      this.hasRepeats ||= readings.length > 1;
    }
    return readings;
  }

  /** The first value counts, as Gateway API recommends. Servers may take any. */
  private readQuery(key: string): Readings {
    const { target } = this.head;
    const start = target.indexOf('?');
    if (start === -1) return ABSENT;
    this.parameters ??= new URLSearchParams(target.slice(start));
    const values = this.parameters.getAll(key);
    return values.length === 0 ? ABSENT : values;
  }

  /** The lines count as one list (RFC 9110 §5.3). Servers may take any one, and CGI reads `_` in a name as `-`. */
  private readHeader(name: string): Readings {
    const { fields, authority, upgrade } = this.head;
    if (name === 'host') return [hostName(authority)];
    if (name === 'upgrade') return [upgrade?.toLowerCase()];
    const joined = fields.get(name);
    this.hasUnderscores ??= UNDERSCORE_IN_NAME.test(fields.toText());
    if (!this.hasUnderscores && !joined?.includes(',')) return [joined];
    const dashed = (text: string): string => text.toLowerCase().replaceAll('_', '-');
    const lines = [...fields].filter(
      ([other]) => other.length === name.length && dashed(other) === dashed(name),
    );
    return [...new Set([joined, ...lines.map(([, value]) => value)])];
  }
}
