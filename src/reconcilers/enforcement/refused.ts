import { sideBySide } from '../../async/side-by-side.ts';
import { unlessBlocked, WRITE_DEADLINE_MS, type Write, type Writes } from '../../cluster/writes.ts';
import { REFUSING_LABEL, RETRY_ANNOTATION } from '../../crds/names.ts';
import { ignoring } from '../../kube/api-error.ts';
import { MERGE_PATCH } from '../../kube/client.ts';
import { keyOf, pathOf } from '../../kube/resources.ts';
import {
  BINDINGS,
  enforces,
  refusesPods,
  sparesPods,
  usesPolicy,
  type Binding,
} from '../../model/objects/binding.ts';
import {
  subjectOfWorkload,
  type RawWorkload,
  type Workload,
} from '../../model/objects/workload.ts';
import { limitRefusalFor, refusalsIn } from '../../model/limits/refusals.ts';
import { bindingsCovering } from '../../model/targets/pods.ts';
import type { Environment, Reconciler } from '../environment.ts';
import { Shortfalls, type Shortfall, type ShortfallList } from './shortfalls.ts';

/**
 * The API server reads bindings from a cache, and may still refuse a pod just after the status has
 * changed. So a controller that still lacks pods is woken again after each of these pauses.
 */
const PAUSES_MS = [1000, 2000, 4000];
const BATCH = 20;

/** The work that is left after a binding has stopped refusing pods. */
interface Waking {
  /** The binding as it was while it refused: it may have been edited or deleted since. */
  refuser: Binding;
  /** When it stopped refusing. */
  since: number;
  tries: number;
  /** When the next try is due, or `Infinity` after the last. */
  notBefore: number;
}

const refusalsOf = (binding: Binding): string[] =>
  enforces(binding) && usesPolicy(binding) ? refusalsIn(binding.status) : [];

const isRefusing = (binding: Binding): boolean => refusalsOf(binding).length > 0;

/** Whether a pod that was refused before this change of a binding may be let in after it. */
function mayHaveRelented(before: Binding, after: Binding | undefined): boolean {
  const remaining = after?.spec === before.spec ? refusalsOf(after) : [];
  return refusalsOf(before).some((it) => !remaining.includes(it));
}

/**
 * Whether the last operator may have stopped before it woke the workloads. A limit with `max: 0` keeps
 * the label on for good, so a binding that only limits make refuse is checked at each start.
 */
const mayBeUnfinished = (binding: Binding): boolean =>
  binding.labelledRefusing && !(isRefusing(binding) && refusesPods(binding.status));

/**
 * Wakes the workloads whose pods the admission policy refused, once their binding allows pods again.
 * Their controllers back off for up to 16 minutes, but try again at once when an annotation changes.
 * The binding keeps the label `licenselock.dev/refusing` until that is done, so an operator that
 * restarts meanwhile knows that the work is still to do.
 */
export class RefusedReconciler {
  readonly #env: Environment;
  readonly #wakings = new Map<string, Waking>();
  readonly #shortfalls: Shortfalls;

  constructor(env: Environment) {
    this.#env = env;
    this.#shortfalls = new Shortfalls(env);
  }

  /** Call it for each change of a binding, and with no `before` for each binding that exists at the start. */
  noteBinding(before: Binding | undefined, after: Binding | undefined): void {
    const refuser = before ?? after;
    if (!refuser || !this.#env.view.serves(refuser)) return;
    if (before ? mayHaveRelented(before, after) : mayBeUnfinished(refuser))
      this.#wakings.set(keyOf(refuser), {
        refuser,
        since: this.#env.elapsed(),
        tries: 0,
        notBefore: 0,
      });
    if (this.#wakings.has(keyOf(refuser))) this.#env.wake(keyOf(refuser));
  }

