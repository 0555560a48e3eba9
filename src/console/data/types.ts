// The admin API's answers. The types are the server's own, so the two cannot drift apart.

export type { Advice, Finding } from '../../advice/finding.ts';
export type { Sample } from '../../advice/history.ts';
export type { AuditEntry } from '../../control/audit.ts';
export type { Change } from '../../control/changes.ts';
export type { ControlStatus as Status, Tuned, VersionedLimits as Limits } from '../../control/control.ts';
export type { Scope } from '../../control/overrides/store.ts';
export type { RequestInProgress } from '../../poller/requests.ts';
