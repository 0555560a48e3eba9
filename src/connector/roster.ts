// The members of a group that changes all the time. A Set would keep those that left alive until the next full
// collection, through the chain of tables that it has outgrown.

export interface Member {
  /** Only for the roster's use. */
  rosterIndex: number;
}

export class Roster<Kind extends Member> {
  /** In no order. Nobody may leave while it is being walked. */
  readonly members: Kind[] = [];

  add(member: Kind): void {
    member.rosterIndex = this.members.push(member) - 1;
  }

  delete({ rosterIndex }: Kind): void {
    const last = this.members.pop()!;
    if (rosterIndex === this.members.length) return;
    this.members[rosterIndex] = last;
    last.rosterIndex = rosterIndex;
  }
}
