import type { LicenseManager } from '../marketplace/license-manager.ts';
import type { Binding } from '../model/objects/binding.ts';

/**
 * An ID that does not exist. If the service answers NOT_FOUND for it, the credentials were
 * accepted.
 */
const NO_SUCH_ID = 'licenselock0doctor';

/**
 * A few read-only calls that need the same cloud roles as the operator needs for a binding. If they
 * succeed, those roles are granted.
 */
export interface Probe {
  /** What is read, such as `folder b1g…`. Absent when there is nothing real to read. */
  subject?: string;
  account: 'buyer' | 'publisher';
  /** Resolves to whether the subject exists. */
  read: (service: LicenseManager) => Promise<boolean>;
}

export const BLIND_PROBE: Probe = {
  account: 'buyer',
  read: async (service) => (await service.getSubscription(NO_SUCH_ID)) !== undefined,
};

export function folderProbe(folderId: string): Probe {
  return {
    subject: `folder ${folderId}`,
    account: 'buyer',
    async read(service) {
      await service.listSubscriptions(folderId);
      await service.listLocks(folderId, NO_SUCH_ID);
      return true;
    },
  };
}

/**
 * The probes for these bindings. Cloud roles are granted on a folder, so bindings in the same
 * folder share one probe.
 */
export function probesFor(bindings: Binding[]): Probe[] {
  const probes = new Map<string, Probe>();
  for (const { spec, status } of bindings) {
    const { instanceId } = spec.subscription;
    const replaceable = spec.replacementPolicy === 'SameFolder';
    // The service may no longer know a subscription that has ended. The operator then only searches
    // its folder for a replacement, so only the folder is probed.
    const ended = replaceable && status.ended?.instanceId === instanceId ? status.ended : undefined;
    const folderId = spec.subscription.folderId ?? ended?.folderId;
    const knownFolder = status.locks?.find((it) => it.instanceId === instanceId)?.folderId;
    if (folderId) probes.set(`pool ${folderId}`, folderProbe(folderId));
    if (instanceId && !ended)
      probes.set(
        `${knownFolder ?? instanceId} ${replaceable}`,
        subscriptionProbe(instanceId, replaceable),
      );
    if (status.claim) probes.set('claim', claimProbe(status.claim));
  }
  return [...probes.values()];
}

/**
 * If the binding may replace its subscription, the probe also lists the folder. Otherwise a missing
 * role on the folder would be noticed only when the subscription expires.
 */
function subscriptionProbe(instanceId: string, replaceable: boolean): Probe {
  return {
    subject: `subscription ${instanceId}${replaceable ? ' and its folder' : ''}`,
    account: 'buyer',
    async read(service) {
      const subscription = await service.getSubscription(instanceId);
      if (!subscription) return false;
      if (replaceable) await service.listSubscriptions(subscription.folderId);
      await service.findLock(instanceId, NO_SUCH_ID);
      return true;
    },
  };
}

function claimProbe(claim: { productInstanceId: string; instanceId?: string }): Probe {
  return {
    subject: `product instance ${claim.productInstanceId}`,
    account: 'publisher',
    async read(service) {
      if (claim.instanceId) await service.getSaasSubscription(claim.instanceId);
      return (await service.getProductInstance(claim.productInstanceId)) !== undefined;
    },
  };
}
