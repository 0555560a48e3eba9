// Keeps the page's picture of the gateway up to date.

import { useRef, useState } from 'preact/hooks';
import { type ApiError, call, read } from './api.ts';
import { useRepeat } from './repeat.ts';
import type { Advice, AuditEntry, Limits, Sample, Status } from './types.ts';

export const HISTORY_SPAN = 5 * 60_000;
/** Rates of refusal are taken over this long, so that a burst stays in view long enough to be read. */
const RATE_SPAN = 5000;

export interface Snapshot {
  /** By the gateway's clock, which the browser's may disagree with. */
  now: number;
  status: Status;
  /** The statuses of the last few seconds, oldest first and ending with this one. */
  recent: { now: number; status: Status }[];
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

export function useFeed(): Feed & { refresh(): Promise<Feed> } {
  const [feed, setFeed] = useState<Feed>({});
  const latest = useRef({ feed, asked: 0, shown: 0 }).current;

  async function refresh(): Promise<Feed> {
    const sequence = ++latest.asked;
    const next = await takeSnapshot(latest.feed.snapshot).then(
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

  useRepeat(async () => void (await refresh()), feed.failure?.status !== 401);
  return { ...feed, refresh };
}

async function takeSnapshot(last: Snapshot | undefined): Promise<Snapshot> {
  const status = await read<Status>('status');
  const past = last && isSameProcess(last.status, status) ? last : undefined;
  const since = past?.samples.at(-1)?.at ?? 0;
  const [limits, { now, samples }, advice, { entries }] = await Promise.all([
    call<Limits>('GET', 'limits'),
    read<{ now: number; samples: Sample[] }>(since ? `history?since=${since}` : 'history'),
    read<Advice>('advice'),
    read<{ entries: AuditEntry[] }>('audit?limit=50'),
  ]);
  return {
    now,
    status,
    recent: [...(past?.recent ?? []).filter((earlier) => earlier.now > now - RATE_SPAN), { now, status }],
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

/** A forwarded port may come back leading to another replica, or to a restarted one. */
function isSameProcess(before: Status, after: Status): boolean {
  return before.replica === after.replica && before.uptimeSeconds <= after.uptimeSeconds;
}
