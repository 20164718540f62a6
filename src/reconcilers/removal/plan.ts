// What to do next about an operator's objects, as a pure function of what exists.
//
//   installed ──both markers gone, or the namespace deleted──▶ removing ──▶ gone
//
// The chart tells Helm and Argo CD not to delete the objects that the operator needs. They delete only
// two "markers", the metrics Service and a RoleBinding, and so the operator learns of its removal even
// if no hook runs. It then deletes its bindings and releases their locks. Finally it makes its
// Deployment the owner of its other objects, and deletes the Deployment.
import type { Metadata, Named } from '../../kube/resources.ts';
import {
  CHART_OBJECTS,
  isClusterScoped,
  isLive,
  KEEP_ANNOTATION,
  OBJECT_NAMES,
  REMOVAL_FINALIZER,
  REMOVED_ANNOTATION,
  USES_ANNOTATION,
  type ChartObjects,
  type ObjectName,
} from './chart-objects.ts';
import { serves, type Scope } from './operators.ts';

/**
 * How long the spare roles are kept after the upgrade that added the operator. They are needed only
 * if that upgrade fails, and no upgrade waits longer than this before it fails.
 */
export const SPARE_MS = 3_600_000;
/**
 * When a failed upgrade deletes the ServiceAccount, our finalizer stays on it this long. Helm
 * deletes the markers a little later, and until then we cannot tell that the operator is being
 * removed. The account's tokens keep working for one minute after its deletion began.
 */
export const MARKERS_FOLLOW_MS = 30_000;

/**
 * Who carries out the plan: the operator itself, the uninstall hook, or a bystander. A bystander,
 * such as the `prepare` hook or `drain`, may finish a removal that has begun, but deletes no
 * bindings.
 */
export type Actor = 'operator' | 'uninstall' | 'bystander';

export interface BindingRef extends Named {
  uid: string;
  terminating: boolean;
}

export interface Served {
  /** The bindings that the operator serves, and that it has not finished deleting yet. */
  bindings: BindingRef[];
  /** The other operators of its class that are not leaving. */
  peers: (Scope & { namespace: string })[];
}

export interface Observed {
  actor: Actor;
  now: number;
  namespace: string;
  namespaceDeleted: boolean;
  /**
   * The UID of the ServiceAccount that the operator runs as. If the cluster now has one with
   * another UID, the release was installed again, and its objects are not this operator's to
   * delete.
   */
  accountUid?: string;
  objects: ChartObjects;
  scaledToZero: boolean;
  /**
   * Listing the bindings is costly, so this is filled in only after the plan has returned
   * `needsServed`.
   */
  served?: Served;
}

export type Step =
  | { action: 'addFinalizer' | 'removeFinalizer' | 'delete'; object: ObjectName }
  | { action: 'markRemoved' | 'unmarkRemoved' | 'scaleUp'; object: 'deployment' }
  | { action: 'setOwner'; object: ObjectName; owner: ObjectName | undefined }
  | { action: 'deleteBinding'; binding: BindingRef };

export interface NextSteps {
  state: 'installed' | 'removing' | 'gone';
  /**
   * The steps to take, in this order. Each is safe to repeat. If one fails, the later ones are not
   * taken.
   */
  steps: Step[];
  needsServed?: true;
  /** The bindings that the removal waits for. */
  waitsFor?: BindingRef[];
  recheckAt?: number;
}

type Rights = [role: ObjectName, binding: ObjectName];
const SPARE_RIGHTS: Rights = ['spareRole', 'spareRoleBinding'];
const CLUSTER_RIGHTS: Rights = ['clusterRole', 'clusterRoleBinding'];
const SPARE_CLUSTER_RIGHTS: Rights = ['spareClusterRole', 'spareClusterRoleBinding'];
const OPTIONAL = ['key', 'networkPolicy', 'emulator', 'emulatorService', 'emulatorConfig'] as const;

