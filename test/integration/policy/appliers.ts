// The tools that apply an upgrade. The tests do not run Argo CD or Flux, so kubectl takes their steps.
import { helm, parseObjects } from '../helm/helm.ts';

const hookOf = ({ metadata }) => metadata.annotations?.['helm.sh/hook'];

const byHelm =
  (version) =>
  ({ cluster, name, namespace, chart }, values, flags = []) =>
    helm(
      version,
      ['upgrade', '--install', name, chart, `--namespace=${namespace}`, '--timeout=60s', ...flags],
      {
        kubeconfig: cluster.kubeconfig,
        values: { workloadHook: true, ...values },
      },
    );

async function rendered({ name, namespace, chart }, values, marks) {
  const args = ['template', name, chart, `--namespace=${namespace}`];
  const objects = parseObjects((await helm('helm3', args, { values })).stdout);
  for (const object of objects) {
    for (const [field, added] of Object.entries(marks(object)))
      object.metadata[field] = { ...object.metadata[field], ...added };
  }
  return objects;
}

async function kubectl({ cluster }, args, items) {
  const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
  if (items.length > 0) await cluster.kubectl([...args, '--filename=-'], { input });
}

/** It runs the PreSync hooks to their end, applies the rest, and then runs the PostSync hooks. */
async function byArgo(release, values) {
  const objects = await rendered(release, values, ({ apiVersion, kind, metadata }) => {
    const id = `${release.name}:${apiVersion.split('/').at(-2) ?? ''}/${kind}:${metadata.namespace ?? ''}/${metadata.name}`;
    return { annotations: { 'argocd.argoproj.io/tracking-id': id } };
  });
  for (const phase of ['pre-upgrade', undefined, 'post-upgrade']) {
    const items = objects.filter((it) => hookOf(it) === phase);
    await kubectl(release, ['apply', '--field-manager=argocd-controller'], items);
    const running = items.filter(({ kind }) => phase && kind === 'Job');
    await kubectl(release, ['wait', '--for=condition=Complete', '--timeout=60s'], running);
  }
}

/** A Kustomization has no hooks. It applies nothing unless every object passes a dry run. */
async function byFlux(release, values) {
  const labels = {
    'kustomize.toolkit.fluxcd.io/name': release.name,
    'kustomize.toolkit.fluxcd.io/namespace': 'flux-system',
  };
  const objects = (await rendered(release, values, () => ({ labels }))).filter((it) => !hookOf(it));
  const apply = ['apply', '--server-side', '--field-manager=kustomize-controller'];
  if (values.upgraded) await kubectl(release, [...apply, '--dry-run=server'], objects);
  await kubectl(release, apply, objects);
}

/** A HelmRelease of Flux is applied by Helm's own code, so the first two stand for it as well. */
export const APPLIERS = {
  helm3: byHelm('helm3'),
  helm4: byHelm('helm4'),
  argo: byArgo,
  flux: byFlux,
};
