import { createHmac, randomBytes } from 'node:crypto';
import type { Claim, ProductInstanceState } from '../marketplace/license-manager.ts';
import { parsePurchaseToken } from '../marketplace/purchase-token.ts';
import { StatusError } from '../marketplace/transport.ts';
import type { Locks } from './locks.ts';
import type { Subscriptions } from './subscriptions.ts';
import type { World } from './world.ts';

const TOKEN_LIFETIME_MS = 15 * 60_000;

export interface ResourceInfo {
  id: string;
  data: Record<string, string>;
}

export interface ProductInstanceRecord {
  id: string;
  productId: string;
  /** Empty for a product that is sold without a subscription. */
  instanceId: string;
  state: ProductInstanceState;
  resourceId: string;
  resourceInfo?: ResourceInfo;
  claim?: Claim;
  /**
   * The ID of the earlier product instance, if this instance was made when the buyer swapped
   * subscriptions.
   */
  replaces?: string;
}

export interface PurchaseOptions {
  /** The subscription that was bought, if the product has one. */
  instanceId?: string;
  productInstanceId?: string;
  lifetimeMs?: number;
}

export interface Purchase {
  token: string;
  productInstanceId: string;
}

/** SaaS purchases: their tokens, and the product instances that claims activate. */
export class Purchases {
  private readonly byId = new Map<string, ProductInstanceRecord>();
  private readonly idBySubscription = new Map<string, string>();
  private readonly signingKey = randomBytes(32);

  constructor(
    private readonly world: World,
    private readonly subscriptions: Subscriptions,
    private readonly locks: Locks,
  ) {}

  /**
   * Issues a purchase token. A second token for the same subscription names the same product
   * instance.
   */
  issueToken({ instanceId, productInstanceId, lifetimeMs }: PurchaseOptions): Purchase {
    const subscription = instanceId ? this.subscriptions.get(instanceId) : undefined;
    const id = productInstanceId ?? (instanceId ? this.idFor(instanceId) : this.world.newId('pi'));
    if (instanceId) this.idBySubscription.set(instanceId, id);
    if (!this.byId.has(id)) {
      const productId = subscription?.productId ?? 'emulated-product';
      const ids = { id, productId, instanceId: instanceId ?? '', resourceId: '' };
      this.byId.set(id, { ...ids, state: 'PENDING_ACTIVATION' });
    }
    const token = this.sign({
      jti: this.world.newId('t'),
      exp: Math.floor((this.world.now() + (lifetimeMs ?? TOKEN_LIFETIME_MS)) / 1000),
      license_instance_id: subscription?.id,
      license_template_id: subscription?.templateId,
      product_instance_id: id,
    });
    return { token, productInstanceId: id };
  }

  swap(instanceId: string, nextId: string): Purchase {
    const earlier = this.byId.get(this.idFor(this.subscriptions.get(instanceId).id));
    if (!earlier?.claim) {
      throw new StatusError('FAILED_PRECONDITION', `subscription ${instanceId} is not claimed`);
    }
    if (this.subscriptions.get(nextId).id === instanceId) {
      throw new StatusError('INVALID_ARGUMENT', 'a subscription cannot be swapped for itself');
    }
    this.locks.unlink(instanceId);
    if (this.world.switches.swapInstance === 'same') {
      return this.issueToken({ instanceId: nextId, productInstanceId: earlier.id });
    }
    earlier.state = 'DEACTIVATED';
    const usual = `pi-${nextId}`;
    const productInstanceId = this.byId.has(usual) ? this.world.newId('pi') : usual;
    const purchase = this.issueToken({ instanceId: nextId, productInstanceId });
    this.get(productInstanceId).replaces = earlier.id;
    return purchase;
  }

  get(id: string): ProductInstanceRecord {
    const record = this.byId.get(id);
    if (!record) throw new StatusError('NOT_FOUND', `product instance ${id} not found`);
    return record;
  }

  /**
   * Returns the product instance and the subscription that a token stands for. Throws if this
   * emulator did not issue the token, or if it has expired.
   */
  redeem(token: string): { record: ProductInstanceRecord; instanceId: string } {
    const signed = token.slice(0, token.lastIndexOf('.'));
    if (token !== this.withSignature(signed)) {
      throw new StatusError('INVALID_ARGUMENT', 'the token is not valid');
    }
    const { productInstanceId, instanceId, expiresAt = 0 } = parsePurchaseToken(Buffer.from(token));
    if (expiresAt <= this.world.now()) {
      throw new StatusError('INVALID_ARGUMENT', 'the token has expired');
    }
    return { record: this.get(productInstanceId), instanceId };
  }

  claim(token: string, resourceId: string, resourceInfo: ResourceInfo | undefined): Claim {
    const { record, instanceId } = this.redeem(token);
    const { swapLock, repeatedClaim } = this.world.switches;
    if (!record.claim) {
      if (record.state !== 'PENDING_ACTIVATION') {
        throw new StatusError('FAILED_PRECONDITION', 'the product instance cannot be activated');
      }
      return this.activate(record, { instanceId, resourceId, resourceInfo });
    }
    if (record.resourceId === resourceId) {
      const swapped = instanceId !== record.instanceId && swapLock === 'claim';
      if (swapped) return this.activate(record, { instanceId, resourceId, resourceInfo });
      // With the switch `swapLock: ensure`, a claim does not move to the new subscription, so this
      // answer still names the old one.
      if (repeatedClaim === 'same') return record.claim;
    }
    throw new StatusError('ALREADY_EXISTS', 'the product instance is claimed already');
  }

  private activate(
    record: ProductInstanceRecord,
    change: Pick<ProductInstanceRecord, 'instanceId' | 'resourceId' | 'resourceInfo'>,
  ): Claim {
    const { instanceId, resourceId } = change;
    const { claimLock, swapLock } = this.world.switches;
    const swapped = record.claim !== undefined || record.replaces !== undefined;
    const locks = instanceId !== '' && (swapped ? swapLock === 'claim' : claimLock !== 'none');
    const lock = locks ? this.locks.ensure(instanceId, resourceId) : undefined;
    const lockId = lock && claimLock !== 'unreported' ? lock.id : '';
    const { productId } = instanceId ? this.subscriptions.get(instanceId) : record;
    const claim = { productId, productInstanceId: record.id, instanceId, lockId };
    Object.assign(record, { ...change, productId, state: 'ACTIVATED', claim });
    return claim;
  }

  private idFor(instanceId: string): string {
    return this.idBySubscription.get(instanceId) ?? `pi-${instanceId}`;
  }

  /**
   * Signs the token with node:crypto. The library jose is asynchronous, and the simulations' clock
   * cannot wait for it.
   */
  private sign(claims: object): string {
    const parts = [{ alg: 'HS256', typ: 'JWT' }, claims].map((part) => JSON.stringify(part));
    return this.withSignature(parts.map((p) => Buffer.from(p).toString('base64url')).join('.'));
  }

  private withSignature(signed: string): string {
    return `${signed}.${createHmac('sha256', this.signingKey).update(signed).digest('base64url')}`;
  }
}
