import { ignoring } from '../../controller/api-error.ts';
import type { KubeClient } from '../../controller/client.ts';
import { CRD_REVISION } from '../../crds/definition.ts';
import { CRD_NAME } from '../../crds/names.ts';
import { readCrd, revisionOf } from '../crds.ts';
import { failed, ok, warning, type Finding } from './finding.ts';

const APPLY = 'Run `licenselock crds apply`.';

export function judgeVersion(gitVersion: string): Finding[] {
  // Managed clusters add to the version, as in v1.32.1-abc, and write the minor as "32+".
  const minor = Number(/^v?1\.(\d+)/.exec(gitVersion)?.[1] ?? Infinity);
  const gates = warning(
    'Kubernetes',
    `${gitVersion} is older than 1.30, which scheduling gates need.`,
    'Upgrade the cluster, or keep enforcement.mode at Audit and leave the gate out of pod templates.',
  );
  const namespaces = warning(
    'Kubernetes',
    `${gitVersion} is older than 1.33, and may remove the operator's rights with its namespace before it has released the locks.`,
    'Run `helm uninstall` or `licenselock drain` before deleting that namespace.',
  );
  if (minor < 30) return [gates, namespaces];
  return [minor < 33 ? namespaces : ok('Kubernetes', gitVersion)];
}

export const CRD_MISSING = failed('CRD', `${CRD_NAME} is not installed.`, APPLY);

export async function checkCrdRevision(client: KubeClient): Promise<Finding> {
  const crd = await readCrd(client).catch(ignoring(403));
  return crd
    ? judgeRevision(revisionOf(crd))
    : ok('CRD', `${CRD_NAME} is served. You may not read its revision.`);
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
