import { ApiError } from '../../controller/api-error.ts';
import type { KubeClient } from '../../controller/client.ts';
import { mergePatch, sameJson } from '../../controller/merge-patch.ts';
import { pathOf } from '../../controller/resources.ts';
import { LEDGER_ANNOTATION, RELEASE_FINALIZER } from '../../crds/names.ts';
import { statusSchema, type BindingStatus } from '../../crds/status.ts';
import {
  BINDINGS,
  hasFinalizer,
  isTerminating,
  toBinding,
  type Binding,
  type RawBinding,
} from '../model/binding.ts';
import { formatLedger, type Ledger } from '../model/ledger.ts';
import type { ClusterView } from './view.ts';

/** The reconcile was working from an old picture. It is answered as a write conflict is. */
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
  readonly #client: KubeClient;
  readonly #view: ClusterView;
  readonly #path: string;
  #binding: Binding;

  constructor(client: KubeClient, view: ClusterView, binding: Binding) {
    this.#client = client;
    this.#view = view;
    this.#binding = binding;
    this.#path = pathOf(BINDINGS, binding);
  }

  get binding(): Binding {
    return this.#binding;
  }

  /** Stores the change, and the finalizer with it. Writes nothing if both are there. */
  async writeLedger(change: Partial<Ledger> = {}): Promise<void> {
    const { ledger, finalizers, name } = this.#binding;
    const changed = { ...ledger, ...change };
    const protectedAlready = hasFinalizer(this.#binding) || isTerminating(this.#binding);
    if (protectedAlready && sameJson(ledger, changed)) return;
    await this.#patch('', {
      finalizers: protectedAlready ? undefined : [...finalizers, RELEASE_FINALIZER],
      annotations: { [LEDGER_ANNOTATION]: formatLedger(changed, name) },
    });
  }

  async writeStatus(status: BindingStatus): Promise<void> {
    const patch = this.#statusPatch(status);
    if (!patch) return;
    await this.#patch('/status', {}, patch);
    if (this.#statusPatch(status)) {
      throw new Error(
        'the installed CRD drops fields that this version stores: run `licenselock crds apply`',
      );
    }
  }

  async removeFinalizer(): Promise<void> {
    const finalizers = this.#binding.finalizers.filter((it) => it !== RELEASE_FINALIZER);
    await this.#patch('', { finalizers });
  }

  /** Throws unless the API server still has this very version. */
  async confirm(): Promise<void> {
    const live = await this.#client.get<RawBinding>(this.#path);
    if (live?.metadata.resourceVersion === this.#binding.resourceVersion) return;
    if (live) this.#view.bindings.advance(toBinding(live, this.#view.installation));
    throw new StaleError(`LicenseBinding ${this.#binding.name}`);
  }

  /** Fields that a newer version wrote are left alone. */
  #statusPatch(status: BindingStatus): object | undefined {
    const patch = mergePatch(this.#binding.status, status) ?? {};
    const known = Object.entries(patch).filter(([field]) => field in statusSchema.shape);
    return known.length > 0 ? Object.fromEntries(known) : undefined;
  }

  async #patch(subresource: string, metadata: object, status?: object): Promise<void> {
    const { resourceVersion, name } = this.#binding;
    const body = { metadata: { resourceVersion, ...metadata }, status };
    const raw = await this.#client
      .patch<RawBinding>(this.#path + subresource, body)
      .catch((error: unknown) => {
        throw error instanceof ApiError && error.status === 404
          ? new StaleError(`LicenseBinding ${name}`)
          : error;
      });
    this.#binding = toBinding(raw, this.#view.installation, this.#binding);
    this.#view.bindings.advance(this.#binding);
  }
}
