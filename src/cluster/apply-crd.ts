import { setTimeout as sleep } from 'node:timers/promises';
import { strictDefinition } from '../crds/definition.ts';
import { CRD_NAME, CRD_REVISION } from '../crds/names.ts';
import { hasStatus } from '../kube/api-error.ts';
import { APPLY_PATCH, type KubeClient } from '../kube/client.ts';
import {
  conflicts,
  CRD_PATH,
  readCrd,
  revisionOf,
  SCHEMA_MANAGER,
  type InstalledCrd,
} from './crd.ts';

const ATTEMPTS = 50;
const POLL_MS = 200;

/**
 * Installs or upgrades the LicenseBinding CRD, but never downgrades it. Resolves to a sentence that
 * says what was done.
 */
export async function applyCrd(client: KubeClient): Promise<string> {
  for (let attempt = 1; ; attempt++) {
    try {
      const installed = await disownSchema(client, await readCrd(client));
      const revision = revisionOf(installed) ?? 0;
      if (revision > CRD_REVISION) {
        return `The CRD ${CRD_NAME} has revision ${revision}, newer than this version's ${CRD_REVISION}. It is left as it is.`;
      }
      await applyOver(client, installed);
      await awaitEstablished(client);
      return `The CRD ${CRD_NAME} is at revision ${CRD_REVISION}.`;
    } catch (error) {
      // Another product's hook changed the CRD since we read it, perhaps to a newer revision. Read
      // it again.
      if (!hasStatus(error, 409) || attempt === ATTEMPTS) throw error;
    }
  }
}

/**
 * Takes the CRD's schema away from field managers other than Helm, such as kubectl, which would
 * make a Helm 4 install fail. A forced apply is not enough: if the schema does not change, the
 * other manager stays a co-owner.
 */
async function disownSchema(
  client: KubeClient,
  installed: InstalledCrd | undefined,
): Promise<InstalledCrd | undefined> {
  const { managedFields = [], resourceVersion } = installed?.metadata ?? {};
  if (!managedFields.some(conflicts)) return installed;
  for (const entry of managedFields.filter(conflicts)) {
    delete entry.fieldsV1?.['f:spec']?.['f:versions'];
  }
  return client.patch(CRD_PATH, { metadata: { resourceVersion, managedFields } });
}

/**
 * At each install, Helm 4 applies the chart's copy over the CRD, and fails if another field manager
 * owns the schema. So the schema is applied as the manager `helm`. The revision annotation is
 * applied as `licenselock`, so that Helm's next apply does not remove it.
 */
async function applyOver(client: KubeClient, installed: InstalledCrd | undefined): Promise<void> {
  const {
    metadata: { annotations, ...metadata },
    spec,
    ...type
  } = strictDefinition();
  const apply = (fieldManager: string, body: object): Promise<InstalledCrd> =>
    client.request('PATCH', CRD_PATH, {
      body: { ...type, ...body },
      contentType: APPLY_PATCH,
      query: { fieldManager, force: 'true' },
    });

  const version = installed?.metadata.resourceVersion;
  const written = await apply(SCHEMA_MANAGER, {
    metadata: { ...metadata, resourceVersion: version },
    spec,
  });
  await apply('licenselock', {
    metadata: { name: CRD_NAME, annotations, resourceVersion: written.metadata.resourceVersion },
  });
}

async function awaitEstablished(client: KubeClient): Promise<void> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const conditions = (await readCrd(client))?.status?.conditions ?? [];
    if (conditions.some(({ type, status }) => type === 'Established' && status === 'True')) return;
    await sleep(POLL_MS);
  }
  throw new Error(
    `the CRD was applied, but is not served yet: see \`kubectl describe crd ${CRD_NAME}\``,
  );
}
