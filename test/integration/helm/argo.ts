// The steps that Argo CD takes, replayed with kubectl, since the tests do not run Argo CD itself.
import { expect } from '@jest/globals';
import type { Json } from '../../cluster/access.ts';
import { eventually } from '../../cluster/eventually.ts';
import { PATIENCE, type Buyer } from './buyer.ts';
import { helm, parseObjects } from './helm.ts';

const annotation = ({ metadata }: Json, name: string): string => metadata.annotations?.[name] ?? '';
const hasOption = (object: Json, option: string) =>
  annotation(object, 'argocd.argoproj.io/sync-options').split(',').includes(option);
const asList = (items: Json[]) => JSON.stringify({ apiVersion: 'v1', kind: 'List', items });

export class Application {
  #tracked: Json[] = [];
  #deleteHooks: Json[] = [];

  constructor(
    readonly buyer: Buyer,
    readonly chart: string,
  ) {}

  /** Renders with no cluster, dry-runs, runs the PreSync hooks, applies beside the Sync hooks, and prunes. */
  async sync(values: object, kinds = ['apps/v1/Deployment']): Promise<void> {
    const { buyer, chart } = this;
    const args = ['template', 'acme', chart, '--include-crds', `--namespace=${buyer.namespace}`];
    const { stdout } = await helm(
      'helm3',
      [...args, ...kinds.map((it) => `--api-versions=${it}`)],
      {
        values,
      },
    );
    const all = parseObjects(stdout).filter(
      (it) => annotation(it, 'argocd.argoproj.io/hook') !== 'Skip',
    );
    const hooks = (event: string) =>
      all.filter((it) => annotation(it, 'helm.sh/hook').includes(event));
    const objects = all.filter((it) => !annotation(it, 'helm.sh/hook'));

    const checked = objects.filter((it) => !hasOption(it, 'SkipDryRunOnMissingResource=true'));
    await this.#kubectl(['apply', '--dry-run=client'], checked);
    // An object's own Argo CD annotation wins over its Helm hook.
    const inSync = all.filter((it) => annotation(it, 'argocd.argoproj.io/hook') === 'Sync');
    await this.#run(hooks('pre-install').filter((it) => !inSync.includes(it)));
    await this.#kubectl(['apply'], objects);
    await this.#run(inSync);

    const isSame = (a: Json, b: Json) => a.kind === b.kind && a.metadata.name === b.metadata.name;
    const dropped = this.#tracked.filter((old) => !objects.some((it) => isSame(it, old)));
    await this.#remove(dropped.filter((it) => !hasOption(it, 'Prune=false')));
    this.#tracked = objects;
    this.#deleteHooks = hooks('-delete');
  }

  /** Versions differ in which delete hooks they run and which they fail on, so there must be none. */
  async delete(): Promise<void> {
    expect(this.#deleteHooks).toEqual([]);
    await this.#remove(this.#tracked.filter((it) => !hasOption(it, 'Delete=false')));
  }

  async #run(hook: Json[]): Promise<void> {
    await this.#kubectl(['create'], hook);
    const jobs = hook.filter(({ kind }) => kind === 'Job');
    // The test's kubelet pulls nothing. A real one could not start the pod without these Secrets.
    for (const { name } of jobs.flatMap((it) => it.spec.template.spec.imagePullSecrets ?? []))
      await this.buyer.get('secrets', name);
    await this.#kubectl(['wait', '--for=condition=Complete', '--timeout=90s'], jobs);
    await this.#kubectl(['delete'], hook);
  }

  /** All at once and in the foreground, which takes a Deployment's pods before the Deployment. */
  async #remove(objects: Json[]): Promise<void> {
    const doomed = objects.filter(({ kind }) => kind !== 'CustomResourceDefinition');
    await this.#kubectl(['delete', '--cascade=foreground', '--wait=false'], doomed);
    await eventually(async () => {
      expect(await this.#kubectl(['get', '--ignore-not-found', '--output=name'], doomed)).toBe('');
    }, PATIENCE);
  }

  async #kubectl(args: string[], objects: Json[]): Promise<string> {
    if (objects.length === 0) return '';
    return (await this.buyer.kubectl([...args, '--filename=-'], asList(objects))).stdout;
  }
}
