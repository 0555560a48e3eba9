// What is read from a finished trial, and the targets that Weir is held to.
import { percentile } from '../report.ts';
import type { Trial } from './cases.ts';

export interface Figure {
  title: string;
  text: string;
  target?: { text: string; isMet: boolean };
}

export const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

export function share(title: string, value: number, atLeast?: number): Figure {
  const target = atLeast && { text: `≥ ${Math.round(100 * atLeast)}%`, isMet: value >= atLeast };
  return { title, text: percent(value), target: target || undefined };
}

/** A share that should be 100%, within `tolerance` either way. */
export function nearly(title: string, value: number, tolerance: number): Figure {
  const target = { text: `100 ± ${Math.round(100 * tolerance)}%`, isMet: Math.abs(value - 1) <= tolerance };
  return { title, text: percent(value), target };
}

export function ratio(title: string, value: number, atMost?: number): Figure {
  const target = atMost && { text: `≤ ${atMost}×`, isMet: value <= atMost };
  return {
    title,
    text: Number.isNaN(value) ? 'no answers' : `${value.toFixed(2)}×`,
    target: target || undefined,
  };
}

export function peak({ service }: Trial, limit: number): Figure {
  const atMost: number = Math.floor(1.1 * limit);
  const target = { text: `≤ ${atMost}`, isMet: service.peak <= atMost };
  return { title: 'most at once in the service', text: String(service.peak), target };
}

export function unanswered({ clients }: Trial): Figure {
  const count: number = clients.sent - clients.answers.flat().length;
  const target = { text: '0', isMet: count === 0 };
  return { title: 'refused or late', text: count === 0 ? '0' : percent(count / clients.sent), target };
}

/** Answers a second that arrived in time, between two seconds of the run. */
export function goodput({ clients }: Trial, from: number, to: number): number {
  return clients.answers.slice(from, to).reduce((sum, { length }) => sum + length, 0) / (to - from);
}

/** Of every ten seconds that begin on a whole second. */
export function worstGoodput(trial: Trial, from: number, to: number): number {
  const starts: number[] = Array.from({ length: to - from - 9 }, (_, i) => from + i);
  return Math.min(...starts.map((start) => goodput(trial, start, start + 10)));
}

/** A percentile of the answers' latency, over the same percentile of the service's own time. */
export function slowdown({ clients, service }: Trial, from: number, to: number, rank: number = 0.99): number {
  return percentile(clients.answers.slice(from, to).flat(), rank) / percentile(service.serviceTimes, rank);
}
