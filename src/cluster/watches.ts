import { hasStatus } from '../kube/api-error.ts';
import { Reflector, type ReflectorOptions } from '../controller/reflector.ts';
import { keyOf, PODS, REPLICA_SETS, SECRETS, type KubeObject } from '../kube/resources.ts';
import type { Stored } from '../controller/store.ts';
import { LICENSE_SECRET_LABEL } from '../crds/names.ts';
import { formatSelector } from '../crds/selector.ts';
import {
  BINDINGS,
  needsPolicy,
  toBinding,
  type Binding,
  type RawBinding,
} from '../model/objects/binding.ts';
import { toOwned, toPod, type Pod, type RawPod } from '../model/objects/pod.ts';
import { podQueries } from './live.ts';
import { PolicyWatch } from './policy-watch.ts';
import { RemotePods, type WatchOptions } from './remote-pods.ts';
import { adoptersOf, dependsOnPods, isNeeded, podSetKey, podsOf } from '../model/targets/pods.ts';
import {
  CONTROLLER_KINDS,
  TARGET_RESOURCES,
  toWorkload,
  type RawWorkload,
} from '../model/objects/workload.ts';
import { toCachedSecret } from '../model/objects/view.ts';

type Source<Raw extends KubeObject, T extends Stored> = Omit<
  ReflectorOptions<Raw, T>,
  'client' | 'log' | 'namespace'
>;

/** Fills the view and keeps it current. */
export class Watches {
  readonly #options: WatchOptions;
  readonly #reflectors: { isCurrent: boolean }[] = [];
  #podReflectors: Reflector<RawPod, Pod>[] = [];
  /** For each binding, the `podSetKey` whose pods are all in the view, or are being fetched. */
  readonly #loads = new Map<string, { podSet: string; done?: Promise<void> }>();
  /** Set when the operator may read Secrets only by name. Each entry stops one Secret's watch. */
  #namedSecrets: { signal: AbortSignal; watches: Map<string, AbortController> } | undefined;
  #remote: RemotePods | undefined;
  #policy: PolicyWatch | undefined;
  #signal = AbortSignal.abort();

  constructor(options: WatchOptions) {
    this.#options = options;
    options.view.bindings.onChange((before, after) => {
      this.#unwatchPolicy();
      if (!before || before.spec === after?.spec) return;
      this.#unloadPods(before, after);
      this.#unwatchSecret(before);
      this.#unloadRemotePods();
    });
    // A Deployment has adopted a ReplicaSet. Its pods may have been dropped as not needed, and the
    // watch will not report them again, so the Deployment's bindings fetch their pods anew.
    options.view.replicaSets.onChange((before, after) => {
      for (const binding of adoptersOf(options.view, before, after))
        this.#loads.delete(keyOf(binding));
    });
  }

  /** False while any cache may have fallen behind the API server. */
  get isCurrent(): boolean {
    return this.#reflectors.every((it) => it.isCurrent);
  }

