// The pods that really run in the cluster, and whose they are.
import type { V1JobTemplateSpec, V1OwnerReference } from '@kubernetes/client-node';
import { EXEMPT_LABEL } from '../crds/names.ts';
import type { Labels } from '../crds/selector.ts';
import { ignoring } from '../kube/api-error.ts';
import { METADATA } from '../kube/client.ts';
import { pathOf, PODS, type KubeObject, type Metadata } from '../kube/resources.ts';
import type { RawPod } from '../model/objects/pod.ts';
import { discover, HOOK_ANNOTATION, isOfRun, RELEASE_ANNOTATION } from './objects.ts';
import type { Run } from './run.ts';

/** Something that a binding may cover: a pod, or the pods that a CronJob will make later. */
export interface Subject {
  namespace: string;
  labels: Labels;
  /** Itself, its controller, that one's controller and so on: Pod/web-5d-x, ReplicaSet/web-5d, Deployment/web. */
  lineage: string[];
  /** The last of the lineage. */
  workload: string;
  /** Whether it came from this run's release. verify never deletes any other pod. */
  isProduct: boolean;
  /** Why the admission policy lets it in even where a binding covers it. */
  spared: 'exempt' | 'a hook' | 'made by a Job' | 'applied by Helm' | undefined;
  /** Absent for a CronJob. */
  pod?: RawPod;
}

export type LivePod = Subject & { pod: RawPod };

const CRON_JOBS = { apiVersion: 'batch/v1', plural: 'cronjobs' };
const MAX_LINEAGE = 8;

interface Ancestor {
  kind: string;
  metadata: Metadata;
}

/** Reads pods with their owners. It remembers the owners, so that polling stays cheap. */
export class PodReader {
  readonly #run: Run;
  readonly #owners = new Map<string, Promise<Ancestor | undefined>>();

  constructor(run: Run) {
    this.#run = run;
  }

  /** The pods of all namespaces that have neither finished nor been deleted. */
  async all(): Promise<LivePod[]> {
    const pods = await this.#run.client.list<RawPod>(pathOf(PODS), {
      fieldSelector: 'status.phase!=Succeeded,status.phase!=Failed',
    });
    const live = pods.filter(({ metadata }) => !metadata.deletionTimestamp);
    return Promise.all(live.map((pod) => this.#describe(pod)));
  }

  async ofProduct(): Promise<LivePod[]> {
    return (await this.all()).filter(({ isProduct }) => isProduct);
  }

  async cronJobs(): Promise<Subject[]> {
    type CronJob = KubeObject & { spec: { jobTemplate: V1JobTemplateSpec } };
    const cronJobs = await this.#run.client.list<CronJob>(pathOf(CRON_JOBS));
    return cronJobs.map(({ metadata, spec }) => {
      const labels = spec.jobTemplate.spec?.template.metadata?.labels ?? {};
      const workload = `CronJob/${metadata.name}`;
      return {
        namespace: metadata.namespace,
        labels,
        lineage: [workload],
        workload,
        isProduct: isOfRun(this.#run, 'CronJob', metadata),
        spared: labels[EXEMPT_LABEL] === 'true' ? 'exempt' : undefined,
      };
    });
  }

  async #describe(pod: RawPod): Promise<LivePod> {
    const { namespace, labels = {} } = pod.metadata;
    const ancestors: Ancestor[] = [];
    let next: Ancestor | undefined = { kind: 'Pod', metadata: pod.metadata };
    while (next && ancestors.length < MAX_LINEAGE) {
      ancestors.push(next);
      const owner = controllerOf(next.metadata);
      next = owner && (await this.#owner(namespace, owner));
    }
    const lineage = ancestors.map(({ kind, metadata }) => `${kind}/${metadata.name}`);
    const top = ancestors.at(-1) ?? { kind: 'Pod', metadata: pod.metadata };
    return {
      namespace,
      labels,
      lineage,
      workload: `${top.kind}/${top.metadata.name}`,
      isProduct: isOfRun(this.#run, top.kind, top.metadata),
      spared: whySpared(pod.metadata, top.metadata),
      pod,
    };
  }

  #owner(namespace: string, reference: V1OwnerReference): Promise<Ancestor | undefined> {
    const known = this.#owners.get(reference.uid) ?? this.#readOwner(namespace, reference);
    this.#owners.set(reference.uid, known);
    return known.catch((error: unknown) => {
      this.#owners.delete(reference.uid);
      throw error;
    });
  }

  async #readOwner(
    namespace: string,
    { apiVersion, kind, name }: V1OwnerReference,
  ): Promise<Ancestor | undefined> {
    const { client } = this.#run;
    const resource = ['apps/v1', 'batch/v1'].includes(apiVersion)
      ? { apiVersion, plural: `${kind.toLowerCase()}s`, namespaced: true }
      : (await discover(client)).find((it) => it.apiVersion === apiVersion && it.kind === kind);
    if (!resource) return undefined;
    const path = pathOf(resource, { name, ...(resource.namespaced && { namespace }) });
    const owner = await client.get<KubeObject>(path, { accept: METADATA });
    return owner && { kind, metadata: owner.metadata };
  }
}

export function controllerOf({ ownerReferences }: Metadata): V1OwnerReference | undefined {
  return ownerReferences?.find((it) => it.controller);
}

function whySpared(pod: Metadata, top: Metadata): Subject['spared'] {
  const controller = controllerOf(pod);
  if (pod.labels?.[EXEMPT_LABEL] === 'true') return 'exempt';
  if (controller && controller.kind !== 'Job') return undefined;
  if (top.annotations?.[HOOK_ANNOTATION]) return 'a hook';
  if (controller) return 'made by a Job';
  return pod.annotations?.[RELEASE_ANNOTATION] ? 'applied by Helm' : undefined;
}

/** Whether the pod runs to an end. Such a pod need not become ready, and does not come back. */
export const isTask = ({ pod, spared }: LivePod): boolean =>
  spared === 'a hook' || (pod.spec?.restartPolicy ?? 'Always') !== 'Always';

/** Whether something would make the pod again if it were deleted. */
export const isReplaceable = (it: LivePod): boolean =>
  controllerOf(it.pod.metadata) !== undefined && !isTask(it);

export const isReady = ({ pod }: LivePod): boolean =>
  pod.status?.conditions?.some((it) => it.type === 'Ready' && it.status === 'True') ?? false;

/** Gives the pod one second, as it would get none if its node were lost. */
export async function deletePod({ client }: Run, { metadata }: KubeObject): Promise<void> {
  const body = { gracePeriodSeconds: 1, preconditions: { uid: metadata.uid } };
  await client.request('DELETE', pathOf(PODS, metadata), { body }).catch(ignoring(404, 409));
}
