// Every right that the operator and the chart's hooks have in Kubernetes.
//
// To add a right, add an entry below and run `npm run generate`. That writes the chart's
// files/rights.yaml, from which templates/_rbac.tpl makes the Roles, and then the plain manifest.
// `doctor` reads this file to check what an installed operator may really do.
import { GROUP, PLURAL } from '../crds/names.ts';
import { POLICIES, POLICY_BINDINGS, policyBindingNames } from '../model/objects/policy.ts';
import { CHART_OBJECTS, locate, type ObjectName } from '../reconcilers/removal/chart-objects.ts';

/**
 * A reason to need a right. The chart tells which ones apply from its values ("licenselock.needs" in
 * _rbac.tpl), and `doctor` tells from the operator's settings and bindings (doctor/rules.ts).
 */
export type Need =
  /** `rbac.minimal` is off, so the operator must be able to serve bindings that are made later. */
  | 'anyBinding'
  /** An admin may run `doctor` or `status` in the operator's pod. The operator itself works without. */
  | 'commands'
  /** The operator deletes its own objects when its release is removed (`drainHook.enabled`). */
  | 'removal'
  /** The operator has a ClusterRole. */
  | 'clusterRole'
  /** The operator serves all namespaces. */
  | 'clusterWide'
  /** No cluster ID is configured, so the operator reads the UID of the namespace kube-system. */
  | 'clusterId'
  /** The release includes the ValidatingAdmissionPolicy. */
  | 'policy'
  /** The policy may refuse a workload's pods, in this revision or in one that is rolled back to it. */
  | 'waking'
  /** A binding has a `namespaceSelector`. */
  | 'otherNamespaces'
  /** A binding holds pods at the scheduling gate. */
  | 'gates'
  /** A binding is in the mode Evict. */
  | 'eviction'
  /** A binding is in the mode Evict and has a `namespaceSelector`. */
  | 'evictionElsewhere'
  /** The `prepare` hook installs the CRD (`crdHook.enabled`). */
  | 'crdHook'
  /** The `prepare` hook creates the bindings, because Helm does not know their kind yet. */
  | 'bindingsByHook';

/** Lists of names that come from the bindings. A right is left out while its list is empty. */
export type NameList = 'licenseSecrets' | 'keySecrets' | 'tokenSecrets' | 'bindings';

export interface Right {
  /** Completes the sentence "It may ...". */
  purpose: string;
  /** All of these must apply. Without any, the right is always needed. */
  when?: Need[];
  /**
   * - `own`: the operator's own namespace.
   * - `served`: the namespaces that it serves, which with `clusterWide` are all.
   * - `cluster`: the whole cluster.
   * - `binding`: the namespace of the binding that needs it. The chart grants such a right only with
   *   `rbac.minimal`, since otherwise a right for `anyBinding` includes it.
   */
  where: 'own' | 'served' | 'cluster' | 'binding';
  group: string;
  resources: string[];
  /** What `rbac.minimal` grants in place of `resources`. The program works with either. */
  minimalResources?: string[];
  /** In a name, {deployment}, {namespace} and {lease} stand for those of the operator. */
  names?: string[] | NameList;
  verbs: string[];
}

type Objects = Pick<Right, 'group' | 'resources' | 'names'>;

const READ = ['get', 'list', 'watch'];
const READ_WRITE = [...READ, 'create', 'update', 'patch', 'delete'];

const core = (...resources: string[]): Objects => ({ group: '', resources });
const apps = (...resources: string[]): Objects => ({ group: 'apps', resources });
const BINDINGS: Objects = { group: GROUP, resources: [PLURAL] };
const LEASES: Objects = { group: 'coordination.k8s.io', resources: ['leases'] };
const WORKLOADS = apps('deployments', 'statefulsets', 'daemonsets', 'replicasets');

/** Objects that the chart makes, by their entries in CHART_OBJECTS. They must share an API group. */
function chartObjects(...objects: [ObjectName, ...ObjectName[]]): Objects {
  const operator = { namespace: '{namespace}', name: '{deployment}' };
  const nameOf = (it: ObjectName): string =>
    it === 'lease' ? '{lease}' : locate(it, operator, '').name;
  return {
    group: CHART_OBJECTS[objects[0]].resource.apiVersion.replace(/\/?v\w+$/, ''),
    resources: [...new Set(objects.map((it) => CHART_OBJECTS[it].resource.plural))],
    names: [...new Set(objects.map(nameOf))],
  };
}

