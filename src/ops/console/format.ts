// Figures and times, as the console writes them.

import { showUptime, showValue } from '../../core/config/show-values.ts';
import type { Change } from './data/types.ts';

const WHOLE = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const SMALL = new Intl.NumberFormat('en', { maximumSignificantDigits: 2 });

export function figure(amount: number): string {
  return (amount < 10 ? SMALL : WHOLE).format(amount);
}

export function percent(share: number): string {
  return `${figure(Math.round(share * 100))}%`;
}

export function span(milliseconds: number): string {
  if (milliseconds >= 60_000) return showUptime(milliseconds / 1000);
  return milliseconds < 1000 ? `${figure(milliseconds)} ms` : `${figure(milliseconds / 1000)} s`;
}

export function clock(time: number | string): string {
  return new Date(time).toLocaleTimeString('en-GB');
}

export function showChange({ key, before, after }: Change): string {
  return `${key} ${showValue(key, before)} → ${showValue(key, after)}`;
}