  /**
   * Posts the refusal as an event on the Deployment. Kubernetes reports it only on the ReplicaSet,
   * where `kubectl describe deployment` does not show it.
   */
  noteDeployment(before: Workload | undefined, after: Workload | undefined): void {
    const { view, recorder } = this.#env;
    if (!after?.failing || before?.failing) return;
    for (const binding of bindingsCovering(view, after, after.failing)) {
      if (!view.serves(binding) || !isRefusing(binding)) continue;
      const { status } = binding;
      const isUnlicensed = refusesPods(status) && !sparesPods(binding);
      const why = isUnlicensed
        ? status.enforcement?.message
        : limitRefusalFor(status, after.failing);
      if (!why) continue;
      const note = `LicenseBinding ${keyOf(binding)}: ${why}`;
      recorder.record(subjectOfWorkload(after), { type: 'Warning', reason: 'PodsRefused', note });
    }
  }

  /** Takes a binding's key. */
  readonly reconcile: Reconciler = async (key, writes) => {
    const { view, elapsed } = this.#env;
    const due = this.#wakings.get(key);
    if (due && due.notBefore <= elapsed()) await this.#try(due, writes);
    const isOver =
      due?.notBefore === Infinity && (await this.#unlabel(view.bindings.get(key), writes));
    if (isOver && this.#wakings.get(key) === due) this.#wakings.delete(key);
    if (this.#wakings.size === 0) this.#shortfalls.clear();
    // A blocked write has its own backoff, which queues the key again.
    return due && !writes.wasBlocked('RetryBlocked') ? due.notBefore : Infinity;
  };

  async #try(due: Waking, writes: Writes): Promise<void> {
    const write = writeOf(due.refuser, 'wake the controllers whose pods were refused');
    const send = async (): Promise<void> => {
      const list = await this.#shortfalls.listFor(due.refuser);
      const refused = list.coveredBy(due.refuser);
      await this.#wake(refused, list);
      const pause = refused.length > 0 ? PAUSES_MS[due.tries++] : undefined;
      // A list from before the licence returned may lack a workload that was refused at the last moment.
      const nextList = list.askedAt < due.since ? list.expiresAt : Infinity;
      due.notBefore = pause === undefined ? nextList : this.#env.elapsed() + pause;
    };
    await writes.run(write, send).catch(unlessBlocked);
  }

  /** Annotates all the workloads, even if some of the patches fail, and then throws the first failure. */
  async #wake(refused: Shortfall[], list: ShortfallList): Promise<void> {
    const { client, now } = this.#env;
    // The status subresource keeps annotations, and gives no right to change a pod template.
    const body = {
      metadata: { annotations: { [RETRY_ANNOTATION]: new Date(now()).toISOString() } },
    };
    const options = { body, contentType: MERGE_PATCH, deadlineMs: WRITE_DEADLINE_MS };
    const errors: unknown[] = [];
    const annotate = async (workload: Shortfall): Promise<void> => {
      await client
        .request<RawWorkload>('PATCH', `${workload.path}/status`, options)
        .catch(ignoring(404))
        .then(
          (answer) => list.update(workload, answer),
          (error: unknown) => errors.push(error),
        );
    };
    await sideBySide(refused, annotate, BATCH);
    if (errors.length > 0) throw errors[0];
  }

  /** Returns true if the label needs no more work. Otherwise the binding's next change queues it again. */
  async #unlabel(binding: Binding | undefined, writes: Writes): Promise<boolean> {
    if (!binding?.labelledRefusing || isRefusing(binding)) return true;
    // While the status still has a refusal, the binding's reconciler would put the label back.
    if (refusalsIn(binding.status).length > 0) return false;
    const { name, resourceVersion } = binding;
    const metadata = { resourceVersion, labels: { [REFUSING_LABEL]: null } };
    const write = writeOf(
      binding,
      `remove the label ${REFUSING_LABEL} from LicenseBinding ${name}`,
    );
    const send = async (): Promise<void> => {
      await this.#env.client.patch(pathOf(BINDINGS, binding), { metadata }).catch(ignoring(404));
    };
    await writes.run(write, send).catch(unlessBlocked);
    return false;
  }
}

function writeOf(binding: Binding, what: string): Write {
  return { what, subject: binding.uid, reason: 'RetryBlocked', bindings: [binding] };
}
