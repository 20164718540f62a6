// The run's namespace is new, so it has none of the other applications that a buyer's namespace has.
// These probes stand in for them during the lapse.
import { EXEMPT_LABEL } from '../crds/names.ts';
import type { Labels } from '../crds/selector.ts';
import { count } from '../model/license/problems.ts';
import type { Subject } from './pods.ts';
import { isWebhookDown, probePod } from './probes.ts';
import { StepFailure, type Notes, type Obstacle } from './report.ts';
import type { Run } from './run.ts';

const NAME_LABELS = ['app.kubernetes.io/name', 'app.kubernetes.io/part-of', 'app'];

/** What Helm charts usually put on their pods, for a chart that is not the product. */
const labelsOfOtherChart = (release: string): Labels => ({
  'app.kubernetes.io/name': 'stranger',
  'app.kubernetes.io/instance': release,
  'app.kubernetes.io/managed-by': 'Helm',
  app: 'stranger',
  release,
  heritage: 'Helm',
});

const namespacesOf = (run: Run): string[] => [run.name, 'default'];

/** Throws if the lapse stops a pod that is not the product's. Resolves to a note of what was tried. */
export async function checkStrangers(run: Run, covered: Subject[], notes: Notes): Promise<string> {
  const isStopped = async (namespace: string, labels: Labels): Promise<boolean> =>
    ['refused', 'gated'].includes((await probePod(run, namespace, labels)).verdict);
  const strangers: [string, Labels][] = [
    ['a pod with no labels', {}],
    [
      "another application's pod that has the release's name in its labels, as a buyer's own database or a second chart in the buyer's wrapper chart may",
      labelsOfOtherChart(run.name),
    ],
  ];
  const namespaces = namespacesOf(run);
  for (const namespace of namespaces) {
    for (const [what, labels] of strangers) {
      if (await isStopped(namespace, labels))
        throw new StepFailure({
          cause: `The lapse also stops a pod that is not the product's, in the namespace ${namespace}: ${what}.`,
          fix: narrowerSelector(run, covered),
        });
    }
  }

  const [sample] = covered;
  const renamed = Object.entries(sample?.labels ?? {}).map(([key, value]): [string, string] => [
    key,
    value.replaceAll(run.name, 'other'),
  ]);
  if (sample && (await isStopped(sample.namespace, Object.fromEntries(renamed))))
    notes.warnings.push(
      'The podSelector does not name the release, so the lapse also stops the pods of a second release of the product in the same namespace.',
    );
  return `Let in: ${count(strangers.length * namespaces.length, 'pod')} that stand for a buyer's other applications.`;
}

export const KEEP_WEBHOOK_RUNNING = `Keep the webhook running during a lapse: leave its pods out of the podSelector, or give them the label ${EXEMPT_LABEL}: "true".`;

/** A fail-closed webhook on pods, once its own pods are gone, stops every pod that it matches. */
export async function strangerStoppedByWebhook(run: Run): Promise<Obstacle | undefined> {
  for (const namespace of namespacesOf(run)) {
    const answer = await probePod(run, namespace, labelsOfOtherChart('other'));
    if (answer.verdict === 'invalid' && isWebhookDown(answer.message))
      return {
        cause: `With the covered pods gone, other applications cannot start pods in the namespace ${namespace}: ${answer.message}`,
        fix: KEEP_WEBHOOK_RUNNING,
      };
  }
  return undefined;
}

function narrowerSelector(run: Run, covered: Subject[]): string {
  const key = NAME_LABELS.find((it) => covered.every(({ labels }) => it in labels));
  if (!key)
    return "Give the product's pods a label that names the product, and add it to the podSelector.";
  const values = [...new Set(covered.map(({ labels }) => labels[key] ?? ''))]
    .map((it) => `'${it.replaceAll(run.name, '{{ .Release.Name }}')}'`)
    .join(', ');
  return `Add {key: ${key}, operator: In, values: [${values}]} to the matchExpressions of the podSelector.`;
}
