// The admin API's answers. The types are the server's own, so the two cannot drift apart.

export type { AuditEntry } from '../../../control-plane/audit.ts';
export type { Change } from '../../../control-plane/model/changes.ts';
export type { LimitsView as Limits, Tuned } from '../../../control-plane/sources/overrides/limits.ts';
export type { Scope } from '../../../control-plane/sources/overrides/store.ts';
export type { Status } from '../../../control-plane/status.ts';
export type { RequestInProgress } from '../../../core/messages.ts';
export type { Advice, Finding } from '../../advice/finding.ts';
export type { Sample } from '../../advice/history.ts';
export type { FleetStatus, ReplicaStatus } from '../../fleet/status.ts';
export type { Figures } from '../../fleet/totals.ts';
