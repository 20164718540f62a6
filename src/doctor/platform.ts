import { CRD_REVISION, CRD_NAME } from '../crds/names.ts';
import {
  commandToApplyCrd,
  conflictingManagers,
  revisionOf,
  type InstalledCrd,
} from '../cluster/crd.ts';
import { failed, ok, warning, type Finding } from './finding.ts';

const APPLY = `Run ${commandToApplyCrd()}.`;

export function judgeVersion(gitVersion: string): Finding[] {
  // The minor version is taken from a text like v1.32.1-abc. The API's own field `minor` is less
  // reliable: managed clusters write "32+" there.
  const minor = Number(/^v?1\.(\d+)/.exec(gitVersion)?.[1] ?? Infinity);
  const gates = warning(
    'Kubernetes',
    `${gitVersion} is older than 1.30, which scheduling gates and admission policies need.`,
    'Upgrade the cluster, or keep enforcement.mode at Audit and leave the gate out of pod templates.',
  );
  const namespaces = warning(
    'Kubernetes',
    `${gitVersion} is older than 1.33, and may remove the operator's rights with its namespace before it has released the locks.`,
    'Run `helm uninstall` before deleting that namespace.',
  );
  if (minor < 30) return [gates, namespaces];
  return [minor < 33 ? namespaces : ok('Kubernetes', gitVersion)];
}

export const CRD_MISSING = failed('CRD', `${CRD_NAME} is not installed.`, APPLY);

/** `crd` is `undefined` if the caller may not read CRDs. */
export function judgeCrd(crd: InstalledCrd | undefined): Finding[] {
  if (!crd) return [ok('CRD', `${CRD_NAME} is served. You may not read its revision.`)];
  const managers = conflictingManagers(crd);
  const detail = `Its schema is owned by ${managers.join(' and ')}, so Helm 4 cannot install a chart that embeds licenselock.`;
  return [
    judgeRevision(revisionOf(crd)),
    ...(managers.length > 0 ? [warning('CRD', detail, APPLY)] : []),
  ];
}

export function judgeRevision(revision: number | undefined): Finding {
  if (revision === undefined) {
    const detail = `${CRD_NAME} is the chart's lenient copy, which lets invalid bindings in.`;
    return warning('CRD', detail, APPLY);
  }
  const detail = `${CRD_NAME} is at revision ${revision}`;
  return revision < CRD_REVISION
    ? failed('CRD', `${detail}, and this version needs ${CRD_REVISION}.`, APPLY)
    : ok('CRD', `${detail}.`);
}