  async start(signal: AbortSignal): Promise<void> {
    const { view } = this.#options;
    this.#signal = signal;
    const start = async (
      reflectors: Pick<Reflector<KubeObject, Stored>, 'start' | 'isCurrent'>[],
    ): Promise<void> => {
      await Promise.all(
        reflectors.map(async (reflector) => {
          await reflector.start(signal);
          this.#reflectors.push(reflector);
        }),
      );
    };
    const secrets = this.#reflect({
      resource: SECRETS,
      labelSelector: `${LICENSE_SECRET_LABEL}=${view.installation.className}`,
      store: view.licenseSecrets,
      project: toCachedSecret,
    });
    const secretsFilled = start(secrets).catch((error: unknown) => {
      if (!hasStatus(error, 403)) throw error;
      this.#namedSecrets = { signal, watches: new Map() };
    });

    const othersFilled = start([
      ...this.#reflect({
        resource: BINDINGS,
        store: view.bindings,
        project: (raw: RawBinding) =>
          toBinding(raw, view.installation, view.bindings.get(keyOf(raw.metadata))),
      }),
      ...CONTROLLER_KINDS.flatMap((kind) =>
        this.#reflect({
          resource: TARGET_RESOURCES[kind],
          store: view.workloads[kind],
          project: (raw: RawWorkload) => toWorkload(kind, raw),
        }),
      ),
      ...this.#reflect({
        resource: REPLICA_SETS,
        metadataOnly: true,
        store: view.replicaSets,
        project: toOwned,
      }),
    ]);
    await Promise.all([secretsFilled, othersFilled]);

    // Pods come last, since the bindings and the workloads decide which pods are kept.
    for (const binding of view.bindings.values()) {
      if (dependsOnPods(binding))
        this.#loads.set(keyOf(binding), { podSet: podSetKey(view, binding) });
    }
    this.#podReflectors = this.#reflect({
      resource: PODS,
      store: view.pods,
      project: (raw: RawPod) => {
        const pod = toPod(raw, view.pods.get(keyOf(raw.metadata)));
        return pod && isNeeded(view, pod) ? pod : undefined;
      },
    });
    await start(this.#podReflectors);
  }

  /**
   * Brings into the view what is kept only for some bindings: the admission policy, and the binding's
   * pods. The pod watch drops the pods that no binding needs, so those of a new binding are listed.
   */
  readonly loadPods = async (binding: Binding): Promise<void> => {
    if (needsPolicy(binding) && this.#options.view.bindings.count('has', 'policy') > 0)
      await (this.#policy ??= new PolicyWatch(this.#options, this.#signal)).started;
    if (!dependsOnPods(binding)) return;
    if (binding.reachesOut) await this.#watchRemotePods();
    const key = keyOf(binding);
    const podSet = podSetKey(this.#options.view, binding);
    const known = this.#loads.get(key);
    const load = known?.podSet === podSet ? known : { podSet, done: this.#fetchPods(binding) };
    this.#loads.set(key, load);
    await load.done?.catch((error: unknown) => {
      if (this.#loads.get(key) === load) this.#loads.delete(key);
      throw error;
    });
  };

  readonly watchSecret = ({ namespace, spec: { licenseSecretName: name } }: Binding): void => {
    if (!this.#namedSecrets || !name) return;
    const { client, log, view } = this.#options;
    const { signal, watches } = this.#namedSecrets;
    const key = keyOf({ namespace, name });
    if (watches.has(key)) return;
    const stop = new AbortController();
    watches.set(key, stop);
    const source = { resource: SECRETS, store: view.licenseSecrets, project: toCachedSecret };
    new Reflector({ ...source, client, log, namespace, name })
      .start(AbortSignal.any([signal, stop.signal]))
      // The reconcile's read of this Secret is refused too, and reports that. The next reconcile watches again.
      .catch(() => watches.delete(key));
  };

  async #fetchPods(binding: Binding): Promise<void> {
    const { client, namespaces } = this.#options;
    const reflector = this.#podReflectors[Math.max(0, namespaces.indexOf(binding.namespace))];
    for (const query of await podQueries(client, binding)) {
      await reflector?.backfill(binding.namespace, query);
    }
    if (!binding.reachesOut) return;
    const selected = { labelSelector: formatSelector(binding.spec.podSelector ?? {}) };
    for (const [index, served] of this.#podReflectors.entries())
      await served.backfill(namespaces[index] ?? '', selected);
    await this.#remote?.backfill(selected);
  }

  /** If the operator may not list other namespaces, the binding goes on: only eviction needs those pods. */
  async #watchRemotePods(): Promise<void> {
    const remote = (this.#remote ??= new RemotePods(this.#options, this.#signal));
    let allowed = false;
    try {
      allowed = this.#options.view.seesAllNamespaces = await remote.started;
    } finally {
      if (!allowed && this.#remote === remote) this.#remote = undefined;
    }
  }

  #unwatchPolicy(): void {
    if (!this.#policy || this.#options.view.bindings.count('has', 'policy') > 0) return;
    this.#policy.stop();
    this.#policy = undefined;
  }

  #unloadRemotePods(): void {
    this.#remote?.prune();
    if (this.#options.view.bindings.find('has', 'namespaceSelector').some(dependsOnPods)) return;
    this.#remote?.stop();
    this.#remote = undefined;
  }

  #unloadPods(before: Binding, after: Binding | undefined): void {
    const { view } = this.#options;
    if (!dependsOnPods(before)) return;
    if (after && dependsOnPods(after) && podSetKey(view, after) === podSetKey(view, before)) return;
    this.#loads.delete(keyOf(before));
    for (const pod of podsOf(view, before)) if (!isNeeded(view, pod)) view.pods.delete(keyOf(pod));
  }

  #unwatchSecret({ namespace, spec: { licenseSecretName: name = '' } }: Binding): void {
    const { view } = this.#options;
    const key = keyOf({ namespace, name });
    const watch = this.#namedSecrets?.watches.get(key);
    if (!watch || view.bindings.count('licenseSecret', key) > 0) return;
    watch.abort();
    this.#namedSecrets?.watches.delete(key);
    view.licenseSecrets.delete(key);
  }

  #reflect<Raw extends KubeObject, T extends Stored>(source: Source<Raw, T>): Reflector<Raw, T>[] {
    const { client, log, namespaces } = this.#options;
    return (namespaces.length > 0 ? namespaces : [undefined]).map(
      (namespace) => new Reflector({ ...source, client, log, namespace }),
    );
  }
}
