import type { LockState } from '../marketplace/license-manager.ts';
import { StatusError } from '../marketplace/transport.ts';
import type { Subscriptions } from './subscriptions.ts';
import type { World } from './world.ts';

export interface LockRecord {
  id: string;
  instanceId: string;
  resourceId: string;
  state: LockState;
  startTime: number;
  ensuredAt: number;
  /**
   * The subscription's end time at the moment of locking. Under `lockEndTime: lags` the lock goes
   * on reporting it after a renewal.
   */
  firstEndTime: number;
}

const HISTORY_LENGTH = 20;
const LEASE_MS = 60_000;

const CONFLICT_CODES = {
  'failed-precondition': 'FAILED_PRECONDITION',
  'already-exists': 'ALREADY_EXISTS',
  'invalid-argument': 'INVALID_ARGUMENT',
} as const;

/** Keeps each subscription's recent locks, oldest first. Only the newest can still be LOCKED. */
export class Locks {
  private readonly byId = new Map<string, LockRecord>();
  private readonly histories = new Map<string, LockRecord[]>();
  private readonly liveByResource = new Map<string, Set<LockRecord>>();

  constructor(
    private readonly world: World,
    private readonly subscriptions: Subscriptions,
  ) {}

  ensure(instanceId: string, resourceId: string): LockRecord {
    this.checkLockable(instanceId, resourceId);
    const existing = this.live(instanceId);
    if (existing?.resourceId === resourceId) {
      existing.ensuredAt = this.world.now();
      return existing;
    }
    const { conflict } = this.world.switches;
    if (existing && conflict !== 'takeover') {
      const message = `subscription ${instanceId} is locked to another resource`;
      throw new StatusError(CONFLICT_CODES[conflict], message);
    }
    return this.link(instanceId, resourceId);
  }

  create(instanceId: string, resourceId: string): LockRecord {
    if (this.live(instanceId)?.resourceId === resourceId) {
      throw new StatusError('ALREADY_EXISTS', 'the lock exists already');
    }
    return this.ensure(instanceId, resourceId);
  }

  delete(lockId: string): void {
    const lock = this.byId.get(lockId);
    if (lock?.state === 'LOCKED') this.unlink(lock.instanceId);
    else if (!lock || this.world.switches.secondDelete === 'fails') {
      // If the lock no longer exists, `get` throws NOT_FOUND. If it was only released, the answer
      // is FAILED_PRECONDITION.
      throw new StatusError('FAILED_PRECONDITION', `lock ${this.get(lockId).id} is not locked`);
    }
  }

  /**
   * Locks the subscription as a buyer does in the console, which takes it away from any other
   * resource.
   */
  link(instanceId: string, resourceId: string): LockRecord {
    const firstEndTime = this.subscriptions.get(instanceId).endTime;
    this.unlink(instanceId);
    const history = this.histories.get(instanceId) ?? [];
    const reused = this.world.switches.lockIds === 'reused' ? history.pop() : undefined;
    const now = this.world.now();
    const id = reused?.id ?? this.world.newId('lock');
    const times = { startTime: now, ensuredAt: now, firstEndTime };
    const lock: LockRecord = { id, instanceId, resourceId, state: 'LOCKED', ...times };
    history.push(lock);
    for (const old of history.splice(0, history.length - HISTORY_LENGTH)) this.byId.delete(old.id);
    this.histories.set(instanceId, history);
    this.byId.set(id, lock);
    const siblings = this.liveByResource.get(resourceId) ?? new Set();
    this.liveByResource.set(resourceId, siblings.add(lock));
    return lock;
  }

  unlink(instanceId: string): void {
    const lock = this.live(instanceId);
    if (!lock) return;
    lock.state = this.world.switches.deletedLock === 'unlocked' ? 'UNLOCKED' : 'DELETED';
    const siblings = this.liveByResource.get(lock.resourceId);
    siblings?.delete(lock);
    if (siblings?.size === 0) this.liveByResource.delete(lock.resourceId);
  }

  forget(instanceId: string): void {
    this.unlink(instanceId);
    for (const lock of this.history(instanceId)) this.byId.delete(lock.id);
    this.histories.delete(instanceId);
  }

  get(lockId: string): LockRecord {
    return this.readable(this.byId.get(lockId));
  }

  find(instanceId: string, resourceId: string): LockRecord {
    return this.readable(this.history(instanceId).findLast((l) => l.resourceId === resourceId));
  }

  findLive(instanceId: string, resourceId: string): LockRecord {
    const lock = this.live(instanceId);
    return this.readable(lock?.resourceId === resourceId ? lock : undefined);
  }

  live(instanceId: string): LockRecord | undefined {
    const last = this.history(instanceId).at(-1);
    return last?.state === 'LOCKED' ? last : undefined;
  }

  allLive(): LockRecord[] {
    return [...this.liveByResource.values()].flatMap((locks) => [...locks]);
  }

  lockedTo(resourceId: string, folderId: string): LockRecord[] {
    return [...(this.liveByResource.get(resourceId) ?? [])].filter(
      ({ instanceId }) => this.subscriptions.get(instanceId).folderId === folderId,
    );
  }

  /**
   * The locks to send in a subscription's field `Instance.locks`. The switch `instanceLocks`
   * decides which.
   */
  shownOn(instanceId: string, call: 'get' | 'list'): readonly LockRecord[] {
    const { instanceLocks } = this.world.switches;
    if (instanceLocks === 'history') return this.history(instanceId);
    const lock = this.live(instanceId);
    return lock && (instanceLocks === 'live' || call === 'get') ? [lock] : [];
  }

  endTimeOf(lock: LockRecord): number | undefined {
    switch (this.world.switches.lockEndTime) {
      case 'follows':
        return this.subscriptions.get(lock.instanceId).endTime;
      case 'lags':
        return lock.firstEndTime;
      case 'lease':
        return lock.ensuredAt + LEASE_MS;
      case 'absent':
        return undefined;
    }
  }

  private checkLockable(instanceId: string, resourceId: string): void {
    const { resourceIds, inactiveEnsure } = this.world.switches;
    const pattern = resourceIds === 'strict' ? /^[a-z0-9_-]{1,128}$/ : /^.{1,1024}$/s;
    if (!pattern.test(resourceId)) {
      throw new StatusError('INVALID_ARGUMENT', `resource_id must match ${pattern.source}`);
    }
    const subscription = this.subscriptions.get(instanceId);
    if (inactiveEnsure === 'error' && !this.subscriptions.isActive(subscription)) {
      throw new StatusError('FAILED_PRECONDITION', `subscription ${instanceId} is not active`);
    }
  }

  private history(instanceId: string): readonly LockRecord[] {
    return this.histories.get(instanceId) ?? [];
  }

  private readable(lock: LockRecord | undefined): LockRecord {
    const keepsReleased = this.world.switches.deletedLock !== 'not-found';
    if (lock && (lock.state === 'LOCKED' || keepsReleased)) return lock;
    throw new StatusError('NOT_FOUND', 'lock not found');
  }
}
