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
  'cut-off',
  'unanswered',
] as const;

/** The gravest first. */
export const SEVERITIES = ['critical', 'warning', 'info'] as const;

export const SCALES = ['weir', 'service', 'neither'] as const;

export const SCALE_WORDS = { weir: 'Scale: Weir', service: 'Scale: the service', neither: 'Scale: neither' };

export interface Finding {
  verdict: (typeof VERDICTS)[number];
  severity: (typeof SEVERITIES)[number];
  /** What there should be more of. */
  scale: (typeof SCALES)[number];
  upstream?: string | undefined;
  connector?: string | undefined;
  /** In a fleet's advice, the ids of the replicas that found it. */
  replicas?: string[];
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
  hasPeers: boolean;
  /** An upstream's limit over all replicas, or Infinity, and whether this replica's share comes from its fleet. */
  fleetOf(upstream: string): { limit: number; isInTouch: boolean };
  pollers: number;
  cpus: number;
  /** Infinity if there is none, or if it is not known. */
  descriptorLimit: number;
}

/** A rule says what to scale only where its verdict does not settle that. */
export type Observation = Omit<Finding, 'scale'> & Partial<Pick<Finding, 'scale'>>;

export type Rule = (facts: Facts) => Observation[];

export function scaleFor(verdict: Finding['verdict']): Finding['scale'] {
  if (verdict === 'upstream-limited') return 'service';
  return ['too-few-threads', 'pollers-busy', 'too-few-connections'].includes(verdict) ? 'weir' : 'neither';
}

export function gravestFirst(one: Observation, other: Observation): number {
  return SEVERITIES.indexOf(one.severity) - SEVERITIES.indexOf(other.severity);
}
