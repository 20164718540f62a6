// What to do next about an operator's objects, as a pure function of what exists.
//
//   installed ──both markers gone, or the namespace deleted──▶ removing ──▶ gone
//
// Helm and Argo CD keep all that the operator needs, so no way out depends on a hook or a finalizer.
// The operator drains, makes its Deployment the owner of the rest, and deletes the Deployment.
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

/** Longer than any upgrade is given to fail in. */
export const SPARE_MS = 3_600_000;
/** Helm deletes the markers after the ServiceAccount, whose tokens then work for one more minute. */
export const MARKERS_FOLLOW_MS = 30_000;

/** Who is looking: the operator, the hook of an uninstall, or anyone who may find a removal begun. */
export type Actor = 'operator' | 'uninstall' | 'bystander';

export interface BindingRef extends Named {
  uid: string;
  terminating: boolean;
}

export interface Served {
  /** Those of the operator's class and scope that have yet to be drained. */
  bindings: BindingRef[];
  /** The other operators of its class that are not leaving. */
  peers: (Scope & { namespace: string })[];
}

export interface Observed {
  actor: Actor;
  now: number;
  namespace: string;
  namespaceDeleted: boolean;
  /** The ServiceAccount that the operator runs as. Another UID means another installation. */
  accountUid?: string;
  objects: ChartObjects;
  scaledToZero: boolean;
  /** Read only when the plan asks for it. */
  served?: Served;
}

export type Step =
  | { action: 'addFinalizer' | 'removeFinalizer' | 'delete'; object: ObjectName }
  | { action: 'markRemoved' | 'unmarkRemoved' | 'scaleUp'; object: 'deployment' }
  | { action: 'setOwner'; object: ObjectName; owner: ObjectName | undefined }
  | { action: 'deleteBinding'; binding: BindingRef };

export interface NextSteps {
  state: 'installed' | 'removing' | 'gone';
  /** In order. Each can be repeated, and none is taken after one has failed. */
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
  // An uninstall follows the last revision, even one that failed before it was applied.
  return isKept(account) || seen.actor === 'uninstall' ? leave(seen) : sweep(seen.objects);
}

/** Leaves out a later installation's objects, and a namesake that the user made. */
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

/** It takes two objects to tell, so that deleting one by hand never costs a product its licence. */
function isRemoved({ service, markerBinding, deployment }: ChartObjects): boolean {
  if (isLive(service)) return false;
  // Version 0.2 has Helm keep the RoleBinding, and delete the Deployment.
  return !isLive(markerBinding) || (isKept(markerBinding) && !isLive(deployment));
}

/** Deletes what an upgrade has dropped, since Helm has kept it. */
function stay({ actor, now, objects }: Observed): NextSteps {
  const { account, deployment, spareRoleBinding } = objects;
  const uses = account?.annotations?.[USES_ANNOTATION]?.split(' ');
  // An older chart names none, but has relabelled all that it uses. The operator may be looking in mid-rollback.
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
  // Under the chart of 0.2, the finalizers are that operator's, unless they hold up a deletion.
  const isInTheWay = (name: ObjectName): boolean =>
    name === 'account' ? !spared : uses !== undefined || !isLive(objects[name]);

  const unneeded = [
    ...(isDropped('clusterRoleBinding') ? [CLUSTER_RIGHTS] : []),
    ...(spared ? [] : [SPARE_CLUSTER_RIGHTS, SPARE_RIGHTS]),
  ];
  const steps: Step[] = [
    ...OBJECT_NAMES.filter((name) => isHeld(objects[name]) && isInTheWay(name)).map(letGo),
    ...OPTIONAL.filter(isDropped).flatMap((name) => remove(objects, name)),
    // A hook has rights of its own, and Helm goes on without waiting for the garbage collector.
    ...(actor === 'operator'
      ? giveUp(objects, unneeded)
      : unneeded.flat().flatMap((name) => remove(objects, name))),
  ];
  if (spared && actor === 'operator' && isLive(account) && !isHeld(account)) {
    steps.unshift({ action: 'addFinalizer', object: 'account' });
  }
  // An install with no hooks may take over a removal's objects.
  if (isMarked(deployment)) {
    const tied = OBJECT_NAMES.filter((name) => !isClusterScoped(name) && isTied(objects, name));
    steps.push(...tied.map((name) => setOwner(name, undefined)));
    steps.push({ action: 'unmarkRemoved', object: 'deployment' });
  }
  return { state: 'installed', steps, ...(spared && { recheckAt: spareUntil }) };
}

