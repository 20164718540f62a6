// The objects that the chart makes for an operator, and their names. A removal deletes these
// objects, and operator/rights.ts grants the rights for that by the same names.
import { GROUP } from '../../crds/names.ts';
import { LEASES, SECRETS, type Metadata, type Named, type Resource } from '../../kube/resources.ts';

/**
 * The operator puts this finalizer on its ServiceAccount while the spare roles (see below) exist,
 * so that its token still works if a failed upgrade deletes the ServiceAccount. Version 0.2 put it
 * on every object that its pod needs.
 */
export const REMOVAL_FINALIZER = `${GROUP}/removal`;
/**
 * The chart writes this annotation on the ServiceAccount. It lists the optional objects that the
 * present values ask for, by their keys in CHART_OBJECTS.
 */
export const USES_ANNOTATION = `${GROUP}/uses`;
/** This annotation is added to the operator's Deployment when its removal begins. */
export const REMOVED_ANNOTATION = `${GROUP}/removed`;
/** Marks a binding that is not in Helm's manifest, since the cluster had no CRD at the time. */
export const BY_HOOK_ANNOTATION = `${GROUP}/applied-by-hook`;
export const KEEP_ANNOTATION = 'helm.sh/resource-policy';

const core = (plural: string): Resource => ({ apiVersion: 'v1', plural });
const rbac = (plural: string): Resource => ({ apiVersion: 'rbac.authorization.k8s.io/v1', plural });
export const DEPLOYMENTS: Resource = { apiVersion: 'apps/v1', plural: 'deployments' };
const NETWORK_POLICIES = { apiVersion: 'networking.k8s.io/v1', plural: 'networkpolicies' };

export interface ChartObject {
  kind: string;
  resource: Resource;
  /**
   * The object's name is the name of the operator's Deployment with this suffix, such as
   * "-metrics".
   */
  suffix: string;
}

const object = (kind: string, resource: Resource, suffix = ''): ChartObject => ({
  kind,
  resource,
  suffix,
});

export const CHART_OBJECTS = {
  // The two "markers". An uninstall deletes only these, and the operator takes the loss of both as
  // the sign that it is being removed. Helm is told to keep the other objects, which the operator
  // deletes.
  service: object('Service', core('services'), '-metrics'),
  markerBinding: object('RoleBinding', rbac('rolebindings'), '-removal'),

  deployment: object('Deployment', DEPLOYMENTS),
  account: object('ServiceAccount', core('serviceaccounts')),
  config: object('ConfigMap', core('configmaps')),
  role: object('Role', rbac('roles')),
  roleBinding: object('RoleBinding', rbac('rolebindings')),
  markerRole: object('Role', rbac('roles'), '-removal'),
  lease: object('Lease', LEASES),

  // The chart creates the objects below only if its Helm values ask for them. Helm keeps such an
  // object even when an upgrade turns it off, so the operator then deletes it (`isDropped` in
  // plan.ts).
  key: object('Secret', SECRETS, '-key'),
  networkPolicy: object('NetworkPolicy', NETWORK_POLICIES),
  emulator: object('Deployment', DEPLOYMENTS, '-emulator'),
  emulatorService: object('Service', core('services'), '-emulator'),
  emulatorConfig: object('ConfigMap', core('configmaps'), '-emulator'),
  clusterRole: object('ClusterRole', rbac('clusterroles')),
  clusterRoleBinding: object('ClusterRoleBinding', rbac('clusterrolebindings')),

  // The "spare" roles are a copy of the operator's roles, made by the upgrade that adds the
  // operator. If that upgrade fails, `--cleanup-on-fail` deletes the real roles but not these, so
  // the operator can still release its locks.
  spareRole: object('Role', rbac('roles'), '-spare'),
  spareRoleBinding: object('RoleBinding', rbac('rolebindings'), '-spare'),
  spareClusterRole: object('ClusterRole', rbac('clusterroles'), '-spare'),
  spareClusterRoleBinding: object('ClusterRoleBinding', rbac('clusterrolebindings'), '-spare'),
};

export type ObjectName = keyof typeof CHART_OBJECTS;
export const OBJECT_NAMES = Object.keys(CHART_OBJECTS) as ObjectName[];

/** The metadata of those objects that exist in the cluster. */
export type ChartObjects = Partial<Record<ObjectName, Metadata>>;

export const isClusterScoped = (name: ObjectName): boolean =>
  CHART_OBJECTS[name].kind.startsWith('Cluster');

export const isLive = (metadata: Metadata | undefined): boolean =>
  metadata !== undefined && metadata.deletionTimestamp === undefined;

export const leaseNameOf = (className: string): string => `licenselock-${className}`;

export function locate(
  name: ObjectName,
  deployment: Named,
  className: string,
): Partial<Named> & { name: string } {
  const { namespace } = deployment;
  const full = deployment.name + CHART_OBJECTS[name].suffix;
  if (name === 'lease') return { namespace, name: leaseNameOf(className) };
  return isClusterScoped(name) ? { name: `${full}:${namespace}` } : { namespace, name: full };
}
