import { setTimeout as sleep } from 'node:timers/promises';
import { hasStatus, ignoring } from '../kube/api-error.ts';
import type { KubeClient } from '../kube/client.ts';
import { keyOf, pathOf, PODS } from '../kube/resources.ts';
import type { Binding } from '../model/objects/binding.ts';
import { toPod, type Pod, type RawPod } from '../model/objects/pod.ts';
import { count } from '../model/license/problems.ts';
import { groupBy } from '../text/group-by.ts';
import { someOf } from '../text/names.ts';
import { readView } from './status/view.ts';
import { waitingAmong, type WaitingPod } from './status/waiting.ts';
import { failed, ok, skipped, type Finding } from './finding.ts';

/**
 * Even a licensed pod waits at the gate for a moment. So a pod is reported only if it still waits
 * after this long.
 */
const SECOND_LOOK_MS = 2000;
export const PODS_NAMED = 20;

/**
 * Reports the pods that wait at the scheduling gate. A pod is left out if it is covered only by
 * bindings that the user did not ask about. A pod that no binding covers is always reported.
 */
export async function checkPods(
  client: KubeClient,
  scope: string | undefined,
  isAskedAbout: (binding: Binding) => boolean,
): Promise<Finding[]> {
  const gated = await gatedPods(client, scope).catch(ignoring(403));
  if (!gated)
    return [skipped('Pods', 'You may not list pods here.', 'Run this as someone who may.')];
  if (gated.length > 0) await sleep(SECOND_LOOK_MS);

  const findings: Finding[] = [];
  for (const [namespace, pods] of groupBy(gated, (pod) => pod.namespace)) {
    try {
      const waiting = (await stillWaiting(client, namespace, pods)).filter(
        ({ bindings }) => bindings.length === 0 || bindings.some(isAskedAbout),
      );
      const alike = groupBy(waiting, ({ owner = '', cause }) => `${owner} ${cause}`);
      findings.push(...[...alike.values()].map(describe));
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      const fix = `To learn why, run this as someone who may list bindings and workloads: ${error.message}`;
      findings.push(naming(pods, waitAtGate(pods), fix));
    }
  }
  return findings.length > 0 ? findings : [ok('Pods', 'None waits at the gate.')];
}

async function gatedPods(client: KubeClient, namespace: string | undefined): Promise<Pod[]> {
  const pending = await client.list<RawPod>(pathOf(PODS, { namespace }), {
    fieldSelector: 'status.phase=Pending',
  });
  return pending.flatMap((raw) => toPod(raw) ?? []).filter((pod) => pod.gated);
}

async function stillWaiting(
  client: KubeClient,
  namespace: string,
  earlier: Pod[],
): Promise<WaitingPod[]> {
  const view = await readView(client, namespace);
  const uids = new Set(earlier.map(({ uid }) => uid));
  const pods = [...view.pods.values()].filter(({ uid }) => uids.has(uid));
  return waitingAmong(view, pods, Date.now());
}

function describe(group: [WaitingPod, ...WaitingPod[]]): Finding {
  const [{ owner, reason, cause, fix }] = group;
  const pods = group.map(({ pod }) => pod);
  return { ...naming(pods, `${waitAtGate(pods, owner)}, because ${cause}`, fix), reason };
}

function waitAtGate({ length }: Pod[], owner?: string): string {
  return `${count(length, 'pod')}${owner ? ` of ${owner}` : ''} ${length === 1 ? 'waits' : 'wait'} at the gate`;
}

function naming(pods: Pod[], sentence: string, fix: string): Finding {
  const names = pods.map(keyOf);
  return { ...failed('Pods', `${sentence}: ${someOf(names, PODS_NAMED)}.`, fix), pods: names };
}
