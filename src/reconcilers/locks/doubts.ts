import { pairKey, type Pair } from '../model/identity.ts';
import type { LockRecord, Records } from '../model/records.ts';
import { LINGER_MS } from './leases.ts';

/**
 * A call that got no answer may still be carried out. Only after this long does a read that shows
 * no lock prove that there is none.
 */
export const SETTLE_MS = 30_000;

interface Doubt {
  intendedAt: number | undefined;
  /** This process wrote the intent, so it knows of every call made under it. */
  own: boolean;
  /** No call was sent, or each was plainly refused. */
  harmless: boolean;
  /** A call was made, or is about to be, while the lock existed or another call was unanswered. */
  repeated?: boolean;
  settlesAt: number;
}

/** What this process knows about a binding's intents beyond what is stored. Losing it is safe. */
export class Doubts {
  readonly #doubts = new Map<string, Doubt>();

  get isEmpty(): boolean {
    return this.#doubts.size === 0;
  }

  /** Takes note of intents that another process wrote: its last call may have left just now. */
  review(records: Records, now: number): void {
    for (const key of this.#doubts.keys()) if (!records.has(key)) this.#doubts.delete(key);
    for (const [key, record] of records) {
      if (this.knows(record)) continue;
      const { intendedAt, repeated } = record;
      this.#doubts.set(key, {
        intendedAt,
        own: false,
        harmless: false,
        repeated,
        settlesAt: now + SETTLE_MS,
      });
    }
  }

  knows(record: LockRecord): boolean {
    return !record.inDoubt || this.#doubts.get(pairKey(record))?.intendedAt === record.intendedAt;
  }

  isOwn(record: LockRecord | undefined): boolean {
    return record?.inDoubt === true && this.knows(record) && this.#of(record)?.own === true;
  }

  isHarmless(record: LockRecord): boolean {
    return this.isOwn(record) && !record.stored && this.#of(record)?.harmless === true;
  }

  /** `deletedAt` counts because another process may have gone on trying until it saw that. */
  settlesAt(pair: Pair, deletedAt = -Infinity): number {
    const { own = true, settlesAt = 0 } = this.#of(pair) ?? {};
    return own || settlesAt === 0 ? settlesAt : Math.max(settlesAt, deletedAt + SETTLE_MS);
  }

  /** Whether a call could still lock again after the lock that is held now has been released. */
  mayEcho(pair: Pair, now: number): boolean {
    return this.#of(pair)?.repeated === true && now < this.settlesAt(pair);
  }

  intend(pair: Pair, intendedAt: number, recordedBefore: boolean): void {
    const settlesAt = this.settlesAt(pair);
    this.#doubts.set(pairKey(pair), {
      intendedAt,
      own: true,
      harmless: !recordedBefore,
      repeated: intendedAt < settlesAt,
      settlesAt,
    });
  }

  /** The call locked, or may have: `unansweredAt` is set when nobody knows. */
  sent(pair: Pair, unansweredAt?: number): void {
    const doubt = this.#of(pair) ?? {
      intendedAt: undefined,
      own: true,
      repeated: true,
      settlesAt: 0,
    };
    const settlesAt = unansweredAt === undefined ? doubt.settlesAt : unansweredAt + SETTLE_MS;
    this.#doubts.set(pairKey(pair), { ...doubt, harmless: false, settlesAt });
  }

  /**
   * The lock was seen, so it has to be released. Another process's call has then arrived, unless
   * another binding may have taken the lock.
   */
  seen(pair: Pair, mayBeAnothers: () => boolean): void {
    const doubt = this.#of(pair);
    if (!doubt) return;
    doubt.harmless = false;
    doubt.repeated ||= mayBeAnothers();
    if (!doubt.own && !doubt.repeated) doubt.settlesAt = 0;
  }

  /** The lock is gone, but another process may be about to extend it. */
  linger(record: LockRecord, now: number): void {
    // The intent that the record turns into: its ledger entry, or else a new one.
    const intendedAt = record.intendedAt ?? now;
    const doubt = this.#of(record) ?? { intendedAt, own: true, harmless: false, settlesAt: 0 };
    doubt.settlesAt = Math.max(doubt.settlesAt, now + LINGER_MS);
    this.#doubts.set(pairKey(record), doubt);
  }

  /** Keeps only what a later check could need. */
  prune(records: Records, now: number): void {
    for (const [key, { settlesAt }] of this.#doubts) {
      if (!records.get(key)?.inDoubt && settlesAt <= now) this.#doubts.delete(key);
    }
  }

  #of(pair: Pair): Doubt | undefined {
    return this.#doubts.get(pairKey(pair));
  }
}
