/**
 * Turns the SDK's messages into our own types, and throws for a message that cannot be the answer.
 * The service's text enters the operator here, so here it is bounded and cleaned for the status,
 * the events and the terminal. Only the vendor's own data for the licence Secret is left as it is.
 */
import type { ExternalInstance } from '@yandex-cloud/nodejs-sdk/marketplace-licensemanager-v1/external_instance';
import {
  Instance_State,
  type Instance,
} from '@yandex-cloud/nodejs-sdk/marketplace-licensemanager-v1/instance';
import {
  Lock_State,
  type Lock as LockMessage,
} from '@yandex-cloud/nodejs-sdk/marketplace-licensemanager-v1/lock';
import {
  State,
  type ProductInstance as ProductInstanceMessage,
} from '@yandex-cloud/nodejs-sdk/marketplace-pim-v1/saas/product_instance';
import type { Operation } from '@yandex-cloud/nodejs-sdk/operation/operation';
import { printable, printableId } from '../text/printable.ts';
import {
  LOCK_STATES,
  PRODUCT_INSTANCE_STATES,
  SUBSCRIPTION_STATES,
  type Claim,
  type Entitlement,
  type Lock,
  type ProductInstance,
  type Subscription,
} from './license-manager.ts';
import { PAYLOADS, unpack } from './operation-codec.ts';

/** Half of what a Secret can hold. */
export const MAX_ENTITLEMENT_BYTES = 512 * 1024;

/** For a plan's name. The status repeats it for each of up to 1,000 seats, and has to fit into etcd. */
const MAX_NAME_LENGTH = 128;

/** Kubernetes refuses a timestamp whose year has five digits. */
const LAST_TIME = Date.UTC(9999, 11, 31, 23, 59, 59);

export function toSubscription(instance: Instance): Subscription {
  const template = instance.licenseTemplate;
  return {
    id: printableId(required(instance.id)),
    folderId: printableId(instance.folderId),
    templateId: printableId(instance.templateId),
    templateVersionId: printableId(instance.templateVersionId),
    productId: printableId(template?.productId ?? ''),
    templateName: toName(template?.name),
    tariffId: toName(template?.tariffId),
    period: toName(template?.period),
    state: known(SUBSCRIPTION_STATES, Instance_State[instance.state]),
    endTime: toTime(instance.endTime),
    autoRenew: instance.prolongation,
    locks: instance.locks.map(toLock),
    entitlement: instance.externalInstance && toEntitlement(instance.externalInstance),
  };
}

export function toLock(lock: LockMessage): Lock {
  return {
    id: printableId(required(lock.id)),
    instanceId: printableId(lock.instanceId),
    resourceId: printableId(lock.resourceId),
    state: known(LOCK_STATES, Lock_State[lock.state]),
    endTime: toTime(lock.endTime),
  };
}

export function toProductInstance(instance: ProductInstanceMessage): ProductInstance {
  const state = known(PRODUCT_INSTANCE_STATES, State[instance.state]);
  return {
    id: printableId(required(instance.id)),
    resourceId: printableId(instance.resourceId),
    state,
  };
}

export function lockOf({ response }: Operation): Lock {
  return toLock(required(unpack(PAYLOADS.lock, response)));
}

export function claimOf({ metadata, response }: Operation): Claim {
  const ids = unpack(PAYLOADS.claim, metadata);
  return {
    productId: printableId(ids?.productId ?? ''),
    productInstanceId: printableId(
      ids?.productInstanceId || required(unpack(PAYLOADS.productInstance, response)?.id),
    ),
    instanceId: printableId(ids?.licenseInstanceId ?? ''),
    lockId: printableId(ids?.lockId ?? ''),
  };
}

function toEntitlement({ properties, subscription, license }: ExternalInstance): Entitlement {
  const ids = {
    externalSubscriptionId: printableId(subscription?.subscriptionId ?? '') || undefined,
    externalLicenseId:
      printableId(subscription?.licenseId || license?.licenseId || '') || undefined,
  };
  const activationKey = subscription?.activationKey || undefined;
  const payload = license?.payload.length ? license.payload : undefined;
  const size = Buffer.byteLength(JSON.stringify(properties) + (activationKey ?? ''));
  // The licence itself still counts, so the read must not fail.
  if (size + (payload?.length ?? 0) > MAX_ENTITLEMENT_BYTES) {
    return { properties: {}, ...ids, oversized: true };
  }
  // The decoded payload is a view that would keep its whole page in memory.
  return { properties, ...ids, activationKey, payload: payload && new Uint8Array(payload) };
}

function toName(text = ''): string | undefined {
  return printable(text, MAX_NAME_LENGTH) || undefined;
}

function known<Name extends string>(names: readonly Name[], name?: string): Name | 'UNKNOWN' {
  return names.find((candidate) => candidate === name) ?? 'UNKNOWN';
}

/** A zero timestamp is how some servers write "not set". */
function toTime(date: Date | undefined): number | undefined {
  const time = date?.getTime() ?? 0;
  if (Number.isNaN(time)) throw new TypeError('a time is malformed');
  return time > 0 ? Math.min(time, LAST_TIME) : undefined;
}

function required<Value>(value: Value | undefined): Value {
  if (!value) throw new TypeError('a required field is missing');
  return value;
}
