// Small products for `licenselock verify`, written without `init` so that they can be wrong on purpose.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { stringify } from 'yaml';
import { root } from '../../cluster/paths.ts';
import { scratchDirectory } from '../../cluster/processes.ts';

const OUR_CHART = join(root, 'deploy/helm/licenselock');
const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const scratch = await scratchDirectory('verify');

export const RELEASE = '{{ .Release.Name }}';
export const POLICY = { mode: 'Gate', method: 'AdmissionPolicy' };
export const GATE = { schedulingGates: [{ name: 'licenselock.dev/license' }] };

export const labelsOf = (part: string) => ({
  'app.kubernetes.io/name': 'shop',
  'app.kubernetes.io/instance': RELEASE,
  part,
});

export const podOf = (part: string, spec = {}) => ({
  metadata: { labels: labelsOf(part) },
  spec: { containers: [{ name: 'main', image: 'nginx:1.16.0' }], ...spec },
});

export const deployment = (part: string, podSpec = {}, replicas = 1) => ({
  apiVersion: 'apps/v1',
  kind: 'Deployment',
  metadata: { name: part },
  spec: { replicas, selector: { matchLabels: labelsOf(part) }, template: podOf(part, podSpec) },
});

export const preUpgradeHook = (podSpec: object) => ({
  apiVersion: 'batch/v1',
  kind: 'Job',
  metadata: { name: 'migrate', annotations: { 'helm.sh/hook': 'pre-upgrade' } },
  spec: { backoffLimit: 0, template: podOf('migrate', { restartPolicy: 'Never', ...podSpec }) },
});

export interface Product {
  objects: object[];
  /** Each gets a subscription of its own name, and by default covers the pods of the part of that name. */
  bindings: Record<string, Record<string, unknown>>;
  /** More values of our chart. */
  ours?: object;
  crds?: object[];
}

export function productWith({ objects, bindings, ours, crds = [] }: Product): string {
  const directory = mkdtempSync(join(scratch, 'shop'));
  const specs = Object.entries(bindings).map(([key, spec]) => [
    key,
    {
      podSelector: { matchLabels: labelsOf(key) },
      subscription: { instanceId: key, productIds: ['shop'] },
      enforcement: POLICY,
      ...spec,
    },
  ]);
  const subscriptions = Object.keys(bindings).map((id) => ({
    id,
    folderId: `${id}-folder`,
    productId: 'shop',
    templateId: 'plan',
  }));
  const dependencies = [{ name: 'licenselock', version, repository: 'file://charts/licenselock' }];
  const files = {
    'Chart.yaml': [{ apiVersion: 'v2', name: 'shop', version: '1.0.0', dependencies }],
    'values.yaml': [{ licenselock: { replicas: 1, bindings: Object.fromEntries(specs), ...ours } }],
    'values-emulator.yaml': [{ licenselock: { emulator: { enabled: true, subscriptions } } }],
    'templates/all.yaml': objects,
    ...(crds.length > 0 && { 'crds/all.yaml': crds }),
  };
  for (const [name, documents] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    const options = { aliasDuplicateObjects: false, lineWidth: 0, singleQuote: true };
    writeFileSync(
      join(directory, name),
      documents.map((it) => stringify(it, options)).join('---\n'),
    );
  }
  cpSync(OUR_CHART, join(directory, 'charts/licenselock'), { recursive: true });
  return directory;
}
