import { ApiError } from '../kube/api-error.ts';
import { MERGE_PATCH, METADATA, type KubeClient } from '../kube/client.ts';
import { mergePatch, sameJson } from '../kube/merge-patch.ts';
import { pathOf, type KubeObject } from '../kube/resources.ts';
import { LEDGER_ANNOTATION, REFUSING_LABEL, RELEASE_FINALIZER } from '../crds/names.ts';
import type { BindingStatus } from '../crds/status.ts';
import {
  BINDINGS,
  hasFinalizer,
  isTerminating,
  toBinding,
  type Binding,
  type RawBinding,
} from '../model/objects/binding.ts';
import { refusalsIn } from '../model/limits/refusals.ts';
import { formatLedger, type Ledger } from '../model/objects/ledger.ts';
import type { ClusterView } from '../model/objects/view.ts';
import { unlessBlocked, WRITE_DEADLINE_MS, type Write, type Writes } from './writes.ts';
import { commandToApplyCrd } from './crd.ts';

/**
 * An object has changed since the reconcile read it. Like a write conflict, this makes the
 * reconcile start again.
 */
export class StaleError extends ApiError {
  constructor(what: string) {
    super(`${what} has changed`, { status: 409 });
  }
}

/**
 * Every write to a binding. Each is checked against the version last seen, so a decision that was
 * made on a stale binding cannot be stored.
 */
export class BindingEditor {
  readonly writes: Writes;
  readonly #client: KubeClient;
  readonly #view: ClusterView;
  readonly #path: string;
  #binding: Binding;

  constructor(
    { client, view }: { client: KubeClient; view: ClusterView },
    writes: Writes,
    binding: Binding,
  ) {
    this.writes = writes;
    this.#client = client;
    this.#view = view;
    this.#binding = binding;
    this.#path = pathOf(BINDINGS, binding);
  }

  get binding(): Binding {
    return this.#binding;
  }

  /**
   * An editor for another binding, such as a peer that takes over a lock. Its writes belong to the
   * same reconcile.
   */
  of(other: Binding): BindingEditor {
    return new BindingEditor({ client: this.#client, view: this.#view }, this.writes, other);
  }

  /**
   * Stores the change in the ledger annotation, and adds our finalizer in the same write. Writes
   * nothing if the binding already has both.
   */
  async writeLedger(change: Partial<Ledger> = {}): Promise<void> {
    const { ledger, finalizers, name } = this.#binding;
    const changed = { ...ledger, ...change };
    const protectedAlready = hasFinalizer(this.#binding) || isTerminating(this.#binding);
    if (protectedAlready && sameJson(ledger, changed)) return;
    const text = formatLedger(changed, name);
    const metadata = {
      finalizers: protectedAlready ? undefined : [...finalizers, RELEASE_FINALIZER],
      annotations: { [LEDGER_ANNOTATION]: text },
    };
    // The timestamps are left out. They differ at each attempt, so the writes would never look like
    // repeats when another tool keeps erasing the ledger.
    const content = JSON.stringify([protectedAlready, text?.replace(/"at":\d+/g, '')]);
    const what = `put its finalizer and ledger on LicenseBinding ${name}`;
    await this.#run({ what, reason: 'FinalizerBlocked', content }, () => this.#patch('', metadata));
  }

  /** `onWritten` runs even if the answer comes after the reconcile has stopped waiting for it. */
  async writeStatus(status: BindingStatus, onWritten?: () => void): Promise<void> {
    await this.labelIfRefusing(status);
    const patch = this.#statusPatch(status);
    // guard: an unchanged status is not written
    if (!patch) return onWritten?.();
    await this.#run(
      { what: `write the status of LicenseBinding ${this.#binding.name}` },
      async () => {
        await this.#patch('/status', {}, patch);
        onWritten?.();
      },
    );
    if (this.#statusPatch(status)) {
      throw new Error(
        `the installed CRD drops fields that this version stores: run ${commandToApplyCrd()}`,
      );
    }
  }

  async removeFinalizer(onWritten?: () => void): Promise<void> {
    const finalizers = this.#binding.finalizers.filter((it) => it !== RELEASE_FINALIZER);
    const what = `remove its finalizer from LicenseBinding ${this.#binding.name}`;
    // Removing the last finalizer deletes the binding, so its managedFields no longer matter. To
    // clear them saves the API server a third of the work of this write.
    const managedFields = finalizers.length === 0 ? [{}] : undefined;
    await this.#run({ what, reason: 'FinalizerBlocked' }, async () => {
      await this.#patch('', { finalizers, managedFields });
      onWritten?.();
    });
  }

  /** Throws unless the API server still has this very version. */
  async confirm(): Promise<void> {
    const found = await this.#client.get<KubeObject>(this.#path, { accept: METADATA });
    if (found?.metadata.resourceVersion === this.#binding.resourceVersion) return;
    // Put the newer version into the cache. The watch may have stalled, and the next reconcile
    // would then start from the old version again.
    const live = found && (await this.#client.get<RawBinding>(this.#path));
    if (live) this.#view.bindings.advance(toBinding(live, this.#view.installation, this.#binding));
    throw new StaleError(`LicenseBinding ${this.#binding.name}`);
  }

  /** Labels the binding if this status refuses anything. The admission policy reads no other binding. */
  async labelIfRefusing(status: BindingStatus): Promise<void> {
    if (refusalsIn(status).length === 0 || this.#binding.labelledRefusing) return;
    const what = `label LicenseBinding ${this.#binding.name} for the admission policy`;
    await this.#run({ what, reason: 'GateBlocked', content: REFUSING_LABEL }, () =>
      this.#patch('', { labels: { [REFUSING_LABEL]: 'true' } }),
    ).catch(unlessBlocked);
  }

  #run(write: Omit<Write, 'subject' | 'bindings'>, send: () => Promise<void>): Promise<void> {
    return this.writes.run(
      { ...write, subject: this.#binding.uid, bindings: [this.#binding] },
      send,
    );
  }

  /**
   * A field is removed only if `status` has its key, with the value undefined. So the fields that a
   * newer operator wrote survive a rollback.
   */
  #statusPatch(status: BindingStatus): object | undefined {
    const patch = mergePatch(this.#binding.status, status) ?? {};
    const known = Object.entries(patch).filter(([field]) => field in status);
    return known.length > 0 ? Object.fromEntries(known) : undefined;
  }

  async #patch(subresource: string, metadata: object, status?: object): Promise<void> {
    const { resourceVersion, name } = this.#binding;
    const body = {
      metadata: {
        // guard: writes are checked against the version
        resourceVersion,
        ...metadata,
      },
      status,
    };
    const raw = await this.#client
      .request<RawBinding>('PATCH', this.#path + subresource, {
        body,
        contentType: MERGE_PATCH,
        deadlineMs: WRITE_DEADLINE_MS,
      })
      .catch((error: unknown) => {
        throw error instanceof ApiError && error.status === 404
          ? new StaleError(`LicenseBinding ${name}`)
          : error;
      });
    this.#binding = toBinding(raw, this.#view.installation, this.#binding);
    this.#view.bindings.advance(this.#binding);
  }
}
