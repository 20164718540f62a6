// Finds licensed workloads that the API server itself calls, such as a webhook. If a lapse keeps such a
// workload from restarting, the buyer's whole cluster suffers, and not only the product.
import { EXEMPT_LABEL } from '../crds/names.ts';
import { matchesSelector } from '../crds/selector.ts';
import { someOf } from '../text/names.ts';
import type { Release } from './binding-checks.ts';
import { enforces, type Binding } from './bindings.ts';
import { targets, type Coverage } from './coverage.ts';
import { listAt, valueAt } from './documents.ts';
import { finding, type Finding } from './finding.ts';
import { labelsAt, textAt, type Manifest } from './manifests.ts';

/** A Service that the API server calls, and cannot do without. */
interface Dependency {
  what: string;
  service: unknown;
  harm: string;
}

function dependenciesIn({ kind, name, value }: Manifest): Dependency[] {
  switch (kind) {
    case 'ValidatingWebhookConfiguration':
    case 'MutatingWebhookConfiguration':
      return listAt(value, 'webhooks')
        .filter((webhook) => textAt(webhook, 'failurePolicy') !== 'Ignore')
        .map((webhook) => ({
          what: `the fail-closed webhook ${textAt(webhook, 'name') ?? name}`,
          service: valueAt(webhook, ['clientConfig', 'service']),
          harm: 'every request that the webhook matches is refused',
        }));
    case 'APIService':
      return [
        {
          what: `the APIService ${name}`,
          service: valueAt(value, ['spec', 'service']),
          harm: 'API discovery fails and no namespace finishes deleting',
        },
      ];
    case 'CustomResourceDefinition':
      return [
        {
          what: `the conversion webhook of ${name}`,
          service: valueAt(value, ['spec', 'conversion', 'webhook', 'clientConfig', 'service']),
          harm: 'those objects cannot be read or collected',
        },
      ];
    default:
      return [];
  }
}

/** With `enforcement.resources`, a lapse refuses new objects of those resources, and no pod. */
function refusesPods(binding: Binding): boolean {
  return enforces(binding) && !binding.spec.enforcement.resources;
}

export function checkServed(manifests: Manifest[], release: Release): Finding[] {
  const { namespaceOf } = release;
  const dependencies = manifests.flatMap(dependenciesIn);
  const called = new Set(dependencies.map(({ service }) => textAt(service, 'name')));
  const services = manifests.filter(
    ({ kind, group, name }) => kind === 'Service' && group === '' && called.has(name),
  );
  return release.coverage
    .filter(({ bindings, workload }) => bindings.some(refusesPods) && workload.hooks.length === 0)
    .flatMap((coverage) => {
      const { manifest, podLabels } = coverage.workload;
      const namespace = namespaceOf(manifest);
      const names = services
        .filter((service) => {
          const matchLabels = labelsAt(service.value, 'spec', 'selector');
          const selects =
            Object.keys(matchLabels).length > 0 && matchesSelector({ matchLabels }, podLabels);
          return selects && namespaceOf(service) === namespace;
        })
        .map(({ name }) => name);
      const served = dependencies.filter(
        ({ service }) =>
          names.includes(textAt(service, 'name') ?? '') &&
          (textAt(service, 'namespace') ?? namespace) === namespace,
      );
      if (served.length === 0) return [];
      const harms = [...new Set(served.map(({ harm }) => harm))].join(', and ');
      const message =
        `It serves ${someOf([...new Set(served.map(({ what }) => what))], 3)}. ` +
        `If a lapse leaves it with no pod, ${harms}. ${wayOut(coverage, release)}`;
      return finding('blocks-cluster', manifest.locate(), message);
    });
}

/** Labels whose values change with each version. A selector that used one would soon stop excluding the workload. */
const VERSIONED = /version|chart|hash|checksum/i;

function wayOut({ workload, bindings }: Coverage, release: Release): string {
  if (bindings.some((binding) => targets(binding, workload)))
    return 'Keep it running: make another workload the target of the binding.';
  const others = release.coverage
    .filter((it) => it.workload !== workload && it.workload.hooks.length === 0)
    .filter((it) => it.bindings.some((binding) => bindings.includes(binding)))
    .map((it) => it.workload.podLabels);
  if (others.length === 0)
    return 'It is all that the binding covers, so refuse new objects instead of pods, with enforcement.resources, or give the webhook failurePolicy: Ignore.';
  const exempt = `label its pods ${EXEMPT_LABEL}: "true"`;
  const own = Object.entries(workload.podLabels)
    .filter(([key, value]) => !VERSIONED.test(key) && others.every((it) => it[key] !== value))
    // Prefer a short value, since a long one probably contains the release's name, which differs
    // for each buyer.
    .sort(([, a], [, b]) => a.length - b.length);
  const [key, value] = own.find(([it]) => it.endsWith('component')) ?? own[0] ?? [];
  return key
    ? `Keep it running: add {key: ${key}, operator: NotIn, values: [${JSON.stringify(value)}]} to the podSelector's matchExpressions, or ${exempt}.`
    : `Keep it running: ${exempt}.`;
}
