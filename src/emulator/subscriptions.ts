import type { SubscriptionState } from '../marketplace/license-manager.ts';
import { StatusError } from '../marketplace/transport.ts';
import { DAY_MS, type World } from './world.ts';

export const MAX_SUBSCRIPTIONS = 100_000;
const PERIOD_MS = 30 * DAY_MS;

export interface SubscriptionSpec {
  id: string;
  folderId: string;
  templateId: string;
  templateVersionId?: string;
  templateName?: string;
  tariffId?: string;
  /** The billing period to report. It has no effect: a renewal always adds 30 days. */
  period?: string;
  /** If this is the empty string, the emulator's answers leave the product out. */
  productId?: string;
  /**
   * `UNKNOWN` makes the emulator send a state that the API does not define, as a newer service
   * might.
   */
  state?: SubscriptionState;
  endTime?: number;
  /** Milliseconds from now, in place of `endTime`. */
  expiresIn?: number;
  autoRenew?: boolean;
  /** A resource ID to which the subscription is locked from the start. */
  lockedTo?: string;
  /** The ID of a cluster into which Marketplace has installed the product with this subscription. */
  installedIn?: string;
  properties?: Record<string, string>;
  externalSubscriptionId?: string;
  externalLicenseId?: string;
  activationKey?: string;
  payload?: string | Uint8Array;
}

/** A subscription that has just been bought, and so has no lock. */
export type NewSubscription = Omit<SubscriptionSpec, 'lockedTo' | 'installedIn'>;

/** Its folder, plan and product default to those of the subscription that it replaces. */
export type Replacement = Pick<NewSubscription, 'id'> & Partial<NewSubscription>;

export interface SubscriptionRecord extends Omit<NewSubscription, 'expiresIn'> {
  templateVersionId: string;
  productId: string;
  state: SubscriptionState;
  startTime: number;
  endTime: number;
  autoRenew: boolean;
}

export type SubscriptionChange = Partial<Omit<SubscriptionRecord, 'id'>>;

/**
 * Keeps the subscriptions. There are no timers: when a subscription is read after its end time, it
 * renews or expires at that moment.
 */
export class Subscriptions {
  private readonly byId = new Map<string, SubscriptionRecord>();
  private readonly byFolder = new Map<string, SubscriptionRecord[]>();

  constructor(private readonly world: World) {}

  add({ expiresIn = PERIOD_MS, ...spec }: NewSubscription): void {
    if (this.byId.has(spec.id)) {
      throw new StatusError('ALREADY_EXISTS', `subscription ${spec.id} is given twice`);
    }
    if (this.byId.size >= MAX_SUBSCRIPTIONS) {
      throw new StatusError(
        'RESOURCE_EXHAUSTED',
        `the emulator keeps at most ${MAX_SUBSCRIPTIONS} subscriptions`,
      );
    }
    const now = this.world.now();
    const record = {
      ...spec,
      templateVersionId: spec.templateVersionId ?? `${spec.templateId}-v1`,
      productId: spec.productId ?? 'emulated-product',
      state: spec.state ?? 'ACTIVE',
      startTime: now,
      endTime: spec.endTime ?? now + (spec.state === 'EXPIRED' ? 0 : expiresIn),
      autoRenew: spec.autoRenew ?? false,
    };
    this.byId.set(record.id, record);
    this.enterFolder(record);
  }

  get(id: string): SubscriptionRecord {
    const record = this.byId.get(id);
    if (!record) throw new StatusError('NOT_FOUND', `subscription ${id} not found`);
    return this.current(record);
  }

  all(): SubscriptionRecord[] {
    return [...this.byId.values()].map((record) => this.current(record));
  }

  idsInFolder(folderId: string): readonly { id: string }[] {
    return this.byFolder.get(folderId) ?? [];
  }

  update(id: string, change: SubscriptionChange): void {
    const record = this.get(id);
    const moves = change.folderId !== undefined && change.folderId !== record.folderId;
    if (moves) this.leaveFolder(record);
    Object.assign(record, change);
    if (moves) this.enterFolder(record);
  }

  renew(id: string, endTime?: number): void {
    const from = Math.max(this.get(id).endTime, this.world.now());
    this.update(id, { state: 'ACTIVE', endTime: endTime ?? from + PERIOD_MS });
  }

  expire(id: string): void {
    this.update(id, { state: 'EXPIRED', endTime: this.world.now() });
  }

  replace(id: string, replacement: Replacement): void {
    const { folderId, templateId, productId, endTime, templateName, tariffId, period } =
      this.get(id);
    const samePlan = (replacement.templateId ?? templateId) === templateId;
    const plan = samePlan && { templateName, tariffId, period };
    this.add({ folderId, templateId, productId, ...plan, ...replacement });
    if (endTime > this.world.now()) this.expire(id);
  }

  remove(id: string): void {
    this.leaveFolder(this.get(id));
    this.byId.delete(id);
  }

  isActive({ state, endTime }: SubscriptionRecord): boolean {
    return ['ACTIVE', 'CANCELLED', 'DEPRECATED'].includes(state) && endTime > this.world.now();
  }

  private current(record: SubscriptionRecord): SubscriptionRecord {
    const overdueMs = this.world.now() - record.endTime;
    if (overdueMs < 0) return record;
    if (record.state === 'ACTIVE' && record.autoRenew) {
      record.endTime += (Math.floor(overdueMs / PERIOD_MS) + 1) * PERIOD_MS;
    } else if (record.state === 'ACTIVE' || record.state === 'CANCELLED') {
      record.state = 'EXPIRED';
    }
    return record;
  }

  private enterFolder(record: SubscriptionRecord): void {
    const folder = this.byFolder.get(record.folderId) ?? [];
    folder.push(record);
    this.byFolder.set(record.folderId, folder);
  }

  private leaveFolder(record: SubscriptionRecord): void {
    const folder = this.byFolder.get(record.folderId) ?? [];
    folder.splice(folder.indexOf(record), 1);
    if (folder.length === 0) this.byFolder.delete(record.folderId);
  }
}
