// Whether an upstream could do more. That shows only in how it fared at another concurrency, or in its refusals.

import type { Second } from './second.ts';
import { percent, round, sum, upstreamIn } from './second.ts';

/** Two concurrencies must differ by this factor to be worth comparing. */
const CONTRAST = 1.5;
const COMPARED_SECONDS = 5;
const LEAST_ANSWERS = 10;
const OVERLOADED_SHARE = 0.1;
/** A rise within this factor, or within these milliseconds, is noise. */
const NOISE = 1.2;
const NOISE_MS = 5;

export interface Room {
  room: 'some' | 'none' | 'unknown';
  /** A sentence. */
  evidence: string;
  figures: Record<string, number>;
}

interface Level {
  concurrency: number;
  perSecond: number;
  latencyMs: number;
}

export function roomAt(name: string, present: readonly Second[], past: readonly Second[]): Room {
  const overloads = sum(present, (second) => upstreamIn(second, name).overloads);
  const share = overloads / (overloads + sum(present, (second) => upstreamIn(second, name).answers));
  if (share > OVERLOADED_SHARE) {
    const evidence = `${percent(share)} of the requests to ${name} timed out or got 429, 503 or 504.`;
    return { room: 'none', evidence, figures: { overloadedShare: round(share) } };
  }
  const level = levelOf(name, present);
  const others = past.filter((second) => second.upstreams[name]?.answers && !present.includes(second));
  const heavier = level && heavierThan(level, name, others);
  if (heavier) {
    return compared(name, level, heavier, heavier.perSecond > level.perSecond * NOISE ? 'some' : 'none');
  }
  const lighter = level && lighterThan(level, name, others);
  if (lighter) return compared(name, lighter, level, roomAbove(lighter, level));
  const evidence = `Whether ${name} can take more is not known: it has not been measured at another concurrency.`;
  return { room: 'unknown', evidence, figures: {} };
}

/** A service with room keeps its latency. One without turns added concurrency into waiting. */
function roomAbove(low: Level, high: Level): Room['room'] {
  const slowdown = high.latencyMs / low.latencyMs;
  if (slowdown <= NOISE || high.latencyMs - low.latencyMs <= NOISE_MS) return 'some';
  return slowdown >= 2 || high.perSecond <= low.perSecond * NOISE ? 'none' : 'unknown';
}

function compared(name: string, low: Level, high: Level, room: Room['room']): Room {
  const show = ({ concurrency, perSecond, latencyMs }: Level): string =>
    `${round(perSecond)} a second in ${round(latencyMs)} ms with ${round(concurrency)} at once`;
  const doubt = room === 'unknown' ? ' Whether it can take more is not known.' : '';
  return {
    room,
    evidence: `Upstream ${name} answered ${show(low)}, and ${show(high)}.${doubt}`,
    figures: {
      lowConcurrency: round(low.concurrency),
      lowLatencyMs: round(low.latencyMs),
      lowPerSecond: round(low.perSecond),
      highConcurrency: round(high.concurrency),
      highLatencyMs: round(high.latencyMs),
      highPerSecond: round(high.perSecond),
    },
  };
}

/** The latest such seconds, since capacity may have been added meanwhile. */
function heavierThan({ concurrency }: Level, name: string, seconds: Second[]): Level | undefined {
  const heavier = seconds.filter((second) => Math.min(...loadsOf(name, second)) >= concurrency * CONTRAST);
  return levelOf(name, heavier.slice(-COMPARED_SECONDS));
}

/** The busiest such seconds, which say most about the last step up. */
function lighterThan({ concurrency }: Level, name: string, seconds: Second[]): Level | undefined {
  const peak = (second: Second): number => Math.max(...loadsOf(name, second));
  const lighter = seconds.filter((second) => peak(second) <= concurrency / CONTRAST);
  return levelOf(name, lighter.sort((one, other) => peak(one) - peak(other)).slice(-COMPARED_SECONDS));
}

/** Three views of a second's concurrency. Any one alone misleads when answers come in step. */
function loadsOf(name: string, second: Second): number[] {
  const { running, latencySumMs } = upstreamIn(second, name);
  return [...running, latencySumMs / 1000 / second.length];
}

function levelOf(name: string, seconds: readonly Second[]): Level | undefined {
  const answers = sum(seconds, (second) => upstreamIn(second, name).answers);
  if (answers < LEAST_ANSWERS || seconds.length < 2) return undefined;
  const latencyMs = sum(seconds, (second) => upstreamIn(second, name).latencySumMs) / answers;
  const perSecond = answers / sum(seconds, ({ length }) => length);
  return { concurrency: (perSecond * latencyMs) / 1000, perSecond, latencyMs };
}
