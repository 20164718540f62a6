// The admin API of an emulator that runs in the cluster.
import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { matchesSelector } from '../crds/selector.ts';
import { STRATEGIC_PATCH } from '../kube/client.ts';
import { connectToPod } from '../kube/port-forward.ts';
import { NAMESPACES, pathOf, PODS, type KubeObject } from '../kube/resources.ts';
import { messageOf } from '../text/printable.ts';
import type { LivePod } from './pods.ts';
import type { PlannedEmulator } from './rendering.ts';
import { StepFailure } from './report.ts';
import type { Run } from './run.ts';

const ADMIN_PORT = 8091;
const CALL_MS = 20_000;

export interface Subscription {
  id: string;
  folderId: string;
  templateId: string;
  productId?: string;
  /** The resource ID that has its lock. */
  lockedTo?: string;
}

export class EmulatorAdmin {
  readonly #run: Run;
  readonly planned: PlannedEmulator;
  readonly pod: KubeObject;

  constructor(run: Run, planned: PlannedEmulator, pods: LivePod[]) {
    const found = pods.find(
      (it) =>
        it.namespace === run.name && matchesSelector({ matchLabels: planned.podLabels }, it.labels),
    );
    if (!found) throw new Error(`the emulator ${planned.name} has no pod`);
    this.#run = run;
    this.planned = planned;
    this.pod = found.pod;
  }

  async subscriptions(): Promise<Subscription[]> {
    const answer = await this.#call('GET', '/subscriptions');
    return (answer as { subscriptions: Subscription[] }).subscriptions;
  }

  async expire(id: string): Promise<void> {
    await this.#call('POST', `/subscriptions/${encodeURIComponent(id)}/expire`);
  }

  async buy({ id, folderId, templateId, productId }: Subscription): Promise<void> {
    await this.#call('POST', '/subscriptions', { id, folderId, templateId, productId });
  }

  /**
   * The locks are in the pod's memory, and an uninstall deletes the pod as soon as they are released.
   * This makes the namespace a second owner of the pod, so the garbage collector leaves the pod
   * running and we can still ask it. A finalizer would block the namespace if verify were killed.
   */
  async outliveRelease(): Promise<void> {
    const { client, name } = this.#run;
    const { metadata } = await client.request<KubeObject>('GET', pathOf(NAMESPACES, { name }));
    const owner = { apiVersion: 'v1', kind: 'Namespace', name, uid: metadata.uid };
    const patch = { metadata: { ownerReferences: [owner] } };
    await client.patch(pathOf(PODS, this.pod.metadata), patch, STRATEGIC_PATCH);
  }

  async #call(method: string, path: string, body?: object): Promise<unknown> {
    let response: IncomingMessage;
    let answer: string;
    try {
      const socket = await connectToPod(this.#run.connection, this.pod.metadata, ADMIN_PORT);
      const timer = setTimeout(() => socket.destroy(new Error('it gave no answer')), CALL_MS);
      try {
        const call = request({ method, path: `/admin${path}`, createConnection: () => socket });
        call.end(body && JSON.stringify(body));
        [response] = (await once(call, 'response')) as [IncomingMessage];
        answer = await text(response);
      } finally {
        clearTimeout(timer);
        socket.destroy();
      }
    } catch (error) {
      throw new StepFailure({
        cause: `The emulator's pod ${this.pod.metadata.name} cannot be reached: ${messageOf(error)}.`,
        fix: 'Check that you may use `kubectl port-forward` here. If an upgrade replaced the pod, take whatever changes at each render out of its global annotations.',
      });
    }
    if (response.statusCode !== 200)
      throw new Error(`the emulator refused ${method} ${path}: ${answer}`);
    return JSON.parse(answer);
  }
}
