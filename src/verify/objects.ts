// Finds objects of any kind, including kinds that the product has brought.
import { ApiError, hasStatus } from '../kube/api-error.ts';
import { METADATA_LIST, type KubeClient } from '../kube/client.ts';
import { pathOf, type Metadata, type Resource } from '../kube/resources.ts';
import type { Run } from './run.ts';

export interface ServedResource extends Resource {
  group: string;
  kind: string;
  namespaced: boolean;
}

export interface LiveObject {
  resource: ServedResource;
  metadata: Metadata;
}

export const RELEASE_ANNOTATION = 'meta.helm.sh/release-name';
export const HOOK_ANNOTATION = 'helm.sh/hook';

interface Discovery {
  items: {
    metadata: { name?: string };
    versions: {
      version: string;
      resources?: {
        resource: string;
        responseKind?: { kind: string };
        scope: string;
        verbs: string[];
      }[];
    }[];
  }[];
}

const DISCOVERY = 'application/json;g=apidiscovery.k8s.io;v=v2;as=APIGroupDiscoveryList';

/** Every resource that can be listed, in each version that is served. The preferred version is first. */
export async function discover(client: KubeClient): Promise<ServedResource[]> {
  const lists = await Promise.all(
    ['/api', '/apis'].map((path) => client.request<Discovery>('GET', path, { accept: DISCOVERY })),
  );
  return lists
    .flatMap(({ items }) => items)
    .flatMap(({ metadata: { name: group = '' }, versions }) =>
      versions.flatMap(({ version, resources = [] }) =>
        resources
          .filter(({ verbs }) => verbs.includes('list'))
          .map((it) => ({
            group,
            apiVersion: group ? `${group}/${version}` : version,
            plural: it.resource,
            kind: it.responseKind?.kind ?? '',
            namespaced: it.scope === 'Namespaced',
          })),
      ),
    );
}

/** As `enforcement.resources` writes it: clusters.postgresql.cnpg.io. */
export const nameOfResource = ({ plural, group }: ServedResource): string =>
  group ? `${plural}.${group}` : plural;

export const pathOfObject = ({ resource, metadata }: LiveObject): string =>
  pathOf(resource, metadata);

export function describeObject({ resource, metadata }: LiveObject, run: Run): string {
  const isElsewhere = resource.namespaced && metadata.namespace !== run.name;
  return `${resource.kind}/${metadata.name}${isElsewhere ? ` in ${metadata.namespace}` : ''}`;
}

/**
 * Whether an object came from this run, and so may be deleted. Outside the run's namespace it must be
 * newer than the run, and must also bear the release's random name or be in the rendered chart.
 */
export function isOfRun(run: Run, kind: string, metadata: Metadata): boolean {
  const { name, namespace, labels = {}, annotations = {} } = metadata;
  if (namespace === run.name) return true;
  if (Date.parse(metadata.creationTimestamp) < run.createdAt) return false;
  const marks = [name, annotations[RELEASE_ANNOTATION], ...Object.values(labels)];
  if (marks.some((it) => it?.includes(run.name))) return true;
  // Helm does not mark the objects of hooks.
  return (
    HOOK_ANNOTATION in annotations &&
    run.rendering.objects.some(
      (it) => it.kind === kind && it.name === name && (!namespace || it.namespace === namespace),
    )
  );
}

/** The resources in which a release can leave something, each in one version. */
export async function resourcesToSearch(client: KubeClient): Promise<ServedResource[]> {
  const byName = new Map<string, ServedResource>();
  for (const resource of await discover(client)) {
    // Events expire by themselves, and metrics are not stored objects.
    if (resource.plural === 'events' || resource.group.endsWith('metrics.k8s.io')) continue;
    if (!byName.has(nameOfResource(resource))) byName.set(nameOfResource(resource), resource);
  }
  return [...byName.values()];
}

/** The objects of this run among the given resources, in the whole cluster. */
export async function objectsOfRun(run: Run, resources: ServedResource[]): Promise<LiveObject[]> {
  const lists = resources.map(async (resource) => {
    const found: LiveObject[] = [];
    for await (const { items } of run.client.pages(pathOf(resource), {}, METADATA_LIST)) {
      for (const { metadata } of items)
        if (isOfRun(run, resource.kind, metadata)) found.push({ resource, metadata });
    }
    return found;
  });
  // The uninstall may have removed a kind, or the webhook or the API server that serves it.
  const unlessGone = (error: unknown): undefined => {
    if (hasStatus(error, 404, 405, 500, 503)) return undefined;
    if (error instanceof ApiError && error.timedOut) return undefined;
    throw error;
  };
  return (await Promise.all(lists.map((it) => it.catch(unlessGone)))).flatMap((it) => it ?? []);
}
