// What a rule is given, and what it gives back.

import type { Config } from '../../core/config/schema.ts';
import type { Second } from './second.ts';

export const VERDICTS = [
  'ok',
  'too-little-data',
  'too-few-threads',
  'upstream-limited',
  'stalled',
  'pollers-busy',
  'idle-connections',
  'too-few-connections',
  'file-descriptors',
  'paused',
  'errors',
] as const;

/** The gravest first. */
export const SEVERITIES = ['critical', 'warning', 'info'] as const;

export interface Finding {
  verdict: (typeof VERDICTS)[number];
  severity: (typeof SEVERITIES)[number];
  summary: string;
  action?: string;
  figures: Record<string, number>;
  /** By dotted key. */
  tuning?: Record<string, number>;
}

export interface Advice {
  windowSeconds: number;
  findings: Finding[];
}

export interface Facts {
  config: Config;
  /** The latest seconds, all under the limits in `config`. */
  window: readonly Second[];
  /** Every second that is kept, under whatever limits. */
  past: readonly Second[];
  paused: ReadonlySet<string>;
  isDraining: boolean;
  pollers: number;
  cpus: number;
  /** Infinity if there is none, or if it is not known. */
  descriptorLimit: number;
}

export type Rule = (facts: Facts) => Finding[];
