// Asks the API server whether it would let a pod or an object in. Every request is a dry run.
import type { V1CustomResourceDefinition } from '@kubernetes/client-node';
import { GROUP } from '../crds/names.ts';
import type { Labels } from '../crds/selector.ts';
import { hasStatus } from '../kube/api-error.ts';
import { pathOf, PODS, type Resource } from '../kube/resources.ts';
import { carriesGate, type RawPod } from '../model/objects/pod.ts';
import { nameOfResource, type ServedResource } from './objects.ts';
import type { Subject } from './pods.ts';
import type { Run } from './run.ts';

export type Answer =
  | { verdict: 'admitted' | 'gated' }
  | { verdict: 'refused'; message: string }
  /** Something other than licenselock's policy refused it, such as a schema or the product's webhook. */
  | { verdict: 'invalid'; message: string };

const JOBS = { apiVersion: 'batch/v1', plural: 'jobs' };
const CRDS = { apiVersion: 'apiextensions.k8s.io/v1', plural: 'customresourcedefinitions' };
const PROBE_NAME = 'verify-probe';

/** The policy reads only a pod's metadata. This spec passes the strictest Pod Security level. */
const POD_SPEC = {
  restartPolicy: 'Never',
  securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
  containers: [
    {
      name: 'probe',
      image: 'never-pulled',
      securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
    },
  ],
};

export const isWebhookDown = (message: string): boolean =>
  message.includes('failed calling webhook');

async function tryToCreate(
  { client }: Run,
  resource: Resource,
  namespace: string | undefined,
  body: object,
): Promise<Answer> {
  try {
    const options = { query: { dryRun: 'All' }, body };
    const made = await client.request<RawPod>('POST', pathOf(resource, { namespace }), options);
    return { verdict: carriesGate(made.spec) ? 'gated' : 'admitted' };
  } catch (error) {
    if (hasStatus(error, 500) && isWebhookDown(error.message))
      return { verdict: 'invalid', message: error.message };
    if (!hasStatus(error, 400, 403, 409, 422)) throw error;
    const isOurs = error.message.includes(`.${GROUP}' with binding`);
    return { verdict: isOurs ? 'refused' : 'invalid', message: error.message };
  }
}

export function probePod(run: Run, namespace: string, labels: Labels): Promise<Answer> {
  const metadata = { name: PROBE_NAME, labels };
  return tryToCreate(run, PODS, namespace, { metadata, spec: POD_SPEC });
}

/** Tries the next pod that the subject's controller would make, or a CronJob's next Job. */
export function probeSubject(run: Run, { namespace, labels, pod }: Subject): Promise<Answer> {
  if (!pod) {
    const spec = { template: { metadata: { labels }, spec: POD_SPEC } };
    return tryToCreate(run, JOBS, namespace, { metadata: { name: PROBE_NAME }, spec });
  }
  const metadata = { name: PROBE_NAME, labels, ownerReferences: pod.metadata.ownerReferences };
  return tryToCreate(run, PODS, namespace, { metadata, spec: POD_SPEC });
}

/**
 * Tries a new object, as a user of the product would create it. The API server checks the schema
 * before it asks the policy, so the object has to be valid. It is a copy of one that exists, or else
 * the smallest that the CRD's schema allows.
 */
export async function probeObject(run: Run, resource: ServedResource): Promise<Answer> {
  const namespace = resource.namespaced ? run.name : undefined;
  const [existing] = await run.client.list(pathOf(resource, { namespace }));
  const { apiVersion, kind } = resource;
  const fields = existing ?? (await smallestObject(run, resource));
  const body = { ...fields, apiVersion, kind, metadata: { name: PROBE_NAME }, status: undefined };
  return tryToCreate(run, resource, namespace, body);
}

async function smallestObject({ client }: Run, resource: ServedResource): Promise<object> {
  const path = pathOf(CRDS, { name: nameOfResource(resource) });
  const crd = await client.get<V1CustomResourceDefinition>(path);
  const version = crd?.spec.versions.find(({ name }) => resource.apiVersion.endsWith(`/${name}`));
  return smallestValue(version?.schema?.openAPIV3Schema ?? { type: 'object' }) as object;
}

/** The part of a CRD's schema that decides what an object must have. */
interface Schema {
  type?: string;
  default?: unknown;
  enum?: unknown[];
  required?: string[];
  properties?: Record<string, Schema>;
  items?: Schema;
  minItems?: number;
  minLength?: number;
  minimum?: number;
}

function smallestValue(schema: Schema = {}): unknown {
  const given = schema.default ?? schema.enum?.[0];
  if (given !== undefined) return given;
  switch (schema.type) {
    case 'object':
      return Object.fromEntries(
        (schema.required ?? []).map((name) => [name, smallestValue(schema.properties?.[name])]),
      );
    case 'array':
      return schema.minItems ? [smallestValue(schema.items)] : [];
    case 'string':
      return '1'.repeat(Math.min(Math.max(schema.minLength ?? 1, 1), 100));
    case 'boolean':
      return false;
    default:
      return Math.max(1, schema.minimum ?? 1);
  }
}
