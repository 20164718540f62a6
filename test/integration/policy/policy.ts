// The chart's admission policies, with no operator: whoever uses them writes the bindings' status.
import type { Access, Json } from '../../cluster/access.ts';
import { CHART, helm, parseObjects } from '../helm/helm.ts';

const ADMISSION = '/apis/admissionregistration.k8s.io/v1';

export const REFUSING = { mode: 'Gate', method: 'AdmissionPolicy' };

export const isPolicy = ({ apiVersion }: Json) =>
  ADMISSION.endsWith(apiVersion) && apiVersion !== 'v1';

export const render = (namespace: string, values: object, ...flags: string[]) =>
  renderChart(CHART, namespace, values, ...flags);

export async function renderChart(
  chart: string,
  namespace: string,
  values: object,
  ...flags: string[]
) {
  const args = ['template', 'licenselock', chart, `--namespace=${namespace}`, ...flags];
  const credentials = { existingSecret: { name: 'key' } };
  return parseObjects((await helm('helm3', args, { values: { credentials, ...values } })).stdout);
}

/** Creates the policies among `objects`, and their bindings. Resolves to a function that removes them. */
export async function createPolicies({ request }: Pick<Access, 'request'>, objects: Json[]) {
  const paths: string[] = [];
  for (const object of objects.filter(isPolicy)) {
    const collection = `${ADMISSION}/${object.kind.toLowerCase().replace(/y$/, 'ie')}s`;
    await request('POST', collection, object);
    paths.push(`${collection}/${object.metadata.name}`);
  }
  return () => Promise.all(paths.splice(0).map((path) => request('DELETE', path)));
}

/** For a namespace whose operator no chart has installed. Resolves to a function that removes it. */
export async function installPolicy(
  access: Pick<Access, 'request'>,
  namespace: string,
  values = {},
) {
  return createPolicies(
    access,
    await render(namespace, { admissionPolicy: { enabled: true }, ...values }),
  );
}

export const pod = (metadata: object = {}, spec: object = {}) => ({
  apiVersion: 'v1',
  kind: 'Pod',
  metadata: { name: 'pod', labels: { app: 'shop' }, ...metadata },
  spec: { containers: [{ name: 'main', image: 'product' }], ...spec },
});

export const job = (
  metadata: object = {},
  labels: object = { app: 'shop' },
  spec: object = {},
) => ({
  apiVersion: 'batch/v1',
  kind: 'Job',
  metadata: { name: 'job', ...metadata },
  spec: {
    template: { metadata: { labels }, spec: pod({}, { restartPolicy: 'Never', ...spec }).spec },
  },
});

export const ownedBy = (apiVersion: string, kind: string, name = 'owner', controller = true) => ({
  ownerReferences: [{ apiVersion, kind, name, uid: 'owner', controller }],
});

/** A kind of the product's own, in the group example.com. */
export const customDefinition = (kind: string, scope = 'Namespaced') => ({
  apiVersion: 'apiextensions.k8s.io/v1',
  kind: 'CustomResourceDefinition',
  metadata: { name: `${kind.toLowerCase()}s.example.com` },
  spec: {
    group: 'example.com',
    scope,
    names: { kind, plural: `${kind.toLowerCase()}s` },
    versions: [
      { name: 'v1', served: true, storage: true, schema: { openAPIV3Schema: { type: 'object' } } },
    ],
  },
});

export const custom = (kind: string, metadata: object = {}) => ({
  apiVersion: 'example.com/v1',
  kind,
  metadata: { name: 'object', ...metadata },
});

/** Resolves to the object as the API server would store it. A cluster-scoped one has the namespace ''. */
export function dryRun({ request }: Access, namespace: string, object: Json, manager = 'test') {
  const group = object.apiVersion?.includes('/') ? `apis/${object.apiVersion}` : 'api/v1';
  const path = `/${group}${namespace && `/namespaces/${namespace}`}/${object.kind.toLowerCase()}s`;
  return request('POST', `${path}?dryRun=All&fieldManager=${manager}`, object);
}

/** The policy's reason to refuse the object, if it has one. Any other failure throws. */
export async function refusal(...args: Parameters<typeof dryRun>): Promise<string | undefined> {
  try {
    await dryRun(...args);
    return undefined;
  } catch (error) {
    const [, reason] = /: 403 .*?denied request: (.*?)","reason"/.exec(String(error)) ?? [];
    if (!reason) throw error;
    return reason;
  }
}
