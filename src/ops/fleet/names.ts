// How replicas are named to an operator. The console uses it too, so it imports nothing that needs Node.

import type { ReplicaStatus, Unanswered } from './status.ts';

const MOST_NAMED = 5;

/** Its host name, with its address if another replica is on the same host. */
export function nameOf({ id, replica, addresses }: ReplicaStatus, all: readonly ReplicaStatus[]): string {
  const isAmbiguous = all.some((other) => other.replica === replica && other.id !== id);
  return isAmbiguous && addresses.length > 0 ? `${replica} (${addresses[0]})` : replica;
}

export function nameOfUnanswered({ replica, address }: Unanswered): string {
  return replica === undefined ? address : `${replica} (${address})`;
}

export function listOf(names: readonly string[]): string {
  const more = names.length - MOST_NAMED;
  return names.slice(0, MOST_NAMED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

/** As in "3 replicas", or "2 of 3 replicas" while some do not answer. */
export function countOf(answered: number, unanswered: number): string {
  const all = answered + unanswered;
  return `${unanswered > 0 ? `${answered} of ` : ''}${all} ${all === 1 ? 'replica' : 'replicas'}`;
}