const READ_WORKLOADS = { purpose: 'find the targets of bindings', ...WORKLOADS, verbs: READ };
const READ_PODS = { purpose: 'find the pods that bindings cover', ...core('pods'), verbs: READ };
const LIFT_GATES = { purpose: 'lift gates', ...core('pods'), verbs: ['patch'] };
const EVICT = { purpose: 'evict pods', ...core('pods/eviction'), verbs: ['create'] };
/**
 * A controller whose pods were refused waits up to 16 minutes, unless its object changes. A patch of
 * the status subresource can change an annotation, but cannot touch the pod template.
 */
const WAKE = {
  purpose: 'make a workload whose pods were refused try again',
  ...apps('replicasets/status', 'statefulsets/status', 'daemonsets/status'),
  verbs: ['patch'],
};

const RUNNING: Right[] = [
  {
    purpose: 'take and renew its Lease',
    where: 'own',
    ...chartObjects('lease'),
    verbs: ['get', 'update'],
  },
  // RBAC cannot limit the verb "create" to one name.
  { purpose: 'create its Lease', where: 'own', ...LEASES, verbs: ['create'] },
  // In a Role, this rule reaches only the Role's own namespace.
  {
    purpose: 'notice that its namespace is being deleted',
    where: 'own',
    ...core('namespaces'),
    verbs: ['get'],
  },
  {
    purpose: 'read the default cluster ID',
    when: ['clusterId'],
    where: 'cluster',
    ...core('namespaces'),
    names: ['kube-system'],
    verbs: ['get'],
  },
  {
    purpose: 'see whether its admission policy is there',
    when: ['policy'],
    where: 'cluster',
    group: 'admissionregistration.k8s.io',
    resources: [POLICIES.plural, POLICY_BINDINGS.plural],
    names: policyBindingNames('{deployment}.{namespace}.licenselock.dev'),
    verbs: READ,
  },
];

const SERVING: Right[] = [
  { purpose: 'serve bindings', where: 'served', ...BINDINGS, verbs: [...READ, 'patch', 'delete'] },
  {
    purpose: 'write the status of bindings',
    where: 'served',
    group: GROUP,
    resources: [`${PLURAL}/status`],
    verbs: ['patch'],
  },
  { ...READ_WORKLOADS, where: 'served' },
  { ...READ_PODS, where: 'served' },
  {
    purpose: 'record events',
    where: 'served',
    group: 'events.k8s.io',
    resources: ['events'],
    verbs: ['create'],
  },
  { ...WAKE, when: ['waking'], where: 'served' },
];

const FOR_ANY_BINDING: Right[] = [
  LIFT_GATES,
  EVICT,
  { purpose: 'use any Secret', ...core('secrets'), verbs: READ_WRITE },
].map((right) => ({ ...right, when: ['anyBinding'], where: 'served' }));

const FOR_ONE_BINDING: Right[] = [
  { ...LIFT_GATES, when: ['gates'], where: 'binding' },
  { ...EVICT, when: ['eviction'], where: 'binding' },
  {
    purpose: 'write licence Secrets',
    where: 'binding',
    ...core('secrets'),
    names: 'licenseSecrets',
    verbs: READ_WRITE,
  },
  {
    purpose: "read a binding's own key, and keep it with a finalizer",
    where: 'binding',
    ...core('secrets'),
    names: 'keySecrets',
    verbs: ['get', 'patch'],
  },
  {
    purpose: 'read purchase tokens',
    where: 'binding',
    ...core('secrets'),
    names: 'tokenSecrets',
    verbs: ['get'],
  },
];

const IN_OTHER_NAMESPACES: Right[] = [
  {
    purpose: 'follow a namespaceSelector',
    when: ['otherNamespaces'],
    where: 'cluster',
    ...core('namespaces'),
    verbs: READ,
  },
  { ...READ_PODS, when: ['otherNamespaces'], where: 'cluster' },
  { ...READ_WORKLOADS, when: ['otherNamespaces'], where: 'cluster' },
  { ...WAKE, when: ['otherNamespaces', 'waking'], where: 'cluster' },
  { ...EVICT, when: ['otherNamespaces', 'anyBinding'], where: 'cluster' },
  { ...EVICT, when: ['evictionElsewhere'], where: 'cluster' },
];

