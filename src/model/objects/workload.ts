import type { V1PodSpec } from '@kubernetes/client-node';
import type { Subject } from '../../controller/events.ts';
import { PODS, REPLICA_SETS, type KubeObject, type Resource } from '../../kube/resources.ts';
import type { Stored } from '../../controller/store.ts';
import { MAX_SEATS, type TargetKind } from '../../crds/names.ts';
import type { Labels, Selector } from '../../crds/selector.ts';
import { milliCpuOf } from './cpu.ts';
import { carriesGate, isRequired, wasGated, type Pod } from './pod.ts';

export const TARGET_RESOURCES: Record<TargetKind, Resource> = {
  Deployment: { apiVersion: 'apps/v1', plural: 'deployments' },
  StatefulSet: { apiVersion: 'apps/v1', plural: 'statefulsets' },
  DaemonSet: { apiVersion: 'apps/v1', plural: 'daemonsets' },
  Pod: PODS,
};

/** The controllers that make pods from a template that we may read. */
export const POD_MAKERS = new Map([
  ['ReplicaSet', REPLICA_SETS],
  ['StatefulSet', TARGET_RESOURCES.StatefulSet],
  ['DaemonSet', TARGET_RESOURCES.DaemonSet],
]);

export type ControllerKind = Exclude<TargetKind, 'Pod'>;
export const CONTROLLER_KINDS: ControllerKind[] = ['Deployment', 'StatefulSet', 'DaemonSet'];

export interface RawWorkload extends KubeObject {
  spec?: {
    replicas?: number;
    paused?: boolean;
    selector: Selector;
    template: { metadata?: { labels?: Labels }; spec?: V1PodSpec };
    strategy?: Strategy;
    updateStrategy?: Strategy;
    ordinals?: { start?: number };
    podManagementPolicy?: string;
  };
  status?: {
    observedGeneration?: number;
    replicas?: number;
    updatedReplicas?: number;
    conditions?: { type: string; status: string }[];
    currentNumberScheduled?: number;
    updatedNumberScheduled?: number;
    desiredNumberScheduled?: number;
    numberMisscheduled?: number;
    updateRevision?: string;
  };
}

interface Strategy {
  rollingUpdate?: { maxSurge?: number | string };
}

/** The few fields of a Deployment, StatefulSet, DaemonSet or bare Pod that the operator keeps. */
export interface Workload extends Stored {
  kind: TargetKind;
  replicas: number;
  /**
   * The most pods that it may have outside a rollout. For a DaemonSet, that includes pods left on
   * nodes where it would make no new one.
   */
  maxPods: number;
  maxSurge: number;
  firstOrdinal: number;
  /**
   * It is a StatefulSet with the policy OrderedReady: it creates or removes one pod at a time, and
   * only while the earlier ones are Ready.
   */
  isOrdered: boolean;
  /**
   * While it has pods of an earlier template to replace, the CPU that its template gives a new pod.
   * Absent if the template names none, since a LimitRange may then give the pod any amount.
   */
  nextMilliCpu?: number;
  selector: Selector | undefined;
  /** The labels of its pod template. */
  podLabels?: Labels;
  /** Whether its pods are born with our scheduling gate. */
  hasGate: boolean;
  /**
   * Set if it has the label licenselock.dev/required. These are its pods' labels, to find a binding
   * that selects them.
   */
  required: Labels | undefined;
  /**
   * Set for a Deployment that reports ReplicaFailure, as when the policy refuses its pods. These
   * are its pods' labels.
   */
  failing?: Labels;
}

/** A workload that is being deleted counts as gone. */
export function toWorkload(kind: ControllerKind, raw: RawWorkload): Workload | undefined {
  const { metadata, spec, status } = raw;
  if (metadata.deletionTimestamp) return undefined;
  const replicas =
    kind === 'DaemonSet' ? (status?.desiredNumberScheduled ?? 0) : (spec?.replicas ?? 1);
  const surge = (spec?.strategy ?? spec?.updateStrategy)?.rollingUpdate?.maxSurge ?? 0;
  const podLabels = spec?.template.metadata?.labels ?? {};
  const fails = status?.conditions?.some(
    (it) => it.type === 'ReplicaFailure' && it.status === 'True',
  );
  return {
    kind,
    namespace: metadata.namespace,
    name: metadata.name,
    uid: metadata.uid,
    resourceVersion: metadata.resourceVersion,
    replicas,
    maxPods: kind === 'DaemonSet' ? daemonPods(status) : replicas,
    maxSurge: typeof surge === 'number' ? surge : Math.ceil((parseInt(surge) * replicas) / 100),
    firstOrdinal: spec?.ordinals?.start ?? 0,
    isOrdered: kind === 'StatefulSet' && spec?.podManagementPolicy !== 'Parallel',
    nextMilliCpu: isRollingOut(raw) ? milliCpuOf(spec?.template.spec) || undefined : undefined,
    selector: spec?.selector,
    podLabels,
    hasGate: carriesGate(spec?.template.spec),
    required: isRequired(raw) ? podLabels : undefined,
    failing: fails ? podLabels : undefined,
  };
}

function isRollingOut({ spec, status = {} }: RawWorkload): boolean {
  const updated = status.updatedReplicas ?? status.updatedNumberScheduled ?? 0;
  return !spec?.paused && updated < (status.replicas ?? status.currentNumberScheduled ?? 0);
}

/** Whether one of `POD_MAKERS` may have pods to make. */
export function lacksPods({ metadata, spec, status = {} }: RawWorkload): boolean {
  const { desiredNumberScheduled: nodes, currentNumberScheduled, updatedNumberScheduled } = status;
  if (metadata.deletionTimestamp) return false;
  if (status.observedGeneration !== metadata.generation) return true;
  // A StatefulSet that is scaled down keeps its surplus pods until it has made those that it lacks.
  if (spec?.podManagementPolicy === 'OrderedReady' && (status.replicas ?? 0) > (spec.replicas ?? 1))
    return true;
  if (nodes === undefined) return (status.replicas ?? 0) < (spec?.replicas ?? 1);
  return Math.min(currentNumberScheduled ?? 0, updatedNumberScheduled ?? 0) < nodes;
}

/**
 * How many pods a DaemonSet may have. A new one reports zero until its controller has counted the
 * nodes, so until then no bound is assumed.
 */
function daemonPods(status: RawWorkload['status']): number {
  if (!status?.observedGeneration) return MAX_SEATS;
  return (status.desiredNumberScheduled ?? 0) + (status.numberMisscheduled ?? 0);
}

export function podAsWorkload(pod: Pod): Workload {
  const { namespace, name, uid, resourceVersion } = pod;
  // A pod with an owner got the label licenselock.dev/required from its template. The owner is
  // reported in its place.
  const required = pod.required && !pod.owner;
  return {
    kind: 'Pod',
    namespace,
    name,
    uid,
    resourceVersion,
    replicas: 1,
    maxPods: 1,
    maxSurge: 0,
    firstOrdinal: 0,
    isOrdered: false,
    selector: undefined,
    hasGate: wasGated(pod),
    required: required ? pod.labels : undefined,
  };
}

export function subjectOfWorkload({ kind, namespace, name, uid }: Workload): Subject {
  return { apiVersion: TARGET_RESOURCES[kind].apiVersion, kind, namespace, name, uid };
}
