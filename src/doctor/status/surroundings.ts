import type { CoreV1Event } from '@kubernetes/client-node';
import { ignoring } from '../../kube/api-error.ts';
import type { KubeClient } from '../../kube/client.ts';
import { pathOf, type KubeObject } from '../../kube/resources.ts';
import { conditionOf } from '../../crds/status.ts';
import type { Binding } from '../../model/objects/binding.ts';
import { targetOf } from '../../model/targets/target.ts';
import { groupBy } from '../../text/group-by.ts';
import { asReported, visibleBindings } from './bindings.ts';
import { holderOf } from './holders.ts';
import { ownerNameOf, readView } from './view.ts';
import { waitingAmong, type Wait } from './waiting.ts';

const EVENTS_SHOWN = 8;

export interface TargetState {
  found: boolean;
  pods: number;
  /** The owners of those pods, such as `Deployment/web`. */
  workloads: { name: string; pods: number }[];
  waitingPods: string[];
  /** Why each of them waits. */
  waits: (Wait & { pod: string })[];
}

export interface PastEvent {
  time: string;
  type: string | undefined;
  reason: string | undefined;
  message: string | undefined;
}

/**
 * What other objects in the cluster show about a binding's situation. A field is `undefined` if the
 * caller may not read those objects.
 */
export interface Surroundings {
  targetState: TargetState | undefined;
  /** Another binding, which holds the subscription that this one wants. */
  holder: Binding | undefined;
  events: PastEvent[] | undefined;
}

export async function survey(client: KubeClient, binding: Binding): Promise<Surroundings> {
  const [targetState, holder, events] = await Promise.all([
    readTarget(client, binding).catch(ignoring(403)),
    findHolder(client, binding),
    readEvents(client, binding).catch(ignoring(403)),
  ]);
  return { targetState, holder, events };
}

async function readTarget(client: KubeClient, binding: Binding): Promise<TargetState> {
  const view = await readView(client, binding.namespace);
  const now = Date.now();
  const { found, pods } = targetOf(view, binding, now);
  const byOwner = groupBy(pods, (pod) => ownerNameOf(view, pod) ?? `Pod/${pod.name}`);
  const waiting = waitingAmong(view, pods, now);
  return {
    found,
    pods: pods.length,
    workloads: [...byOwner]
      .map(([name, group]) => ({ name, pods: group.length }))
      .sort((a, b) => a.name.localeCompare(b.name)),
    waitingPods: waiting.map(({ pod }) => pod.name),
    waits: waiting.map(({ pod, reason, cause, fix }) => ({ pod: pod.name, reason, cause, fix })),
  };
}

async function findHolder(client: KubeClient, binding: Binding): Promise<Binding | undefined> {
  if (conditionOf(binding.status, 'Ready')?.reason !== 'LockedElsewhere') return undefined;
  const visible = await visibleBindings(client, binding.namespace).catch(ignoring(403));
  return holderOf(binding, visible?.found.map(asReported) ?? []);
}

type RawEvent = KubeObject &
  Pick<CoreV1Event, 'type' | 'reason' | 'message'> & { eventTime?: string };

/**
 * Reads the events through the core API and not events.k8s.io, because roles that allow reading
 * events nearly always name the core API.
 */
async function readEvents(client: KubeClient, { namespace, uid }: Binding): Promise<PastEvent[]> {
  const path = pathOf({ apiVersion: 'v1', plural: 'events' }, { namespace });
  const events = await client.list<RawEvent>(path, { fieldSelector: `involvedObject.uid=${uid}` });
  return events
    .map(({ metadata, eventTime, type, reason, message }) => {
      return { time: eventTime ?? metadata.creationTimestamp, type, reason, message };
    })
    .sort((a, b) => Date.parse(a.time) - Date.parse(b.time))
    .slice(-EVENTS_SHOWN);
}
