import type { LicenseManager } from '../../marketplace/license-manager.ts';
import type { Binding } from '../../reconcilers/model/binding.ts';

/** An ID that nothing has. Its NOT_FOUND still shows that the call was let in. */
const NO_SUCH_ID = 'licenselock0doctor';

/** Reads that need the same roles as a binding's checks. */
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

/** Roles are granted on folders, so one probe for each is enough. */
export function probesFor(bindings: Binding[]): Probe[] {
  const probes = new Map<string, Probe>();
  for (const { spec, status } of bindings) {
    const { instanceId, folderId } = spec.subscription;
    const knownFolder = status.locks?.find((it) => it.instanceId === instanceId)?.folderId;
    if (folderId) probes.set(`pool ${folderId}`, folderProbe(folderId));
    if (instanceId) probes.set(knownFolder ?? instanceId, subscriptionProbe(instanceId));
    if (status.claim) probes.set('claim', claimProbe(status.claim));
  }
  return [...probes.values()];
}

function subscriptionProbe(instanceId: string): Probe {
  return {
    subject: `subscription ${instanceId}`,
    account: 'buyer',
    async read(service) {
      if (!(await service.getSubscription(instanceId))) return false;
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
