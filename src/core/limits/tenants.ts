// How much of an upstream's limit each tenant has, for any number of tenants, in a fixed amount of memory that all
// pollers share. A tenant is known by the index of its record, which is its own for as long as it has a request here.
//
// A key gets a record the second time it is seen. Its first request counts to NEWCOMERS, so a flood that
// never repeats a key is one tenant, and takes nobody's record.

import { hash, randomBytes } from 'node:crypto';
import { Lock } from './lock.ts';

/** Also stands for a key whose set has no record to spare. */
export const NEWCOMERS = 0;

const SETS = 512;
const WAYS = 8;
const RECORDS = 1 + SETS * WAYS;
/** Fingerprints of keys that have been seen, each of which lasts until another lands on it. */
const FINGERPRINTS = 32_768;

// Cell 0 is the lock. The salt keeps clients from choosing keys which crowd out another's.
const SALT = 1;
const SALT_BYTES = 16;
const FOLLOWS_SLOTS = 3;
const HEAVIEST = 4;
const RESERVED_FOR = 5;
const RESERVED_RANK = 6;
const RESERVED_UNTIL = 7;
const FIRST_RECORD = 8;

const KEY = 0;
/** Requests that wait or hold a permit. */
const PRESENT = 1;
const HELD = 2;
/** The moving average of HELD, as of UPDATED_AT. */
const AVERAGE = 3;
const UPDATED_AT = 4;
const RECORD_SIZE = 5;

const CELL = Float64Array.BYTES_PER_ELEMENT;
const COUNT = Int32Array.BYTES_PER_ELEMENT;
const FINGERPRINTS_START = (FIRST_RECORD + RECORDS * RECORD_SIZE) * CELL;
const COUNTS_START = FINGERPRINTS_START + FINGERPRINTS * COUNT;
const COUNTS_PER_POLLER = 2 * RECORDS;

const AVERAGE_OVER = 5000;
/**
 * The average tells tenants apart where a limit is too small for whole permits to. Without a cap, a tenant
 * that had used an idle upstream alone would get nothing once another came.
 */
const MAX_AVERAGE = 4;
/** Without a queue, a tenant leaves one permit free for every so many that it has more than a lighter one. */
const PERMITS_PER_RESERVED = 8;
const RESERVATION = 5000;

export class Tenants {
  readonly memory: SharedArrayBuffer;
  private readonly lock: Lock;
  private readonly salt: string;
  private readonly cells: Float64Array;
  private readonly fingerprints: Int32Array;
  /** Each poller's part of PRESENT and HELD, so that a dead one's can be taken out. */
  private readonly counts: Int32Array;

  static allocate(pollers: number, salt: Uint8Array = randomBytes(SALT_BYTES)): SharedArrayBuffer {
    const memory = new SharedArrayBuffer(COUNTS_START + pollers * COUNTS_PER_POLLER * COUNT);
    new Uint8Array(memory, SALT * CELL, SALT_BYTES).set(salt);
    return memory;
  }

  constructor(memory: SharedArrayBuffer) {
    this.memory = memory;
    this.lock = new Lock(memory);
    this.salt = Buffer.from(memory, SALT * CELL, SALT_BYTES).toString('hex');
    this.cells = new Float64Array(memory, 0, FINGERPRINTS_START / CELL);
    this.fingerprints = new Int32Array(memory, FINGERPRINTS_START, FINGERPRINTS);
    this.counts = new Int32Array(memory, COUNTS_START);
  }

  /** The upstream has no limit of its own and shares out the executor's slots, so a permit ends with its slot. */
  get followsSlots(): boolean {
    return this.cells[FOLLOWS_SLOTS] === 1;
  }

  set followsSlots(follows: boolean) {
    this.cells[FOLLOWS_SLOTS] = Number(follows);
  }

  // Glances without the lock: a figure that is a moment out of date only swaps two neighbours.

  /** What a tenant has. A free permit goes to the one that has least. */
  usageOf(tenant: number, time: number): number {
    return this.cells[recordOf(tenant) + HELD]! + Math.min(MAX_AVERAGE, this.averageOf(tenant, time));
  }

  /** What a tenant has and waits for. The one that asks most gives way. */
  demandOf(tenant: number, time: number): number {
    return this.cells[recordOf(tenant) + PRESENT]! + Math.min(MAX_AVERAGE, this.averageOf(tenant, time));
  }

  /** Some other tenant asks for more. */
  isLight(tenant: number, time: number): boolean {
    return this.demandOf(tenant, time) < this.demandOf(this.cells[HEAVIEST]!, time);
  }

  /** Counts a request in, and returns its tenant. */
  enter(poller: number, name: string, time: number): number {
    // Thirteen hex digits are exact in a float.
    const key = Number.parseInt(hash('sha256', this.salt + name).slice(0, 13), 16);
    this.lock.acquire();
    const tenant = this.tenantFor(key);
    this.change(poller, tenant, 1, 0, time);
    if (!this.isLight(tenant, time)) this.cells[HEAVIEST] = tenant;
    this.lock.release();
    return tenant;
  }

  /** A request that has entered gets its permit. */
  hold(poller: number, tenant: number, time: number): void {
    this.lock.acquire();
    this.change(poller, tenant, 0, 1, time);
    this.lock.release();
  }

