import type { Subject } from '../../controller/events.ts';
import { REQUIRED_LABEL, SCHEDULING_GATE } from '../../crds/names.ts';
import type { ClusterView } from '../cluster/view.ts';
import type { Environment } from '../environment.ts';
import { targetName } from '../model/identity.ts';
import { podAsWorkload } from '../model/pod.ts';
import { subjectOfWorkload } from '../model/workload.ts';

/** Helm and kubectl create a workload a moment before its binding. */
const PATIENCE_MS = 3000;

interface Stray {
  subject: Subject;
  note: string;
}

/** Reports, once each, the workloads and pods that wait for a binding which does not exist. */
export class StrayReporter {
  readonly #env: Environment;
  /** By target, then by UID: when to report, or `Infinity` once reported. */
  readonly #due = new Map<string, Map<string, number>>();

  constructor(env: Environment) {
    this.#env = env;
  }

  /** Returns when to come back. */
  report(target: string): number {
    const { view, recorder } = this.#env;
    const now = this.#env.now();
    const due = new Map<string, number>();
    for (const { subject, note } of straysOf(view, target)) {
      const at = this.#due.get(target)?.get(subject.uid) ?? now + PATIENCE_MS;
      if (at <= now)
        recorder.record(subject, { type: 'Warning', reason: 'NoLicenseBinding', note });
      due.set(subject.uid, at <= now ? Infinity : at);
    }
    if (due.size > 0) this.#due.set(target, due);
    else this.#due.delete(target);
    return Math.min(...due.values());
  }
}

function straysOf(view: ClusterView, target: string): Stray[] {
  const workload = view.workload(target);
  const isUnbound = (key: string): boolean => view.bindings.count('target', key) === 0;
  if (!workload || !isUnbound(target)) return [];

  const name = targetName(workload);
  const strays = view
    .podsOf(workload)
    .filter(
      (pod) =>
        pod.gated && view.targetsOf(pod)[0] === target && view.targetsOf(pod).every(isUnbound),
    )
    .map((pod) => ({
      subject: subjectOfWorkload(podAsWorkload(pod)),
      note: `The pod waits at the gate ${SCHEDULING_GATE}, but no LicenseBinding covers ${name}. Create one, or free the pod with \`licenselock ungate\`.`,
    }));
  if (!workload.required || (workload.kind === 'Pod' && strays.length > 0)) return strays;
  const note = `${name} is labelled ${REQUIRED_LABEL}, but no LicenseBinding covers it. Create one.`;
  return [...strays, { subject: subjectOfWorkload(workload), note }];
}
