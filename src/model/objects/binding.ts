import * as z from 'zod';
import type { KubeObject, Resource } from '../../kube/resources.ts';
import type { Subject } from '../../controller/events.ts';
import type { Stored } from '../../controller/store.ts';
import { parseDuration } from '../../crds/duration.ts';
import * as names from '../../crds/names.ts';
import { storedSpecSchema, type BindingSpec } from '../../crds/spec.ts';
import type { BindingStatus, LockStatus } from '../../crds/status.ts';
import { printable } from '../../text/printable.ts';
import { deriveResourceId, fingerprint, targetName } from './identity.ts';
import { parseLedger, type Ledger } from './ledger.ts';

export const BINDINGS: Resource = { apiVersion: names.API_VERSION, plural: names.PLURAL };

/**
 * Identifies one installation of the operator. A binding's resource ID, and whether it is served,
 * depend on it.
 */
export interface Installation {
  clusterId: string;
  className: string;
  /** The operator's own namespace. Only a binding there may have a namespaceSelector. */
  namespace?: string;
}

export interface RawBinding extends KubeObject {
  spec?: unknown;
  status?: BindingStatus;
}

export interface Binding extends Stored {
  generation: number;
  createdAt: number;
  deletedAt: number | undefined;
  finalizers: readonly string[];
  requestedAt: string | undefined;
  ledger: Ledger;
  /**
   * The chart's MutatingAdmissionPolicy adds the scheduling gate to the pods that this binding
   * selects.
   */
  injectsGate: boolean;
  labelledRefusing: boolean;
  /** It has a namespaceSelector, and is in the operator's own namespace, where one is allowed. */
  reachesOut: boolean;
  /**
   * It has a namespaceSelector, but is not in the operator's own namespace. That is not allowed, so
   * it enforces nothing.
   */
  overreaches: boolean;
  /** Set if Helm owns it, so that an edit belongs in the release's values. */
  helm: { release?: string; valuesPath?: string } | undefined;
  spec: BindingSpec;
  /**
   * A hash of the spec. `generation` alone does not show every change, because a restore of etcd
   * can give two specs the same number.
   */
  specDigest: string;
  /**
   * Why the spec cannot be read, if it cannot. `spec` then has only the fields that could be saved,
   * and `suspend` is true.
   */
  invalid: string | undefined;
  status: BindingStatus;
  /** The name that the resource ID derives from: `Deployment/acme-db`, or `LicenseBinding/acme`. */
  identity: string;
  /**
   * The resource ID. With `lockPer: Pod`, each seat's ID is this with `_0`, `_1` and so on added.
   */
  resourceId: string;
}

const UNKNOWN_TARGET = { kind: 'Deployment', name: 'unknown' } as const;

const storedFields = storedSpecSchema.shape;

/**
 * The fields to save from a spec that cannot be read: enough to write its status, let its pods
 * start, and release its locks.
 */
const salvage = z.object({
  targetRef: storedFields.targetRef.catch(UNKNOWN_TARGET),
  podSelector: storedFields.podSelector.catch(undefined),
  credentialsRef: storedFields.credentialsRef.catch(undefined),
  deletionPolicy: storedFields.deletionPolicy.catch('Release'),
  className: storedFields.className.catch('default'),
});

/**
 * Parses a LicenseBinding from the API server. `known` is the cached version, if any. Most updates
 * change only the status, and the spec is then not parsed again.
 */
export function toBinding(
  raw: RawBinding,
  { clusterId, className, namespace: home }: Installation,
  known?: Binding,
): Binding {
  const { metadata, status = { observedGeneration: -1 } } = raw;
  const specDigest = fingerprint(JSON.stringify(raw.spec ?? {}), 12);
  const same = known?.specDigest === specDigest && known.uid === metadata.uid ? known : undefined;
  const { spec, invalid } = same ?? readSpec(raw.spec ?? {});
  const identity =
    same?.identity ??
    (spec.targetRef ? targetName(spec.targetRef) : `${names.KIND}/${metadata.name}`);
  // For a binding of another class, take the resource ID from its status. Its operator may have
  // been given another cluster ID, so we would derive the wrong one.
  const reported = spec.className === className ? undefined : status.resourceId;
  return {
    namespace: metadata.namespace,
    name: metadata.name,
    uid: metadata.uid,
    resourceVersion: metadata.resourceVersion,
    generation: metadata.generation ?? 0,
    createdAt: Date.parse(metadata.creationTimestamp),
    deletedAt: metadata.deletionTimestamp ? Date.parse(metadata.deletionTimestamp) : undefined,
    finalizers: metadata.finalizers ?? [],
    requestedAt: metadata.annotations?.[names.REQUESTED_AT_ANNOTATION],
    ledger: parseLedger(metadata.annotations?.[names.LEDGER_ANNOTATION], metadata.name),
    injectsGate: metadata.annotations?.[names.GATE_INJECTION_ANNOTATION] === 'true',
    labelledRefusing: metadata.labels?.[names.REFUSING_LABEL] === 'true',
    reachesOut: spec.namespaceSelector !== undefined && metadata.namespace === home,
    overreaches:
      spec.namespaceSelector !== undefined &&
      spec.className === className &&
      (home ?? metadata.namespace) !== metadata.namespace,
    helm: helmOf(metadata.annotations),
    spec,
    specDigest,
    invalid,
    status,
    identity,
    resourceId:
      spec.resourceId ??
      reported ??
      same?.resourceId ??
      deriveResourceId(clusterId, metadata.namespace, identity),
  };
}

