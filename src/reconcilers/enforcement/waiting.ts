import type { Subject } from '../../controller/events.ts';
import { REQUIRED_LABEL, SCHEDULING_GATE } from '../../crds/names.ts';
import type { ClusterView } from '../../model/objects/view.ts';
import type { Writes } from '../../cluster/writes.ts';
import type { Environment } from '../environment.ts';
import { targetName } from '../../model/objects/identity.ts';
import type { Pod } from '../../model/objects/pod.ts';
import { groupAt, type Group } from '../../model/targets/groups.ts';
import { lacksBinding } from '../../model/targets/pods.ts';
import { podAsWorkload, subjectOfWorkload } from '../../model/objects/workload.ts';
import { enforces } from '../../model/objects/binding.ts';
import { quotedCommand } from '../../text/command-line.ts';
import { letIn } from './lift.ts';

/**
 * How long a pod may wait before it gets an event. Helm and kubectl create a workload a moment before
 * its binding, and the first check takes a moment too, so a short wait is normal.
 */
const PATIENCE_MS = 3000;

/** Posts an event on each pod that stays at the gate, and on each workload that needs a binding and has none. */
export class Waiting {
  readonly #env: Environment;
  /** By group, then by UID and cause: when to act, or `Infinity` once reported. */
  readonly #due = new Map<string, Map<string, number>>();

  constructor(env: Environment) {
    this.#env = env;
  }

  /** Returns when to come back. */
  async attendTo(key: string, writes: Writes): Promise<number> {
    const { view, recorder } = this.#env;
    const now = this.#env.elapsed();
    const due = new Map<string, number>();
    const group = groupAt(view, key);
    for (const { subject, reason, note, pod } of [
      ...uncoveredIn(view, group),
      ...heldIn(view, group),
    ]) {
      const id = `${subject.uid} ${reason}`;
      const at = this.#due.get(key)?.get(id) ?? now + PATIENCE_MS;
      due.set(id, at);
      if (at > now) continue;
      // The policy that injects gates reads bindings from a cache, so it may gate a pod for a binding
      // that was just deleted. No user asked for that gate, so lift it.
      if (pod?.injected) {
        await letIn(this.#env, writes, pod);
      } else {
        recorder.record(subject, { type: 'Warning', reason, note });
        due.set(id, Infinity);
      }
    }
    if (due.size > 0) this.#due.set(key, due);
    else this.#due.delete(key);
    return [...due.values()].reduce((next, at) => (at > now ? Math.min(next, at) : next), Infinity);
  }
}

interface Finding {
  subject: Subject;
  reason: string;
  note: string;
  /** The gated pod, if no binding covers it. */
  pod?: Pod;
}

function heldIn(view: ClusterView, { pods, bindings, othersOf }: Group): Finding[] {
  return pods.flatMap((pod) => {
    const covering = pod.gated ? [...bindings, ...othersOf(pod)] : [];
    const holder = covering.find((it) => enforces(it) && it.status.enforcement?.heldSince);
    if (!holder || !view.serves(holder)) return [];
    const note = `The pod waits for LicenseBinding ${holder.name}: ${holder.status.enforcement?.message ?? ''}`;
    return { subject: subjectOfWorkload(podAsWorkload(pod)), reason: 'WaitingForLicense', note };
  });
}

function uncoveredIn(view: ClusterView, { workload, pods, bindings, othersOf }: Group): Finding[] {
  const reason = 'NoLicenseBinding';
  if (bindings.length > 0) return [];
  const name = workload ? targetName(workload) : 'it';
  const waiting = pods
    .filter((pod) => pod.gated && othersOf(pod).length === 0)
    .map((pod) => ({
      pod,
      reason,
      subject: subjectOfWorkload(podAsWorkload(pod)),
      note: `The pod waits at the gate ${SCHEDULING_GATE}, but no LicenseBinding covers ${name}. Create one, or free the pod with ${quotedCommand(`ungate -n ${pod.namespace} ${pod.name}`)}.`,
    }));
  // A bare pod is its own workload, and one event about it is enough.
  const isReported = waiting.some(({ subject }) => subject.uid === workload?.uid);
  if (!workload || isReported || !lacksBinding(view, workload)) return waiting;
  const note = `${name} is labelled ${REQUIRED_LABEL}, but no LicenseBinding covers it. Create one.`;
  return [...waiting, { subject: subjectOfWorkload(workload), reason, note }];
}
