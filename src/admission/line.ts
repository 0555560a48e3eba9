// Waiters of one priority in order of arrival, any of whom can leave in constant time.

export interface Waiter {
  /** The waiter now holds a permit, and owes the gate a `leave`. */
  onAdmitted(): void;
  /** The waiter is out of the line: `displaced` from a full queue, or `shed` from a standing one. */
  onDismissed(why: 'displaced' | 'shed'): void;
}

export interface Place {
  readonly waiter: Waiter;
  readonly line: Line;
  readonly since: number;
  previous: Place | undefined;
  next: Place | undefined;
}

export class Line {
  readonly rank: number;
  oldest: Place | undefined = undefined;
  newest: Place | undefined = undefined;

  constructor(rank: number) {
    this.rank = rank;
  }

  get oldestSince(): number {
    return this.oldest?.since ?? 0;
  }

  join(waiter: Waiter, since: number): Place {
    const place: Place = { waiter, line: this, since, previous: this.newest, next: undefined };
    if (this.newest) this.newest.next = place;
    else this.oldest = place;
    this.newest = place;
    return place;
  }

  remove(place: Place): void {
    const { previous, next } = place;
    // Left linked, one long-lived place would keep all later ones from being collected young.
    place.previous = place.next = undefined;
    if (previous) previous.next = next;
    else this.oldest = next;
    if (next) next.previous = previous;
    else this.newest = previous;
  }
}
