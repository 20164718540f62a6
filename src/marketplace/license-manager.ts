/** The Marketplace services as the rest of the program sees them. Times are epoch milliseconds. */

export const SUBSCRIPTION_STATES = [
  'PENDING',
  'ACTIVE',
  'CANCELLED',
  'EXPIRED',
  'DEPRECATED',
  'DELETED',
  'UNKNOWN',
] as const;
export const LOCK_STATES = ['UNLOCKED', 'LOCKED', 'DELETED', 'UNKNOWN'] as const;
export const PRODUCT_INSTANCE_STATES = [
  'ACTIVATED',
  'DEACTIVATED',
  'PENDING_ACTIVATION',
  'DEPRECATED',
  'DELETED',
  'UNKNOWN',
] as const;

/** `UNKNOWN` stands for any value that this version has not heard of. */
export type SubscriptionState = (typeof SUBSCRIPTION_STATES)[number];
export type LockState = (typeof LOCK_STATES)[number];
export type ProductInstanceState = (typeof PRODUCT_INSTANCE_STATES)[number];

export interface Lock {
  id: string;
  instanceId: string;
  resourceId: string;
  state: LockState;
  /** May lag a renewal, be a short lease or be absent: it never decides whether a licence counts. */
  endTime?: number;
}

/** What the vendor attached to a subscription. Secret: only the licence Secret may carry it. */
export interface Entitlement {
  properties: Record<string, string>;
  externalSubscriptionId?: string;
  externalLicenseId?: string;
  activationKey?: string;
  payload?: Uint8Array;
  /** The properties, key and payload came to more than 512 KiB, and were left out. */
  oversized?: true;
}

export interface Subscription {
  id: string;
  folderId: string;
  templateId: string;
  templateVersionId: string;
  /** Empty when the answer names no product, as a list may not. That is no proof of another product. */
  productId: string;
  /** These three describe the plan. Like the product, they may be missing from a list. */
  templateName?: string;
  tariffId?: string;
  /** As the service words it: its format is not documented. */
  period?: string;
  state: SubscriptionState;
  endTime?: number;
  autoRenew: boolean;
  /** May include released locks, and may be empty in a list even while the subscription is locked. */
  locks: Lock[];
  entitlement?: Entitlement;
}

export interface ProductInstance {
  id: string;
  resourceId: string;
  state: ProductInstanceState;
}

export interface ClaimRequest {
  token: string;
  resourceId: string;
  resourceInfo?: { id?: string; data?: Record<string, string> };
}

/** IDs that the service leaves out are empty strings. */
export interface Claim {
  productId: string;
  productInstanceId: string;
  instanceId: string;
  lockId: string;
}

export interface WriteOptions {
  /**
   * Runs just before each attempt leaves, after any wait for a token or the rate limit. If it
   * throws, no further attempt is made and the call fails with the code `CANCELLED`.
   */
  beforeSend?: () => void;
}

/**
 * One account's view of the services. Every method rejects with a `MarketplaceError` alone.
 * Reads of one object resolve to `undefined` for NOT_FOUND; lists return every page; writes
 * resolve once their Operation is done.
 */
export interface LicenseManager {
  getSubscription(instanceId: string): Promise<Subscription | undefined>;
  listSubscriptions(folderId: string): Promise<Subscription[]>;

  getLock(lockId: string): Promise<Lock | undefined>;
  findLock(instanceId: string, resourceId: string): Promise<Lock | undefined>;
  listLocks(folderId: string, resourceId: string): Promise<Lock[]>;
  ensureLock(instanceId: string, resourceId: string, options?: WriteOptions): Promise<Lock>;
  createLock(instanceId: string, resourceId: string, options?: WriteOptions): Promise<Lock>;
  deleteLock(lockId: string, options?: WriteOptions): Promise<void>;

  claim(request: ClaimRequest, options?: WriteOptions): Promise<Claim>;
  getProductInstance(productInstanceId: string): Promise<ProductInstance | undefined>;
  getSaasSubscription(instanceId: string): Promise<Subscription | undefined>;
  getSaasLock(lockId: string): Promise<Lock | undefined>;
  findSaasLock(instanceId: string, resourceId: string): Promise<Lock | undefined>;
  ensureSaasLock(token: string, resourceId: string, options?: WriteOptions): Promise<Lock>;
}
