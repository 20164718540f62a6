import { EXEMPT_LABEL } from '../../crds/names.ts';
import { formatSelector, type Labels } from '../../crds/selector.ts';
import { toTimestamp, type Enforcement } from '../../crds/status.ts';
import { groupBy } from '../../text/group-by.ts';
import { enforces, isPerPod, usesPolicy, type Binding } from '../objects/binding.ts';
import { selects } from '../objects/labels.ts';
import { isOfJob, isStatic, wasGated, type Pod } from '../objects/pod.ts';
import type { ClusterView } from '../objects/view.ts';
import { groupKeyOf } from './groups.ts';
import { topOwnerOf, workloadAt, workloadRefOf } from './pods.ts';

// A bypass is a workload whose new pods start although the decision is to hold them.

/** A hold is surely in force this long after `heldSince`, which is in whole seconds, as the API server reads from a cache. */
export const HOLD_DELAY_MS = 2000;
/**
 * Pods may lack the injected gate for this long after injection begins: Helm creates workloads before
 * the policy that injects it, and the API server is slow to find a new CRD.
 */
const INJECTION_DELAY_MS = 60_000;
/** A CronJob without the gate is reported for this long after its last pod, and not once for each run. */
export const SHORT_LIVED_MS = 3_600_000;

/** What is known of the template that a pod's successor will be made from. */
export interface Template {
  hasGate: boolean;
  hasNodeName?: boolean;
  labels?: Labels;
}

/**
 * Whether a hold would stop the pod that replaces this one. If this pod started during the hold with
 * no gate, the answer is no even if its template has the gate: a webhook may be dropping it.
 */
export function nextPodIsHeld(binding: Binding, pod: Pod, template: Template | undefined): boolean {
  if (usesPolicy(binding)) return isJudgedByPolicy(pod);
  if (gotPastGate(binding, pod)) return false;
  if (template?.hasGate) return true;
  const selector = isInjecting(binding) && binding.spec.podSelector;
  // Kubernetes allows no gate on a pod that names its node.
  if (
    selector &&
    selects(selector, { ...pod.labels, ...template?.labels }) &&
    !template?.hasNodeName
  )
    return wasGated(pod) || pod.createdAt <= injectedAfter(binding);
  // No template shows the gate, but this pod had it. Its owner is a custom kind, or a webhook adds the gate.
  return wasGated(pod) && !pod.injected;
}

/** Whether the pod was created during the present hold, and did not wait at the gate. */
function gotPastGate(binding: Binding, pod: Pod): boolean {
  const since = heldSince(binding);
  if (!since || pod.createdAt < Date.parse(since) + HOLD_DELAY_MS) return false;
  // With seats, the operator lets pods in on the licensed seats during a hold, and annotates them.
  // With one lock it lets none in, so a pod that has the annotation was copied from an older pod.
  return !(isPerPod(binding) ? wasGated(pod) : pod.waited);
}

/** An edit of the spec starts the hold over: the pods that it newly covers were rightly let in before. */
export function heldSince({ status, generation }: Binding): string | undefined {
  return status.observedGeneration === generation ? status.enforcement?.heldSince : undefined;
}

/** The admission policy always lets in exempt pods, static pods, the pods of Jobs, and the pods of an upgrade. */
function isJudgedByPolicy(pod: Pod): boolean {
  return pod.labels[EXEMPT_LABEL] !== 'true' && !isOfJob(pod) && !isStatic(pod) && !pod.applied;
}

export interface Bypasses {
  /** Such as `Deployment/web`, sorted. */
  owners: string[];
  shortLived: Enforcement['shortLived'];
}

export function bypassesOf(
  view: ClusterView,
  binding: Binding,
  pods: Pod[],
  now: number,
): Bypasses {
  if (!enforces(binding)) return { owners: [], shortLived: undefined };
  if (usesPolicy(binding))
    return { owners: ownersOfReplacements(view, binding, pods), shortLived: undefined };
  const isBypass = (pod: Pod): boolean =>
    !nextPodIsHeld(binding, pod, workloadAt(view, pod.namespace, workloadRefOf(view, pod)));

  if (!binding.spec.podSelector) {
    const [pod] = newestOf(pods);
    const workload = workloadAt(view, binding.namespace, binding.spec.targetRef);
    const bypassed = pod ? isBypass(pod) : workload?.hasGate === false;
    return { owners: bypassed ? [binding.identity] : [], shortLived: undefined };
  }
  const nameOf = (pod: Pod): string => ownerName(view, binding, pod);
  const found = [...groupBy(pods, nameOf).values()].flatMap(newestOf).filter(isBypass);
  const [latest] = newestOf(found.filter((pod) => pod.shortLived));
  const seen = latest && { owner: nameOf(latest), at: toTimestamp(latest.createdAt) };
  const shortLived = standingBypass(binding, seen, now);
  const lasting = found.filter((pod) => !pod.shortLived).map(nameOf);
  return { owners: [...lasting, ...(shortLived ? [shortLived.owner] : [])].sort(), shortLived };
}

/** The workloads that got a new pod past the admission policy after an eviction. */
function ownersOfReplacements(view: ClusterView, binding: Binding, pods: Pod[]): string[] {
  if (!view.evictions.hasAny(binding)) return [];
  const replacements = [...groupBy(pods, (pod) => groupKeyOf(view, pod))].flatMap(([key, group]) =>
    view.evictions.replacementsAmong(binding, key, group),
  );
  return [...new Set(replacements.map((pod) => ownerName(view, binding, pod)))].sort();
}

/** The status keeps naming the first short-lived pod's owner. Otherwise each pod would cost two status writes. */
function standingBypass(
  { status, generation }: Binding,
  seen: Bypasses['shortLived'],
  now: number,
): Bypasses['shortLived'] {
  const stored = status.observedGeneration === generation && status.enforcement?.shortLived;
  if (!stored) return seen;
  const at = Date.parse(stored.at);
  if (!seen) return now < at + SHORT_LIVED_MS ? stored : undefined;
  return Date.parse(seen.at) > at + SHORT_LIVED_MS / 2 ? seen : stored;
}

/** The newest pod, if there is any. Within one second a gated pod wins, as it is likely from the newer template. */
function newestOf(pods: Pod[]): Pod[] {
  const rank = (pod: Pod): number => pod.createdAt + Number(wasGated(pod));
  return pods.toSorted((a, b) => rank(b) - rank(a) || (a.name < b.name ? -1 : 1)).slice(0, 1);
}

export function ownerName(view: ClusterView, { namespace }: Binding, pod: Pod): string {
  const { kind, name } = topOwnerOf(view, pod) ?? { kind: 'Pod', name: pod.name };
  return pod.namespace === namespace ? `${kind}/${name}` : `${kind}/${name} in ${pod.namespace}`;
}

/** Whether the chart's gate injection should be gating the binding's pods now. */
export function isInjecting(binding: Binding): boolean {
  const { injectsGate, spec } = binding;
  return injectsGate && spec.podSelector !== undefined && enforces(binding) && !usesPolicy(binding);
}

/** The stored start of injection, unless the selector has changed since. */
export function injectionStart({ spec: { podSelector }, status }: Binding): string | undefined {
  const isSame = podSelector && formatSelector(podSelector) === status.podSelector;
  return isSame ? status.gateInjectionSince : undefined;
}

/** A pod created before this time, under `Audit` for example, lacks the gate although the next pod would get it. */
function injectedAfter(binding: Binding): number {
  const start = injectionStart(binding);
  return start ? Date.parse(start) + INJECTION_DELAY_MS : Infinity;
}
