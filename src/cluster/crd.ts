import { CRD_NAME, CRD_REVISION_ANNOTATION } from '../crds/names.ts';
import type { KubeClient } from '../kube/client.ts';
import { pathOf, type KubeObject, type Metadata } from '../kube/resources.ts';
import { commandLine, runsInChartPod } from '../text/command-line.ts';

export const SCHEMA_MANAGER = 'helm';

/**
 * The command that installs or upgrades the CRD, between backticks. The operator's pod has no right to
 * write CRDs, so there the program only prints it, and the admin's own kubectl applies it. The command
 * names this very pod, because in a rollout `deploy/NAME` would pick a ready pod of the old version.
 */
export function commandToApplyCrd(): string {
  if (!runsInChartPod()) return '`licenselock crds apply`';
  const print = commandLine('crds print', process.env.HOSTNAME);
  return `\`${print} | kubectl apply --server-side --force-conflicts --field-manager=${SCHEMA_MANAGER} -f -\``;
}

export const MISSING_CRD = `the CRD ${CRD_NAME} is not installed: run ${commandToApplyCrd()}`;

export const CRD_PATH = pathOf(
  { apiVersion: 'apiextensions.k8s.io/v1', plural: 'customresourcedefinitions' },
  { name: CRD_NAME },
);

interface ManagedFields {
  manager: string;
  fieldsV1?: Record<string, Record<string, unknown> | undefined>;
}

export interface InstalledCrd extends KubeObject {
  metadata: Metadata & { managedFields?: ManagedFields[] };
  status?: { conditions?: { type: string; status: string }[] };
}

export function readCrd(client: KubeClient): Promise<InstalledCrd | undefined> {
  return client.get<InstalledCrd>(CRD_PATH);
}

/**
 * The CRD's revision annotation. The copy in the chart's crds/ folder has none, since it validates
 * nothing.
 */
export function revisionOf(crd: InstalledCrd | undefined): number | undefined {
  const revision = crd?.metadata.annotations?.[CRD_REVISION_ANNOTATION] ?? '';
  return /^\d+$/.test(revision) ? Number(revision) : undefined;
}

/**
 * The field managers, such as kubectl, that own the CRD's schema and so would make a Helm 4 install
 * fail.
 */
export function conflictingManagers(crd: InstalledCrd | undefined): string[] {
  return (crd?.metadata.managedFields ?? []).filter(conflicts).map(({ manager }) => manager);
}

export function conflicts({ manager, fieldsV1 }: ManagedFields): boolean {
  return manager !== SCHEMA_MANAGER && fieldsV1?.['f:spec']?.['f:versions'] !== undefined;
}
