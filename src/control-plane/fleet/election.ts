// Finds the coordinator by calling the roll: every listed address is asked who it is, and how many it coordinates.
//
// - The replica that coordinates the most wins, and then the lowest id. So a coordinator stays one for as long as it
//   lives, and of two that meet, one gives way.
// - It takes no consensus. Two coordinators are safe for a while, since only one of them can have a majority.

import type { Peers } from './peers.ts';
import { PRESENCE, type Presence } from './reports.ts';

export const ROLL_CALL_TOPIC = 'roll-call';
const TIMEOUT = 400;

export interface Roll {
  /** Whether more replicas answered than kept silent. Those that are known to be gone count as neither. */
  standing: 'majority' | 'minority' | 'unknown';
  /** The replicas that answered, this one included, and those together with the silent ones. */
  present: number;
  size: number;
  /** Every replica that may send requests takes part. Without peers, that cannot be known. */
  isComplete: boolean;
}

export const ALONE: Roll = { standing: 'majority', present: 1, size: 1, isComplete: false };

export interface Election {
  roll: Roll;
  /** The coordinator's address, unless it is this replica. */
  coordinator: string | undefined;
}

/** What this replica knows by the end of a roll call: its own presence, and who has reported to it meanwhile. */
export type Self = () => Presence & { heard: string[] };

/** There is no election while this replica cannot send yet. */
export async function elect(peers: Peers, self: Self): Promise<Election | undefined> {
  const { addresses } = peers;
  const answers = await Promise.allSettled(
    addresses.map((address) => peers.ask(address, ROLL_CALL_TOPIC, {}, PRESENCE, TIMEOUT)),
  );
  const { heard, ...own } = self();
  let winner: Presence & { address?: string } = own;
  const ids = new Set<string>();
  let answered = 0;
  let silent = 0;
  let isComplete = true;
  for (const [index, answer] of answers.entries()) {
    if (answer.status === 'rejected') {
      if (codeOf(answer.reason) === 'ENOTCONN') return undefined;
      if (!isGone(answer.reason)) silent++;
      isComplete &&= isRefused(answer.reason);
      continue;
    }
    answered++;
    ids.add(answer.value.id);
    if (answer.value.id !== peers.id && beats(answer.value, winner))
      winner = { ...answer.value, address: addresses[index]! };
  }
  // A replica may have two addresses, and the silent ones are taken to have as many as the others.
  const size = Math.ceil(silent / (answered / ids.size || 1)) + ids.add(peers.id).size;
  const present = new Set([...ids, ...heard]).size;
  const standing = 2 * present > size ? 'majority' : 'minority';
  return {
    roll: { standing, present, size: Math.max(size, present), isComplete },
    coordinator: winner.address,
  };
}

function beats(one: Presence, other: Presence): boolean {
  return one.members === other.members ? one.id < other.id : one.members > other.members;
}

/** Nothing listens there, or a release that takes no share. Unlike silence, this cannot be a partition. */
export function isGone(error: unknown): boolean {
  return isRefused(error) || (error as { status?: number }).status === 404;
}

function isRefused(error: unknown): boolean {
  return codeOf(error) === 'ECONNREFUSED';
}

function codeOf(error: unknown): string | undefined {
  return (error as { code?: string }).code;
}