export function plan(observed: Observed): NextSteps {
  const seen = { ...observed, objects: ownObjects(observed) };
  const { account } = seen.objects;
  if (seen.namespaceDeleted) return leave(seen);
  if (!isRemoved(seen.objects)) return stay(seen);
  // The uninstall hook removes the operator even if its ServiceAccount lacks the "keep" annotation.
  // The hook comes from the last revision, which may be an upgrade that failed before it annotated
  // anything.
  return isKept(account) || seen.actor === 'uninstall' ? leave(seen) : sweep(seen.objects);
}

/**
 * The objects that belong to this operator. It leaves out those of a later installation with the
 * same name, and an object that a user made under one of our optional names, such as a Secret
 * "acme-licenselock-key".
 */
function ownObjects({ actor, accountUid, objects }: Observed): ChartObjects {
  const { account } = objects;
  if (actor === 'operator' && (!account || account.uid !== accountUid)) return {};
  if (!account) return objects;
  const identity = ({ labels }: Metadata): string =>
    `${labels?.['app.kubernetes.io/instance'] ?? ''}/${labels?.['app.kubernetes.io/name'] ?? ''}`;
  return Object.fromEntries(
    Object.entries(objects).filter(
      ([name, it]) =>
        !(OPTIONAL as readonly string[]).includes(name) || identity(it) === identity(account),
    ),
  );
}

/**
 * Whether the release has been removed, which shows in the loss of both markers: the metrics
 * Service and the "-removal" RoleBinding. Two are required so that deleting one object by mistake
 * never releases the locks.
 */
function isRemoved({ service, markerBinding, deployment }: ChartObjects): boolean {
  if (isLive(service)) return false;
  // The chart of version 0.2 tells Helm to keep that RoleBinding. There, the loss of the Deployment
  // is the second sign.
  return !isLive(markerBinding) || (isKept(markerBinding) && !isLive(deployment));
}

/**
 * The plan for an operator that stays installed. Helm never deletes an object marked "keep", even
 * when an upgrade drops it from the chart, so this deletes such objects.
 */
function stay({ actor, now, objects }: Observed): NextSteps {
  const { account, deployment, spareRoleBinding } = objects;
  const uses = account?.annotations?.[USES_ANNOTATION]?.split(' ');
  // A chart before 0.3 does not list the objects that it uses. After a rollback to it, an object
  // whose version label differs from the ServiceAccount's is one that it dropped. The operator
  // itself does not go by that, because it may see the objects while Helm is still relabelling
  // them.
  const isDropped = (name: ObjectName): boolean =>
    isKept(objects[name]) &&
    (uses
      ? !uses.includes(name)
      : actor !== 'operator' && versionOf(objects[name]) !== versionOf(account));

  const spareUntil = Math.min(
    uses && spareRoleBinding ? Date.parse(spareRoleBinding.creationTimestamp) + SPARE_MS : 0,
    account?.deletionTimestamp
      ? Date.parse(account.deletionTimestamp) + MARKERS_FOLLOW_MS
      : Infinity,
  );
  const spared = now < spareUntil;
  // Whether to take our finalizer off the object. Under the chart of 0.2 the finalizers belong to
  // that version's operator, so they stay, unless they block a deletion.
  const isInTheWay = (name: ObjectName): boolean =>
    name === 'account' ? !spared : uses !== undefined || !isLive(objects[name]);

  const unneeded = [
    ...(isDropped('clusterRoleBinding') ? [CLUSTER_RIGHTS] : []),
    ...(spared ? [] : [SPARE_CLUSTER_RIGHTS, SPARE_RIGHTS]),
  ];
  const steps: Step[] = [
    ...OBJECT_NAMES.filter((name) => carriesFinalizer(objects[name]) && isInTheWay(name)).map(
      letGo,
    ),
    ...OPTIONAL.filter(isDropped).flatMap((name) => remove(objects, name)),
    // A hook deletes each role directly. Unlike the operator it does not lose its own rights by
    // that, and the roles must be gone before Helm goes on to create them again.
    ...(actor === 'operator'
      ? giveUp(objects, unneeded)
      : unneeded.flat().flatMap((name) => remove(objects, name))),
  ];
  if (spared && actor === 'operator' && isLive(account) && !carriesFinalizer(account)) {
    steps.unshift({ action: 'addFinalizer', object: 'account' });
  }
  // A new install with --no-hooks does not wait for a removal to end, and takes over its objects.
  // Undo what the removal has done to them, or the garbage collector would delete them later.
  if (isMarked(deployment)) {
    const tied = OBJECT_NAMES.filter((name) => !isClusterScoped(name) && isTied(objects, name));
    steps.push(...tied.map((name) => setOwner(name, undefined)));
    steps.push({ action: 'unmarkRemoved', object: 'deployment' });
  }
  return { state: 'installed', steps, ...(spared && { recheckAt: spareUntil }) };
}