function leave(seen: Observed): NextSteps {
  const { actor, namespace, namespaceDeleted, objects, served } = seen;
  // Ties come after the drain, and before the loss of the right to list bindings.
  const drained = isTied(objects, 'account') || isTied(objects, 'spareRoleBinding');
  if (drained) return dismantle(objects, { sharesLease: true });
  // Before the look at other operators, so that two which leave together do not count on each other.
  if (isLive(objects.deployment) && !isMarked(objects.deployment)) {
    return { state: 'removing', steps: [{ action: 'markRemoved', object: 'deployment' }] };
  }
  if (!served) return { state: 'removing', steps: [], needsServed: true };

  const waitsFor = served.bindings.filter((it) => {
    const here = it.namespace === namespace;
    if (namespaceDeleted) return here;
    if (it.terminating && here) return true;
    // An install that failed before it made anything has no say over the bindings that it found.
    return objects.account && !served.peers.some((peer) => serves(peer, it.namespace));
  });
  if (waitsFor.length === 0) {
    return dismantle(objects, {
      sharesLease: served.peers.some((peer) => peer.namespace === namespace),
    });
  }
  const doomed = actor === 'bystander' ? [] : waitsFor.filter((it) => !it.terminating);
  const steps = doomed.map((binding): Step => ({ action: 'deleteBinding', binding }));
  // Only the operator can wait out an outage, and only it has a workload identity.
  if (seen.scaledToZero && !namespaceDeleted && isLive(objects.deployment)) {
    steps.unshift({ action: 'scaleUp', object: 'deployment' });
  }
  return { state: 'removing', steps, waitsFor };
}

/**
 * Nobody can delete their own rights one by one. So all is tied to one root, and the garbage collector
 * does the rest. Until that last step, a pod that restarts finds all that it needs.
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
  // Under minimal rights, a Deployment can be deleted but not edited.
  const isDeployment = (name: ObjectName): boolean => CHART_OBJECTS[name].kind === 'Deployment';
  const untied = rest.filter((name) => !isDeployment(name) && isLive(objects[name]));
  // The Lease outlasts the right to create it, or a standby would.
  const ownerOf = (name: ObjectName): ObjectName =>
    name === 'lease' && isLive(objects.roleBinding) ? 'roleBinding' : root;
  const isLast = (name: ObjectName): number => +(name === 'account' || name === 'spareRoleBinding');

  const steps = [
    ...untied
      .filter((name) => !isOwnedBy(objects[name], objects[ownerOf(name)]))
      .sort((a, b) => isLast(a) - isLast(b))
      .map((name) => setOwner(name, ownerOf(name))),
    ...giveUp(objects, [CLUSTER_RIGHTS, SPARE_CLUSTER_RIGHTS]),
    ...OBJECT_NAMES.filter((name) => name !== 'account' && isHeld(objects[name])).map(letGo),
    ...rest.filter(isDeployment).flatMap((name) => remove(objects, name)),
    ...(root === 'account' ? remove(objects, root) : []),
    ...(isHeld(objects.account) ? [letGo('account')] : []),
    ...(root === 'deployment' ? remove(objects, root) : []),
  ];
  return { state: 'removing', steps };
}

/** With no operator's account left. Unless a removal had begun, a live object may be a restored one. */
function sweep(objects: ChartObjects): NextSteps {
  const doomed = isMarked(objects.deployment)
    ? OBJECT_NAMES.toReversed()
    : [...SPARE_CLUSTER_RIGHTS, ...SPARE_RIGHTS];
  const steps = [
    ...OBJECT_NAMES.filter((name) => isHeld(objects[name])).map(letGo),
    ...doomed.flatMap((name) => remove(objects, name)),
  ];
  const vanishing = OBJECT_NAMES.some((name) => isTied(objects, name));
  return { state: steps.length > 0 || vanishing ? 'removing' : 'gone', steps };
}

/** A role goes after its binding, by the garbage collector. All ties come before any right is lost. */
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

const isHeld = (it: Metadata | undefined): boolean =>
  it?.finalizers?.includes(REMOVAL_FINALIZER) ?? false;

const isMarked = (it: Metadata | undefined): boolean =>
  it?.annotations?.[REMOVED_ANNOTATION] !== undefined;

const isOwnedBy = (it: Metadata | undefined, owner: Metadata | undefined): boolean =>
  it?.ownerReferences?.some(({ uid }) => uid === owner?.uid) ?? false;

/** Whether a removal has given it an owner. A tool that wraps Helm names owners of its own kinds. */
function isTied(objects: ChartObjects, name: ObjectName): boolean {
  const kinds = ['Deployment', 'ServiceAccount', 'RoleBinding', 'ClusterRoleBinding'];
  return objects[name]?.ownerReferences?.some(({ kind }) => kinds.includes(kind)) ?? false;
}
