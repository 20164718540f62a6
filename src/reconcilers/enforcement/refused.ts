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
  usesPolicy,
  type Binding,
} from '../../model/objects/binding.ts';
import { toOwned } from '../../model/objects/pod.ts';
import {
  lacksPods,
  POD_MAKERS,
  subjectOfWorkload,
  type RawWorkload,
  type Workload,
} from '../../model/objects/workload.ts';
import { bindingsCovering, isBuiltIn, selectsIn } from '../../model/targets/pods.ts';
import type { Environment, Reconciler } from '../environment.ts';

/** The API server may still refuse the first try from its cache, so further ones follow while pods are missing. */
const PAUSES_MS = [1000, 2000, 4000];
const BATCH = 20;

/** The workloads that one binding had refused. */
interface Return {
  /** The binding as it was: it may have been edited or deleted since. */
  refuser: Binding;
  tries: number;
  /** `Infinity` once the last try is made. */
  notBefore: number;
}

const isRefusing = (binding: Binding): boolean =>
  refusesPods(binding.status) && enforces(binding) && usesPolicy(binding);

/**
 * Attends to the workloads whose pods the admission policy refuses. Their controllers back off for up
 * to 16 minutes, but try again at once when an annotation changes. The binding keeps its label until
 * that is done, so a restart forgets none.
 */
export class RefusedReconciler {
  readonly #env: Environment;
  readonly #returns = new Map<string, Return>();

  constructor(env: Environment) {
    this.#env = env;
  }

  /** `before` is absent at a start. */
  noteBinding(before: Binding | undefined, after: Binding | undefined): void {
    const refuser = before ?? after;
    if (!refuser || !this.#env.view.serves(refuser)) return;
    const refuses = after !== undefined && isRefusing(after);
    const wasRefusing = before ? isRefusing(before) : refuser.labelledRefusing;
    if (wasRefusing && (!refuses || refuser.spec !== after.spec))
      this.#returns.set(keyOf(refuser), { refuser, tries: 0, notBefore: 0 });
    if (this.#returns.has(keyOf(refuser))) this.#env.wake(keyOf(refuser));
  }

  /** `kubectl describe` shows a Deployment's own events, and not why its ReplicaSet fails. */
  noteDeployment(before: Workload | undefined, after: Workload | undefined): void {
    const { view, recorder } = this.#env;
    if (!after?.failing || before?.failing) return;
    for (const binding of bindingsCovering(view, after, after.failing)) {
      if (!view.serves(binding) || !isRefusing(binding)) continue;
      const note = `LicenseBinding ${keyOf(binding)}: ${binding.status.enforcement?.message ?? ''}`;
      recorder.record(subjectOfWorkload(after), { type: 'Warning', reason: 'PodsRefused', note });
    }
  }

  /** Takes a binding's key. */
  readonly reconcile: Reconciler = async (key, writes) => {
    const { view, elapsed } = this.#env;
    const due = this.#returns.get(key);
    if (due && due.notBefore <= elapsed()) await this.#try(due, writes);
    const isOver =
      due?.notBefore === Infinity && (await this.#unlabel(view.bindings.get(key), writes));
    if (isOver && this.#returns.get(key) === due) this.#returns.delete(key);
    return due && due.notBefore > elapsed() ? due.notBefore : Infinity;
  };

  async #try(due: Return, writes: Writes): Promise<void> {
    const write = writeOf(due.refuser, 'wake the controllers whose pods were refused');
    const send = async (): Promise<void> => {
      const pause = (await this.#wake(due.refuser)) > 0 ? PAUSES_MS[due.tries++] : undefined;
      due.notBefore = this.#env.elapsed() + (pause ?? Infinity);
    };
    await writes.run(write, send).catch(unlessBlocked);
  }

  /** Returns how many lacked pods. One that cannot be woken does not keep the others asleep. */
  async #wake(binding: Binding): Promise<number> {
    const { client, now } = this.#env;
    const namespace = binding.reachesOut ? undefined : binding.namespace;
    const paths: string[] = [];
    for (const [kind, resource] of POD_MAKERS) {
      for await (const { items } of client.pages<RawWorkload>(pathOf(resource, { namespace }))) {
        const refused = items.filter((it) => lacksPods(it) && isCovered(binding, kind, it));
        paths.push(...refused.map(({ metadata }) => pathOf(resource, metadata)));
      }
    }
    // The status subresource keeps annotations, and gives no right to change a pod template.
    const body = {
      metadata: { annotations: { [RETRY_ANNOTATION]: new Date(now()).toISOString() } },
    };
    const options = { body, contentType: MERGE_PATCH, deadlineMs: WRITE_DEADLINE_MS };
    const errors: unknown[] = [];
    const annotate = async (path: string): Promise<void> => {
      const patched = client.request('PATCH', `${path}/status`, options).catch(ignoring(404));
      await patched.catch((error: unknown) => errors.push(error));
    };
    await sideBySide(paths, annotate, BATCH);
    if (errors.length > 0) throw errors[0];
    return paths.length;
  }

  /** Returns whether nothing is left to do. Otherwise the binding's next change brings us back. */
  async #unlabel(binding: Binding | undefined, writes: Writes): Promise<boolean> {
    if (!binding?.labelledRefusing || isRefusing(binding)) return true;
    // A status that still refuses would have the label put back.
    if (refusesPods(binding.status)) return false;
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

/** A namespace may have lost the labels that brought it in, so they are not asked for. */
function isCovered(binding: Binding, kind: string, raw: RawWorkload): boolean {
  const { namespace, name, owner } = toOwned(raw);
  if (selectsIn(binding, namespace, raw.spec?.template.metadata?.labels ?? {})) return true;
  const top = kind === 'ReplicaSet' && owner && isBuiltIn(owner) ? owner : { kind, name };
  const { targetRef } = binding.spec;
  return (
    namespace === binding.namespace && targetRef?.kind === top.kind && targetRef.name === top.name
  );
}
