import { Reflector } from '../controller/reflector.ts';
import { Store } from '../controller/store.ts';
import { hasStatus } from '../kube/api-error.ts';
import type { KubeClient, Query } from '../kube/client.ts';
import { keyOf, NAMESPACES, PODS, type KubeObject } from '../kube/resources.ts';
import { toOwned, toPod, type Pod, type RawPod } from '../model/objects/pod.ts';
import type { ClusterView } from '../model/objects/view.ts';
import { isNeeded } from '../model/targets/pods.ts';
import type { Logger } from '../telemetry/log.ts';

export interface WatchOptions {
  client: KubeClient;
  view: ClusterView;
  /** Empty for all namespaces. */
  namespaces: string[];
  log: Logger;
}

/**
 * Watches what a `namespaceSelector` needs: the labels of all namespaces, and the pods of the
 * namespaces that the operator does not otherwise watch. It runs only while a binding has a
 * `namespaceSelector`, since only then does the chart grant the rights.
 */
export class RemotePods {
  readonly #stop = new AbortController();
  readonly #store = new Store<Pod>();
  readonly #view: ClusterView;
  readonly #pods: Reflector<RawPod, Pod> | undefined;
  /** Resolves once the first lists are in: to false if RBAC refused them. */
  readonly started: Promise<boolean>;

  constructor({ client, view, namespaces, log }: WatchOptions, ending: AbortSignal) {
    this.#view = view;
    // A reflector deletes from its store every object that it has not listed. Given `view.pods`,
    // this one would delete the pods of the served namespaces. So it has a store of its own, which
    // is copied.
    this.#store.onChange((before, after) => {
      if (after) view.pods.set(after);
      else if (before) view.pods.delete(keyOf(before));
    });
    const project = (raw: RawPod): Pod | undefined => {
      const pod = namespaces.includes(raw.metadata.namespace) ? undefined : toPod(raw);
      // If the pod has a gate, that is for a binding in its own namespace, and another operator
      // will lift it.
      const remote = pod && { ...pod, remote: true, gated: false, required: false };
      return remote && isNeeded(view, remote) ? remote : undefined;
    };
    const source = { client, log, resource: PODS, store: this.#store, project };
    this.#pods = namespaces.length > 0 ? new Reflector(source) : undefined;
    const labels = new Reflector({
      client,
      log,
      resource: NAMESPACES,
      metadataOnly: true,
      store: view.namespaces,
      project: (raw: KubeObject) => ({ ...toOwned(raw), labels: raw.metadata.labels ?? {} }),
    });
    const signal = AbortSignal.any([ending, this.#stop.signal]);
    this.started = Promise.all([labels.start(signal), this.#pods?.start(signal)]).then(
      () => true,
      (error: unknown) => {
        this.stop();
        if (hasStatus(error, 403)) return false;
        throw error;
      },
    );
  }

  /** Lists the pods of a new binding. The watch dropped them while no binding selected them. */
  async backfill(query: Query): Promise<void> {
    await this.#pods?.backfill('', query);
  }

  /** Forgets the pods that no binding selects any more. */
  prune(): void {
    for (const pod of [...this.#store.values()])
      if (!isNeeded(this.#view, pod)) this.#store.delete(keyOf(pod));
  }

  stop(): void {
    this.#stop.abort();
    for (const pod of [...this.#store.values()]) this.#store.delete(keyOf(pod));
  }
}
