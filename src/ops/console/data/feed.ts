// Keeps the page's picture of the gateway up to date.

import { useRef, useState } from 'preact/hooks';
import { type ApiError, call, read } from './api.ts';
import { useRepeat } from './repeat.ts';
import type { Advice, AuditEntry, Figures, FleetStatus, Limits, Sample, Scope, Status } from './types.ts';

export const HISTORY_SPAN = 5 * 60_000;
/** Rates of refusal are taken over this long, so that a burst stays in view long enough to be read. */
const RATE_SPAN = 5000;

export interface Snapshot {
  /** By the gateway's clock, which the browser's may disagree with. */
  now: number;
  /** Of the replica that serves the page. */
  status: Status;
  /** It has been seen to have peers. */
  hasPeers: boolean;
  /** Present while the page shows the fleet, which the figures, the samples and the advice are then about. */
  fleet: FleetStatus | undefined;
  figures: Figures;
  /** The figures of the last few seconds, oldest first and ending with these. */
  recent: { now: number; figures: Figures }[];
  limits: Limits;
  limitsTag: string;
  samples: Sample[];
  advice: Advice;
  audit: AuditEntry[];
}

interface Feed {
  /** The last good one, which outlasts a failure. */
  snapshot?: Snapshot | undefined;
  failure?: ApiError;
}

export function useFeed(): Feed & { refresh(): Promise<Feed>; view: Scope; show(view: Scope): void } {
  const [feed, setFeed] = useState<Feed>({});
  const [view, setView] = useState<Scope>('fleet');
  const latest = useRef({ feed, view: 'fleet' as Scope, asked: 0, shown: 0 }).current;

  async function refresh(): Promise<Feed> {
    const sequence = ++latest.asked;
    const next = await takeSnapshot(latest.feed.snapshot, latest.view).then(
      (snapshot): Feed => ({ snapshot }),
      (failure: ApiError): Feed => ({ snapshot: latest.feed.snapshot, failure }),
    );
    // A poll from before a change may be answered after the refresh that followed it.
    if (sequence > latest.shown) {
      latest.shown = sequence;
      latest.feed = next;
      setFeed(next);
    }
    return latest.feed;
  }

  function show(wanted: Scope): void {
    latest.view = wanted;
    setView(wanted);
    void refresh();
  }

  useRepeat(async () => void (await refresh()), feed.failure?.status !== 401);
  return { ...feed, refresh, view, show };
}

async function takeSnapshot(last: Snapshot | undefined, view: Scope): Promise<Snapshot> {
  const [status, gathered] = await Promise.all([
    read<Status>('status'),
    view === 'fleet' ? read<FleetStatus>('status?scope=fleet') : undefined,
  ]);
  const fleet = gathered && gathered.replicas.length + gathered.unanswered.length > 1 ? gathered : undefined;
  const scope = `scope=${fleet ? 'fleet' : 'local'}`;
  const figures = fleet ?? status;
  const past = last && isSameProcess(last.status, status) && !last.fleet === !fleet ? last : undefined;
  // Totals jump when a replica comes or goes, which is no rate of refusal.
  const recent = past && membersOf(past.fleet) === membersOf(fleet) ? past.recent : [];
  const since = past?.samples.at(-1)?.at ?? 0;
  const [limits, { now, samples }, advice, { entries }] = await Promise.all([
    call<Limits>('GET', 'limits'),
    read<{ now: number; samples: Sample[] }>(`history?${scope}&since=${since}`),
    read<Advice>(`advice?${scope}`),
    read<{ entries: AuditEntry[] }>('audit?limit=50'),
  ]);
  return {
    now,
    status,
    hasPeers: gathered ? fleet !== undefined : true,
    fleet,
    figures,
    recent: [...recentOf(recent, now), { now, figures }],
    limits: limits.body,
    limitsTag: limits.tag,
    samples: [
      ...(past?.samples ?? []).filter(({ at }) => at > now - HISTORY_SPAN),
      ...samples.filter(({ at }) => at > since),
    ],
    advice,
    audit: entries,
  };
}

/** A large fleet is gathered seldom, and a rate needs at least one earlier reading. */
function recentOf(readings: Snapshot['recent'], now: number): Snapshot['recent'] {
  const earlier = readings.filter((reading) => reading.now < now);
  return earlier.filter((reading, index) => reading.now > now - RATE_SPAN || index === earlier.length - 1);
}

function membersOf(fleet: FleetStatus | undefined): string | undefined {
  return fleet?.replicas.map(({ id }) => id).join();
}

/** A forwarded port may come back leading to another replica, or to a restarted one. */
function isSameProcess(before: Status, after: Status): boolean {
  return before.replica === after.replica && before.uptimeSeconds <= after.uptimeSeconds;
}
