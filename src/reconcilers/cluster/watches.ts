import type { V1LabelSelector } from '@kubernetes/client-node';
import type { KubeClient, Query } from '../../controller/client.ts';
import { Reflector, type ReflectorOptions } from '../../controller/reflector.ts';
import {
  keyOf,
  pathOf,
  PODS,
  REPLICA_SETS,
  SECRETS,
  type KubeObject,
} from '../../controller/resources.ts';
import type { Stored } from '../../controller/store.ts';
import { LICENSE_SECRET_LABEL } from '../../crds/names.ts';
import type { Logger } from '../../telemetry/log.ts';
import {
  BINDINGS,
  targetKeyOf,
  toBinding,
  type Binding,
  type RawBinding,
} from '../model/binding.ts';
import { toOwned, toPod, type Pod, type RawPod } from '../model/pod.ts';
import {
  CONTROLLER_KINDS,
  TARGET_RESOURCES,
  toWorkload,
  type RawWorkload,
} from '../model/workload.ts';
import { dependsOnPods, toCachedSecret, type ClusterView } from './view.ts';

type Source<Raw extends KubeObject, T extends Stored> = Omit<
  ReflectorOptions<Raw, T>,
  'client' | 'log' | 'namespace'
>;

export interface WatchOptions {
  client: KubeClient;
  view: ClusterView;
  /** Empty for all namespaces. */
  namespaces: string[];
  log: Logger;
}

/** Fills the view and keeps it current. */
export class Watches {
  readonly #options: WatchOptions;
  #podReflectors: Reflector<RawPod, Pod>[] = [];
  /** The targets whose pods are all in the view, each with the UID that it had then. */
  readonly #loaded = new Map<string, string>();

  constructor(options: WatchOptions) {
    this.#options = options;
    options.view.bindings.onChange((before) => {
      if (before && dependsOnPods(before)) this.#unloadIfUnused(targetKeyOf(before));
    });
  }

  async start(signal: AbortSignal): Promise<void> {
    const { view } = this.#options;
    const start = (reflectors: { start(signal: AbortSignal): Promise<void> }[]): Promise<unknown> =>
      Promise.all(reflectors.map((reflector) => reflector.start(signal)));

    await start([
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
      ...this.#reflect({
        resource: SECRETS,
        labelSelector: `${LICENSE_SECRET_LABEL}=${view.installation.className}`,
        store: view.licenseSecrets,
        project: toCachedSecret,
      }),
    ]);

    // Pods come last, since the rest decides which of them are kept.
    for (const binding of view.bindings.values()) {
      const target = targetKeyOf(binding);
      if (dependsOnPods(binding)) this.#loaded.set(target, this.#uidOf(binding));
    }
    this.#podReflectors = this.#reflect({
      resource: PODS,
      store: view.pods,
      project: (raw: RawPod) => {
        const pod = toPod(raw);
        return pod && view.needs(pod) ? pod : undefined;
      },
    });
    await start(this.#podReflectors);
  }

  /** Fetches the pods of a target that the watch was dropping until this binding came. */
  readonly loadPods = async (binding: Binding): Promise<void> => {
    if (!dependsOnPods(binding)) return;
    const { view, namespaces } = this.#options;
    const target = targetKeyOf(binding);
    const uid = this.#uidOf(binding);
    if (this.#loaded.get(target) === uid) return;

    const selector = await this.#selectorOf(binding);
    const reflector = this.#podReflectors[Math.max(0, namespaces.indexOf(binding.namespace))];
    if (selector) await reflector?.backfill(binding.namespace, selector);
    if (view.followsPodsOf(target)) this.#loaded.set(target, uid);
  };

  #uidOf(binding: Binding): string {
    if (binding.spec.targetRef.kind === 'Pod') return '';
    return this.#options.view.workload(targetKeyOf(binding))?.uid ?? '';
  }

  async #selectorOf({ namespace, spec }: Binding): Promise<Query | undefined> {
    const { kind, name } = spec.targetRef;
    if (kind === 'Pod') return { fieldSelector: `metadata.name=${name}` };
    const path = pathOf(TARGET_RESOURCES[kind], { namespace, name });
    const selector = (await this.#options.client.get<RawWorkload>(path))?.spec?.selector;
    return selector && { labelSelector: atLeast(selector) };
  }

  #unloadIfUnused(target: string): void {
    const { view } = this.#options;
    if (view.followsPodsOf(target)) return;
    this.#loaded.delete(target);
    for (const pod of view.podsOf(view.workload(target))) {
      if (!view.needs(pod)) view.pods.delete(keyOf(pod));
    }
  }

  #reflect<Raw extends KubeObject, T extends Stored>(source: Source<Raw, T>): Reflector<Raw, T>[] {
    const { client, log, namespaces } = this.#options;
    return (namespaces.length > 0 ? namespaces : [undefined]).map(
      (namespace) => new Reflector({ ...source, client, log, namespace }),
    );
  }
}

/** Selects the workload's pods and perhaps more, which ownership then sorts out. */
function atLeast({ matchLabels = {} }: V1LabelSelector): string {
  return Object.entries(matchLabels)
    .map(([key, value]) => `${key}=${value}`)
    .join(',');
}