function leave(seen: Observed): NextSteps {
  const { actor, namespace, namespaceDeleted, objects, served } = seen;
  // A removal sets owners on these objects only after all bindings are gone. So an owner proves
  // that the bindings are gone, even if the operator has since lost the right to list them.
  const drained = isTied(objects, 'account') || isTied(objects, 'spareRoleBinding');
  if (drained) return dismantle(objects, { sharesLease: true });
  // Mark the Deployment as leaving before looking for other operators of the class. Otherwise two
  // operators that are uninstalled together would each leave the bindings to the other.
  if (isLive(objects.deployment) && !isMarked(objects.deployment)) {
    return { state: 'removing', steps: [{ action: 'markRemoved', object: 'deployment' }] };
  }
  if (!served) return { state: 'removing', steps: [], needsServed: true };

  const waitsFor = served.bindings.filter((it) => {
    const here = it.namespace === namespace;
    if (namespaceDeleted) return here;
    if (it.terminating && here) return true;
    // If there is no ServiceAccount, the install failed before it created the operator. Bindings of
    // its class then belong to someone else, and are left alone.
    return objects.account && !served.peers.some((peer) => serves(peer, it.namespace));
  });
  if (waitsFor.length === 0) {
    return dismantle(objects, {
      sharesLease: served.peers.some((peer) => peer.namespace === namespace),
    });
  }
  const doomed = actor === 'bystander' ? [] : waitsFor.filter((it) => !it.terminating);
  const steps = doomed.map((binding): Step => ({ action: 'deleteBinding', binding }));
  // An operator that was scaled to zero is started again. A hook gives up after its timeout, but
  // the operator keeps trying through an outage, and it may have credentials that the hook lacks.
  if (seen.scaledToZero && !namespaceDeleted && isLive(objects.deployment)) {
    steps.unshift({ action: 'scaleUp', object: 'deployment' });
  }
  return { state: 'removing', steps, waitsFor };
}

/**
 * Deletes the operator's objects once its bindings are gone. The operator cannot delete them one by
 * one, because it would lose its rights halfway. So it makes one object, normally its Deployment,
 * the owner of the others, deletes that one last, and leaves the rest to the garbage collector.
 * Until then a pod that restarts still finds everything it needs.
 */
function dismantle(objects: ChartObjects, { sharesLease }: { sharesLease: boolean }): NextSteps {
  if (!objects.account) return sweep(objects);
  const root = isLive(objects.deployment) && isLive(objects.account) ? 'deployment' : 'account';
  const rest = OBJECT_NAMES.filter(
    (name) =>
      objects[name] &&
      name !== root &&
      // The metrics Service still exists only if its namespace is being deleted, and goes with that
      // namespace. The operator may read the Service, but has no right to give it an owner.
      name !== 'service' &&
      !isClusterScoped(name) &&
      !(name === 'lease' && sharesLease),
  );
  // Deployments are deleted directly and given no owner, because with `rbac.minimal` the operator
  // may delete a Deployment but not edit it.
  const isDeployment = (name: ObjectName): boolean => CHART_OBJECTS[name].kind === 'Deployment';
  const untied = rest.filter((name) => !isDeployment(name) && isLive(objects[name]));
  // The RoleBinding owns the Lease, so that the Lease is deleted only after the right to create one
  // is gone. Otherwise a standby replica would create the Lease again, and it would be left behind.
  const ownerOf = (name: ObjectName): ObjectName =>
    name === 'lease' && isLive(objects.roleBinding) ? 'roleBinding' : root;
  const isLast = (name: ObjectName): number => +(name === 'account' || name === 'spareRoleBinding');

  const steps = [
    ...untied
      .filter((name) => !isOwnedBy(objects[name], objects[ownerOf(name)]))
      .sort((a, b) => isLast(a) - isLast(b))
      .map((name) => setOwner(name, ownerOf(name))),
    ...giveUp(objects, [CLUSTER_RIGHTS, SPARE_CLUSTER_RIGHTS]),
    ...OBJECT_NAMES.filter((name) => name !== 'account' && carriesFinalizer(objects[name])).map(
      letGo,
    ),
    ...rest.filter(isDeployment).flatMap((name) => remove(objects, name)),
    ...(root === 'account' ? remove(objects, root) : []),
    ...(carriesFinalizer(objects.account) ? [letGo('account')] : []),
    ...(root === 'deployment' ? remove(objects, root) : []),
  ];
  return { state: 'removing', steps };
}