function helmOf(annotations: Record<string, string> = {}): Binding['helm'] {
  const release = annotations['meta.helm.sh/release-name'];
  const valuesPath = annotations[names.VALUES_PATH_ANNOTATION];
  return (release ?? valuesPath) ? { release, valuesPath } : undefined;
}

function readSpec(raw: unknown): { spec: BindingSpec; invalid?: string } {
  const parsed = storedSpecSchema.safeParse(raw);
  if (parsed.success) return { spec: parsed.data };
  const [issue] = parsed.error.issues;
  const saved = salvage.parse(raw);
  return {
    spec: storedSpecSchema.parse({
      ...saved,
      targetRef: saved.targetRef ?? (saved.podSelector ? undefined : UNKNOWN_TARGET),
      subscription: { instanceId: 'unknown' },
      suspend: true,
    }),
    invalid: printable(`${['spec', ...(issue?.path ?? [])].join('.')}: ${issue?.message ?? ''}`),
  };
}

export const isTerminating = (binding: Binding): boolean => binding.deletedAt !== undefined;

export const hasFinalizer = (binding: Binding): boolean =>
  binding.finalizers.includes(names.RELEASE_FINALIZER);

/**
 * Whether the operator still has work to do for the binding. False once it is deleted and our
 * finalizer is off, even if another finalizer keeps the object.
 */
export const isUndrained = (binding: Binding): boolean =>
  hasFinalizer(binding) || !isTerminating(binding);

export const isPerPod = (binding: Binding): boolean => binding.spec.lockPer === 'Pod';

export function enforces(binding: Binding): boolean {
  const { enforcement, suspend } = binding.spec;
  return (
    enforcement.mode !== 'Audit' && !suspend && !isTerminating(binding) && !binding.overreaches
  );
}

export const usesPolicy = ({ spec }: Binding): boolean =>
  spec.enforcement.method === 'AdmissionPolicy';

export const needsPolicy = (binding: Binding): boolean => enforces(binding) && usesPolicy(binding);

/** Whether a lapse refuses new objects of `enforcement.resources`, and so leaves all pods alone. */
export const sparesPods = ({ spec }: Binding): boolean => spec.enforcement.resources !== undefined;

/** Whether this status makes the admission policy refuse pods, or the objects that it refuses instead. */
export function refusesPods({ enforcement }: BindingStatus): boolean {
  return enforcement?.method === 'AdmissionPolicy' && enforcement.action !== 'Allow';
}

/**
 * Whether the status was written for the present spec, and after the latest request for a check
 * through the annotation `requestedAt`.
 */
export function isObserved({ status, generation, requestedAt }: Binding): boolean {
  const handled = !requestedAt || requestedAt === status.lastHandledReconcileAt;
  return status.observedGeneration === generation && handled;
}

/** Whether a lock serves in place of the subscription that the spec names now. */
export function isReplacement({ spec }: Binding, lock: LockStatus | undefined): boolean {
  const named = spec.subscription.instanceId;
  return spec.replacementPolicy !== 'Never' && named !== undefined && lock?.replaces === named;
}

/**
 * The credentials Secrets that may carry our finalizer for this binding. Both the ledger and the
 * status are read, because `kubectl replace` erases the ledger, and a restore drops the status.
 */
export function protectedSecrets({ ledger, status }: Binding): string[] {
  return [...new Set([...ledger.secrets, ...(status.credentialsSecrets ?? [])])];
}

/** Creation times are whole seconds, so names break a tie. */
export function byAge(a: { createdAt: number; name: string }, b: typeof a): number {
  return a.createdAt - b.createdAt || (a.name < b.name ? -1 : Number(a.name > b.name));
}

/** Parses a duration from a spec. The schema has already refused any that cannot be read. */
export function millisecondsOf(duration: string): number {
  return parseDuration(duration) ?? 0;
}

export function subjectOf({ namespace, name, uid }: Binding): Subject {
  return { apiVersion: names.API_VERSION, kind: names.KIND, namespace, name, uid };
}
