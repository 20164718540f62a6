import type { KubeClient, Query } from '../kube/client.ts';
import { pathOf } from '../kube/resources.ts';
import { formatSelector } from '../crds/selector.ts';
import { usesPolicy, type Binding } from '../model/objects/binding.ts';
import { carriesGate, toPod, type Pod, type RawPod } from '../model/objects/pod.ts';
import { nextPodIsHeld } from '../model/targets/bypass.ts';
import { isBuiltIn } from '../model/targets/pods.ts';
import {
  POD_MAKERS,
  podAsWorkload,
  TARGET_RESOURCES,
  toWorkload,
  type RawWorkload,
  type Workload,
} from '../model/objects/workload.ts';

/**
 * Reads that go straight to the API server, because the cache may be stale or does not keep the
 * answer.
 */

/** Whether the API server still shows the workload as the view has it. */
export async function isCurrent(
  client: KubeClient,
  binding: Binding,
  workload: Workload | undefined,
): Promise<boolean> {
  const live = await readWorkload(client, binding);
  const fields = ['uid', 'replicas', 'maxPods', 'firstOrdinal'] as const;
  return fields.every((field) => live?.[field] === workload?.[field]);
}

async function readWorkload(
  client: KubeClient,
  { namespace, spec }: Binding,
): Promise<Workload | undefined> {
  if (!spec.targetRef) return undefined;
  const { kind, name } = spec.targetRef;
  const raw = await client.get(pathOf(TARGET_RESOURCES[kind], { namespace, name }));
  if (!raw) return undefined;
  if (kind !== 'Pod') return toWorkload(kind, raw as RawWorkload);
  const pod = toPod(raw as RawPod);
  return pod && podAsWorkload(pod);
}

/** The queries that find all of a binding's pods. They may also find pods of other owners with the same labels. */
export async function podQueries(
  client: KubeClient,
  { namespace, spec }: Binding,
): Promise<Query[]> {
  const selected = spec.podSelector ? [{ labelSelector: formatSelector(spec.podSelector) }] : [];
  if (!spec.targetRef) return selected;
  const { kind, name } = spec.targetRef;
  if (kind === 'Pod') return [...selected, { fieldSelector: `metadata.name=${name}` }];
  const raw = await client.get<RawWorkload>(pathOf(TARGET_RESOURCES[kind], { namespace, name }));
  return raw?.spec ? [...selected, { labelSelector: formatSelector(raw.spec.selector) }] : selected;
}

/**
 * Whether the pod that replaces this one would be stopped. If not, an eviction would only restart it.
 * In a stalled rollout, for example, the old ReplicaSet's template may still lack the gate.
 */
export async function replacementIsHeld(
  client: KubeClient,
  binding: Binding,
  pod: Pod,
): Promise<boolean> {
  const { namespace, owner, revision } = pod;
  const resource = owner && isBuiltIn(owner) ? POD_MAKERS.get(owner.kind) : undefined;
  if (!owner || !resource || usesPolicy(binding)) return nextPodIsHeld(binding, pod, undefined);

  const maker = await client.get<RawWorkload>(pathOf(resource, { namespace, name: owner.name }));
  if (maker?.metadata.uid !== owner.uid) return false;
  const { metadata, spec } = maker.spec?.template ?? {};
  // A StatefulSet remakes a pod that it has not updated yet from the old template.
  const isOutdated = owner.kind === 'StatefulSet' && revision !== maker.status?.updateRevision;
  return nextPodIsHeld(binding, pod, {
    hasGate: carriesGate(spec) && !isOutdated,
    hasNodeName: Boolean(spec?.nodeName),
    labels: metadata?.labels,
  });
}