  leave(poller: number, tenant: number, heldPermit: boolean, time: number): void {
    this.lock.acquire();
    this.change(poller, tenant, -1, heldPermit ? -1 : 0, time);
    this.lock.release();
  }

  /**
   * For a limit without a queue, where a permit can only be kept for a tenant by refusing it to another.
   * The lightest tenant that finds the limit nearly reached has some reserved for a while.
   */
  mayTake(tenant: number, rank: number, free: number, limit: number, time: number): boolean {
    const { cells } = this;
    const isReserved = time < cells[RESERVED_UNTIL]!;
    const lead = isReserved ? this.usageOf(tenant, time) - this.usageOf(cells[RESERVED_FOR]!, time) : 0;
    if (lead <= 0 && free <= Math.ceil(limit / PERMITS_PER_RESERVED) + 1) {
      cells[RESERVED_FOR] = tenant;
      cells[RESERVED_RANK] = rank;
      cells[RESERVED_UNTIL] = time + RESERVATION;
    }
    if (rank < cells[RESERVED_RANK]! || cells[recordOf(tenant) + HELD] === 0) return true;
    return free > Math.ceil((lead - 1) / PERMITS_PER_RESERVED);
  }

  /** For a poller that has died. The totals are added up anew, since it may have died while changing them. */
  releaseAllOf(poller: number, time: number): void {
    const { cells, counts } = this;
    this.lock.acquire();
    counts.fill(0, poller * COUNTS_PER_POLLER, (poller + 1) * COUNTS_PER_POLLER);
    for (let tenant = 0; tenant < RECORDS; tenant++) {
      const record = recordOf(tenant);
      if (cells[record + HELD] !== 0) this.updateAverage(tenant, time);
      let present = 0;
      let held = 0;
      for (let count = 2 * tenant; count < counts.length; count += COUNTS_PER_POLLER) {
        present += counts[count]!;
        held += counts[count + 1]!;
      }
      cells[record + PRESENT] = present;
      cells[record + HELD] = held;
    }
    this.lock.release();
  }

  private tenantFor(key: number): number {
    const { cells, fingerprints } = this;
    const first = 1 + (key % SETS) * WAYS;
    let spare = NEWCOMERS;
    let spareSince = Infinity;
    for (let tenant = first; tenant < first + WAYS; tenant++) {
      const record = recordOf(tenant);
      if (cells[record + KEY] === key) return tenant;
      if (cells[record + PRESENT]! > 0 || cells[record + UPDATED_AT]! >= spareSince) continue;
      spare = tenant;
      spareSince = cells[record + UPDATED_AT]!;
    }
    const fingerprint = (key / FINGERPRINTS) | 0;
    const wasSeen = fingerprints[key % FINGERPRINTS] === fingerprint;
    fingerprints[key % FINGERPRINTS] = fingerprint;
    if (!wasSeen || spare === NEWCOMERS) return NEWCOMERS;
    cells[recordOf(spare) + KEY] = key;
    cells[recordOf(spare) + AVERAGE] = 0;
    return spare;
  }

  private change(poller: number, tenant: number, present: number, held: number, time: number): void {
    const count = poller * COUNTS_PER_POLLER + 2 * tenant;
    this.updateAverage(tenant, time);
    this.cells[recordOf(tenant) + PRESENT]! += present;
    this.cells[recordOf(tenant) + HELD]! += held;
    this.counts[count]! += present;
    this.counts[count + 1]! += held;
  }

  private updateAverage(tenant: number, time: number): void {
    const record = recordOf(tenant);
    this.cells[record + AVERAGE] = this.averageOf(tenant, time);
    this.cells[record + UPDATED_AT] = Math.max(time, this.cells[record + UPDATED_AT]!);
  }

  /** Close to an exponential decay, and cheap enough to work out for every tenant that waits. */
  private averageOf(tenant: number, time: number): number {
    const { cells } = this;
    const record = recordOf(tenant);
    const held = cells[record + HELD]!;
    const elapsed = Math.max(0, time - cells[record + UPDATED_AT]!);
    return held + (cells[record + AVERAGE]! - held) * (AVERAGE_OVER / (AVERAGE_OVER + elapsed));
  }
}

function recordOf(tenant: number): number {
  return FIRST_RECORD + tenant * RECORD_SIZE;
}

/** One request's part in its tenant's figures, from its arrival at the limit until it leaves. */
export class Ticket {
  readonly tenant: number;
  state: 'waiting' | 'holding' | 'left' = 'waiting';
  private readonly tenants: Tenants;
  private readonly poller: number;

  constructor(tenants: Tenants, poller: number, name: string, time: number) {
    this.tenants = tenants;
    this.poller = poller;
    this.tenant = tenants.enter(poller, name, time);
  }

  /** Its permit is to go back as soon as its slot does. */
  get followsSlot(): boolean {
    return this.tenants.followsSlots;
  }

  hold(time: number): void {
    this.state = 'holding';
    this.tenants.hold(this.poller, this.tenant, time);
  }

  leave(time: number): void {
    if (this.state !== 'left') this.tenants.leave(this.poller, this.tenant, this.state === 'holding', time);
    this.state = 'left';
  }
}