/**
 * Cleans up when the operator's ServiceAccount is gone, or is not one that Helm was told to keep.
 * If a removal had begun, everything is deleted. Otherwise only the spare roles are, since the
 * other objects may have just been restored from a backup.
 */
function sweep(objects: ChartObjects): NextSteps {
  const doomed = isMarked(objects.deployment)
    ? OBJECT_NAMES.toReversed()
    : [...SPARE_CLUSTER_RIGHTS, ...SPARE_RIGHTS];
  const steps = [
    ...OBJECT_NAMES.filter((name) => carriesFinalizer(objects[name])).map(letGo),
    ...doomed.flatMap((name) => remove(objects, name)),
  ];
  const vanishing = OBJECT_NAMES.some((name) => isTied(objects, name));
  return { state: steps.length > 0 || vanishing ? 'removing' : 'gone', steps };
}

/**
 * Deletes roles and their role bindings. Deleting the binding ends the right to delete the role, so
 * each role is first made a dependent of its binding, and the garbage collector deletes it.
 */
function giveUp(objects: ChartObjects, all: Rights[]): Step[] {
  const ties = all.flatMap(([role, binding]) => {
    if (!objects[role] || isTied(objects, role)) return [];
    return objects[binding] ? [setOwner(role, binding)] : remove(objects, role);
  });
  return [...ties, ...all.flatMap(([, binding]) => remove(objects, binding))];
}

const remove = (objects: ChartObjects, object: ObjectName): Step[] =>
  isLive(objects[object]) ? [{ action: 'delete', object }] : [];

const letGo = (object: ObjectName): Step => ({ action: 'removeFinalizer', object });

const setOwner = (object: ObjectName, owner: ObjectName | undefined): Step => ({
  action: 'setOwner',
  object,
  owner,
});

const isKept = (it: Metadata | undefined): boolean => it?.annotations?.[KEEP_ANNOTATION] === 'keep';

const versionOf = (it: Metadata | undefined): string | undefined =>
  it?.labels?.['app.kubernetes.io/version'];

const carriesFinalizer = (it: Metadata | undefined): boolean =>
  it?.finalizers?.includes(REMOVAL_FINALIZER) ?? false;

const isMarked = (it: Metadata | undefined): boolean =>
  it?.annotations?.[REMOVED_ANNOTATION] !== undefined;

const isOwnedBy = (it: Metadata | undefined, owner: Metadata | undefined): boolean =>
  it?.ownerReferences?.some(({ uid }) => uid === owner?.uid) ?? false;

/**
 * Whether a removal has given the object an owner. Owners of other kinds do not count: a tool that
 * runs Helm may set its own resource as the owner of every object.
 */
function isTied(objects: ChartObjects, name: ObjectName): boolean {
  const kinds = ['Deployment', 'ServiceAccount', 'RoleBinding', 'ClusterRoleBinding'];
  return objects[name]?.ownerReferences?.some(({ kind }) => kinds.includes(kind)) ?? false;
}
