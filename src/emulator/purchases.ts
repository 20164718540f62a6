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
  private readonly signingKey = randomBytes(32);

  constructor(
    private readonly world: World,
    private readonly subscriptions: Subscriptions,
    private readonly locks: Locks,
  ) {}

  /** A subscription has one product instance, so a second token names the same one. */
  issueToken({ instanceId, productInstanceId, lifetimeMs }: PurchaseOptions): Purchase {
    const subscription = instanceId ? this.subscriptions.get(instanceId) : undefined;
    const id = productInstanceId ?? (instanceId ? `pi-${instanceId}` : this.world.newId('pi'));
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

  get(id: string): ProductInstanceRecord {
    const record = this.byId.get(id);
    if (!record) throw new StatusError('NOT_FOUND', `product instance ${id} not found`);
    return record;
  }

  /** The product instance that a token of ours names, while the token lives. */
  redeem(token: string): ProductInstanceRecord {
    const signed = token.slice(0, token.lastIndexOf('.'));
    if (token !== this.withSignature(signed)) {
      throw new StatusError('INVALID_ARGUMENT', 'the token is not valid');
    }
    const { productInstanceId, expiresAt = 0 } = parsePurchaseToken(Buffer.from(token));
    if (expiresAt <= this.world.now()) {
      throw new StatusError('INVALID_ARGUMENT', 'the token has expired');
    }
    return this.get(productInstanceId);
  }

  claim(token: string, resourceId: string, resourceInfo: ResourceInfo | undefined): Claim {
    const record = this.redeem(token);
    if (record.claim) {
      const isRepeat = record.resourceId === resourceId;
      if (isRepeat && this.world.switches.repeatedClaim === 'same') return record.claim;
      throw new StatusError('ALREADY_EXISTS', 'the product instance is claimed already');
    }
    if (record.state !== 'PENDING_ACTIVATION') {
      throw new StatusError('FAILED_PRECONDITION', 'the product instance cannot be activated');
    }
    const { id: productInstanceId, productId, instanceId } = record;
    const lockId = this.lockForClaim(instanceId, resourceId);
    const claim = { productId, productInstanceId, instanceId, lockId };
    Object.assign(record, { state: 'ACTIVATED', resourceId, resourceInfo, claim });
    return claim;
  }

  private lockForClaim(instanceId: string, resourceId: string): string {
    const { claimLock } = this.world.switches;
    if (!instanceId || claimLock === 'none') return '';
    const lock = this.locks.ensure(instanceId, resourceId);
    return claimLock === 'reported' ? lock.id : '';
  }

  /** Signed by hand because jose is asynchronous, and a simulated clock cannot wait for it. */
  private sign(claims: object): string {
    const parts = [{ alg: 'HS256', typ: 'JWT' }, claims].map((part) => JSON.stringify(part));
    return this.withSignature(parts.map((p) => Buffer.from(p).toString('base64url')).join('.'));
  }

  private withSignature(signed: string): string {
    return `${signed}.${createHmac('sha256', this.signingKey).update(signed).digest('base64url')}`;
  }
}
