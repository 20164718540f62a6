/** Converts the emulator's records into the messages of Yandex's SDK. */
import type { ExternalInstance } from '@yandex-cloud/nodejs-sdk/marketplace-licensemanager-v1/external_instance';
import {
  Instance_State,
  type Instance,
} from '@yandex-cloud/nodejs-sdk/marketplace-licensemanager-v1/instance';
import { Lock_State, type Lock } from '@yandex-cloud/nodejs-sdk/marketplace-licensemanager-v1/lock';
import { Template } from '@yandex-cloud/nodejs-sdk/marketplace-licensemanager-v1/template';
import {
  ResourceType,
  State as ProductState,
  type ProductInstance,
} from '@yandex-cloud/nodejs-sdk/marketplace-pim-v1/saas/product_instance';
import type { LockRecord } from './locks.ts';
import type { ProductInstanceRecord } from './purchases.ts';
import type { State } from './state.ts';
import type { SubscriptionRecord } from './subscriptions.ts';

/**
 * Maps our state UNKNOWN to the SDK's UNRECOGNIZED, which is sent as a value that the API does not
 * define.
 */
function wireName<Name extends string>(
  name: Name | 'UNKNOWN',
): Exclude<Name, 'UNKNOWN'> | 'UNRECOGNIZED' {
  return name === 'UNKNOWN' ? 'UNRECOGNIZED' : (name as Exclude<Name, 'UNKNOWN'>);
}

export function instanceMessage(state: State, id: string, call: 'get' | 'list'): Instance {
  const record = state.subscriptions.get(id);
  const { folderId, templateId, templateVersionId, productId, templateName, tariffId, period } =
    record;
  const hidesTemplate = call === 'list' && state.world.switches.licenseTemplate !== 'always';
  return {
    id,
    cloudId: 'emulated-cloud',
    folderId,
    templateId,
    templateVersionId,
    description: '',
    state: Instance_State[wireName(record.state)],
    startTime: new Date(record.startTime),
    endTime: new Date(record.endTime),
    prolongation: record.autoRenew,
    locks: state.locks.shownOn(id, call).map((lock) => lockMessage(state, lock)),
    licenseTemplate: hidesTemplate
      ? undefined
      : Template.fromPartial({
          id: templateId,
          versionId: templateVersionId,
          name: templateName,
          productId,
          tariffId,
          period,
        }),
    externalInstance: externalMessage(record),
  };
}

export function lockMessage({ subscriptions, locks }: State, lock: LockRecord): Lock {
  const subscription = subscriptions.get(lock.instanceId);
  const endTime = locks.endTimeOf(lock);
  return {
    id: lock.id,
    instanceId: lock.instanceId,
    resourceId: lock.resourceId,
    state: Lock_State[wireName(lock.state)],
    startTime: new Date(lock.startTime),
    endTime: endTime === undefined ? undefined : new Date(endTime),
    templateId: subscription.templateId,
    instanceProlongation: subscription.autoRenew,
    externalInstance: externalMessage(subscription),
  };
}

export function productInstanceMessage(record: ProductInstanceRecord): ProductInstance {
  return {
    id: record.id,
    resourceId: record.resourceId,
    resourceType: ResourceType.SAAS,
    resourceMetadata: {},
    state: ProductState[wireName(record.state)],
    saasInfo: record.resourceInfo,
  };
}

function externalMessage(record: SubscriptionRecord): ExternalInstance | undefined {
  const { properties, payload, activationKey = '' } = record;
  const { externalLicenseId: licenseId = '', externalSubscriptionId: subscriptionId = '' } = record;
  const base = { name: '', properties: properties ?? {} };
  if (payload) return { ...base, license: { licenseId, payload: Buffer.from(payload) } };
  if (activationKey || subscriptionId || licenseId) {
    return { ...base, subscription: { subscriptionId, licenseId, activationKey } };
  }
  return properties && base;
}