const FOR_COMMANDS: Right[] = [
  // This is not worth a ClusterRole of its own: without it, both commands keep to one namespace.
  {
    purpose: 'see the bindings of all namespaces, for `status -A` and `locks orphans`',
    when: ['commands', 'clusterRole'],
    where: 'cluster',
    ...BINDINGS,
    verbs: ['list'],
  },
  {
    purpose: 'put its log into a support bundle',
    when: ['commands'],
    where: 'own',
    ...core('pods/log'),
    verbs: ['get'],
  },
  {
    purpose: 'put events into a support bundle',
    when: ['commands'],
    where: 'served',
    ...core('events'),
    verbs: ['list'],
  },
  {
    purpose: 'check the admission policy for `doctor`',
    when: ['commands', 'policy'],
    where: 'cluster',
    group: 'admissionregistration.k8s.io',
    resources: ['validatingadmissionpolicies', 'validatingadmissionpolicybindings'],
    verbs: ['list'],
  },
];

/**
 * A removal gives most objects an owner and lets the garbage collector delete them. Setting an owner
 * takes "patch", and on OpenShift "delete" as well.
 */
const DISPOSE = ['get', 'patch', 'delete'];
const WATCH_AND_DISPOSE = [...READ, 'patch', 'delete'];
const DEPLOYMENTS = chartObjects('deployment', 'emulator');

/** These name every object that any values could have made, since an upgrade may have dropped it. */
const REMOVAL: Right[] = [
  { ...apps('deployments'), verbs: ['get', 'list'] },
  { ...DEPLOYMENTS, verbs: ['delete'] },
  // Whoever may patch a Deployment can mount any Secret into its pods, which a patch of the status
  // cannot do. The status is not the default, because the admin of a namespace may not grant it.
  { ...DEPLOYMENTS, minimalResources: ['deployments/status'], verbs: ['patch'] },
  { ...DEPLOYMENTS, resources: ['deployments/scale'], verbs: ['patch'] },
  { ...chartObjects('service'), verbs: READ },
  { ...chartObjects('account'), verbs: WATCH_AND_DISPOSE },
  { ...chartObjects('role', 'markerRole', 'spareRole'), verbs: WATCH_AND_DISPOSE },
  { ...chartObjects('roleBinding', 'markerBinding', 'spareRoleBinding'), verbs: WATCH_AND_DISPOSE },
  { ...chartObjects('config', 'emulatorConfig'), verbs: DISPOSE },
  { ...chartObjects('key'), verbs: DISPOSE },
  { ...chartObjects('emulatorService'), verbs: DISPOSE },
  { ...chartObjects('networkPolicy'), verbs: DISPOSE },
  { ...chartObjects('lease'), verbs: DISPOSE },
].map((right) => ({
  purpose: "notice an uninstall, and delete the operator's objects",
  where: 'own',
  ...right,
}));

const CLUSTER_REMOVAL: Right = {
  purpose: "delete the operator's ClusterRole after an uninstall",
  when: ['clusterRole'],
  where: 'cluster',
  ...chartObjects(
    'clusterRole',
    'clusterRoleBinding',
    'spareClusterRole',
    'spareClusterRoleBinding',
  ),
  verbs: DISPOSE,
};

/** The uninstall hook has these too, since it does the work of an operator that is down. */
export const OPERATOR_RIGHTS: Right[] = [
  ...SERVING,
  ...RUNNING,
  ...FOR_ANY_BINDING,
  ...FOR_ONE_BINDING,
  ...IN_OTHER_NAMESPACES,
  ...FOR_COMMANDS,
  ...[...REMOVAL, CLUSTER_REMOVAL].map((right): Right => ({
    ...right,
    when: ['removal', ...(right.when ?? [])],
  })),
];

const FINISH_REMOVAL = 'finish the removal of an earlier installation';

/** The rights of the hook that runs before an install, an upgrade or a rollback. */
export const PREPARE_RIGHTS: Right[] = [
  // A server-side apply names its object, so here even "create" can be limited by name.
  {
    purpose: 'install or upgrade the CRD',
    when: ['crdHook'],
    where: 'cluster',
    group: 'apiextensions.k8s.io',
    resources: ['customresourcedefinitions'],
    names: [`${PLURAL}.${GROUP}`],
    verbs: ['get', 'create', 'patch'],
  },
  {
    purpose: "create the release's bindings",
    when: ['bindingsByHook'],
    where: 'own',
    ...BINDINGS,
    names: 'bindings',
    verbs: ['create'],
  },
  { purpose: FINISH_REMOVAL, where: 'own', ...BINDINGS, verbs: ['list', 'patch', 'delete'] },
  ...[BINDINGS, apps('deployments')].map((objects): Right => ({
    purpose: FINISH_REMOVAL,
    when: ['clusterWide'],
    where: 'cluster',
    ...objects,
    verbs: ['list'],
  })),
  ...REMOVAL,
  CLUSTER_REMOVAL,
];
