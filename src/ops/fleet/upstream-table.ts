// A replica's upstreams as columns of numbers. With a thousand of them, that is far cheaper to send and check than objects.

import { z } from 'zod';
import type { Status } from '../../control-plane/status.ts';

type Upstream = Status['upstreams'][string];

const text = z.string().max(2000);
/** One check for the whole column, since a check for each number would cost more than all else. */
const column = z
  .array(z.number())
  .refine((all) => all.every((one) => one === -1 || (one >= 0 && one <= Number.MAX_SAFE_INTEGER)));

const FIGURES = [
  'inFlight',
  'limit',
  'fleetLimit',
  'queued',
  'maxQueueSize',
  'connections',
  'retries',
  'demandSeconds',
] as const;
const FLAGS = ['inTouch', 'adaptive', 'standingQueue'] as const;
const REFUSALS = ['full', 'timeout', 'shutdown'] as const;
const COLUMNS = [...FIGURES, ...FLAGS, ...REFUSALS];

type Columns = Record<(typeof COLUMNS)[number], number[]>;

export const UPSTREAM_TABLE = z
  .object({
    names: z.array(text),
    columns: z.object(Object.fromEntries(COLUMNS.map((key) => [key, column]))),
    /** Only endpoints that are out of use. The replica that asks knows the others itself. */
    troubled: z.array(
      z.object({
        row: z.int(),
        url: text,
        address: text,
        weight: z.number(),
        healthy: z.boolean(),
        ejected: z.boolean(),
      }),
    ),
  })
  .refine(({ names, columns }) => Object.values(columns).every(({ length }) => length === names.length));

type UpstreamTable = z.infer<typeof UPSTREAM_TABLE>;

export function toTable(upstreams: Status['upstreams']): UpstreamTable {
  const rows = Object.values(upstreams);
  return {
    names: Object.keys(upstreams),
    columns: Object.fromEntries([
      ...[...FIGURES, ...FLAGS].map((key) => [
        key,
        rows.map((row) => Math.round(1000 * Number(row[key])) / 1000),
      ]),
      ...REFUSALS.map((key) => [key, rows.map(({ rejected }) => rejected[key])]),
    ]),
    troubled: rows.flatMap(({ targets }, row) =>
      targets.filter(({ healthy, ejected }) => !healthy || ejected).map((target) => ({ row, ...target })),
    ),
  };
}

export function fromTable({ names, troubled, ...table }: UpstreamTable): Status['upstreams'] {
  const columns = table.columns as Columns;
  const rows = names.map(
    (_, row): Upstream => ({
      inFlight: columns.inFlight[row]!,
      limit: columns.limit[row]!,
      fleetLimit: columns.fleetLimit[row]!,
      inTouch: columns.inTouch[row] === 1,
      adaptive: columns.adaptive[row] === 1,
      standingQueue: columns.standingQueue[row] === 1,
      queued: columns.queued[row]!,
      maxQueueSize: columns.maxQueueSize[row]!,
      connections: columns.connections[row]!,
      retries: columns.retries[row]!,
      demandSeconds: columns.demandSeconds[row]!,
      rejected: {
        full: columns.full[row]!,
        timeout: columns.timeout[row]!,
        shutdown: columns.shutdown[row]!,
      },
      targets: [],
    }),
  );
  for (const { row, ...target } of troubled) rows[row]?.targets.push(target);
  return Object.fromEntries(names.map((name, row) => [name, rows[row]!]));
}
