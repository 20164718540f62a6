// A buyer of a product: a namespace of its own, and a cloud that holds its subscriptions.
import { expect } from 'expect';
import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { connect, type Access, type Json } from '../../cluster/access.ts';
import type { Cluster } from '../../cluster/cluster.ts';
import { eventually } from '../../cluster/eventually.ts';
import type { Result } from '../../cluster/processes.ts';
import { startEmulator, type TestEmulator } from '../../support/emulator.ts';
import { testKey } from '../../support/keys.ts';
import { licenselock, scratchFile } from '../../support/operator.ts';
import { helm, type Helm, type HelmOptions } from './helm.ts';

/** Helm, the controllers and the operators all compete for a few cores. */
export const PATIENCE = { timeout: 90_000, interval: 250 };
export const SCENARIO_TIMEOUT = 300_000;

const COLLECTIONS = {
  licensebindings: '/apis/licenselock.dev/v1alpha1',
  deployments: '/apis/apps/v1',
  jobs: '/apis/batch/v1',
  leases: '/apis/coordination.k8s.io/v1',
  poddisruptionbudgets: '/apis/policy/v1',
  networkpolicies: '/apis/networking.k8s.io/v1',
  roles: '/apis/rbac.authorization.k8s.io/v1',
  rolebindings: '/apis/rbac.authorization.k8s.io/v1',
  pods: '/api/v1',
  services: '/api/v1',
  secrets: '/api/v1',
  configmaps: '/api/v1',
  serviceaccounts: '/api/v1',
};
type Collection = keyof typeof COLLECTIONS;

export class Buyer {
  readonly namespace = `shop-${randomUUID().slice(0, 8)}`;
  readonly access: Access;

  constructor(
    readonly cluster: Cluster,
    readonly cloud: TestEmulator,
  ) {
    this.access = connect(cluster.kubeconfig);
  }

  helm(version: Helm, args: string[], options: HelmOptions = {}): Promise<Result> {
    const { kubeconfig } = this.cluster;
    return helm(version, [...args, `--namespace=${this.namespace}`], { kubeconfig, ...options });
  }

  kubectl(args: string[], input?: string): Promise<Result> {
    return this.access.kubectl([`--namespace=${this.namespace}`, ...args], { input });
  }

  /** Runs the program as from the buyer's own machine. */
  licenselock(args: string[]): Promise<Result> {
    return licenselock([
      ...args,
      `--namespace=${this.namespace}`,
      `--kubeconfig=${this.cluster.kubeconfig}`,
    ]);
  }

  async drain(className = 'default'): Promise<Result> {
    const key = `--service-account-key-file=${await scratchFile('key.json', testKey().json)}`;
    const endpoint = `--endpoint=${this.cloud.grpcUrl}`;
    const result = await this.licenselock([
      'drain',
      `--class=${className}`,
      '--yes',
      key,
      endpoint,
    ]);
    expect(result).toMatchObject({ code: 0 });
    return result;
  }

  /** Values for our chart that lead to this buyer's cloud. */
  connection(): object {
    return {
      credentials: { serviceAccountKey: testKey().json },
      licenseManager: { endpoint: this.cloud.grpcUrl },
    };
  }

  /** Values for the product. It has one replica of the operator unless `ours` says more. */
  values(ours: object = {}, binding: object = {}): Json {
    const bindings = { web: { subscription: { instanceId: 'first' }, ...binding } };
    return { licenselock: { ...this.connection(), replicas: 1, bindings, ...ours } };
  }

  path(collection: Collection): string {
    return `${COLLECTIONS[collection]}/namespaces/${this.namespace}/${collection}`;
  }

  get(collection: Collection, name: string): Promise<Json> {
    return this.access.request('GET', `${this.path(collection)}/${name}`);
  }

  async list(collection: Collection, labels = ''): Promise<Json[]> {
    const path = `${this.path(collection)}?labelSelector=${labels}`;
    return (await this.access.request('GET', path)).items;
  }

  operatorPods(): Promise<Json[]> {
    return this.list('pods', 'app.kubernetes.io/component=operator');
  }

  /** Resolves to the binding once its Ready condition gives this reason for its present spec. */
  untilReason(name: string, reason: string): Promise<Json> {
    return eventually(async () => {
      const binding = await this.get('licensebindings', name);
      const ready = binding.status.conditions?.find(({ type }: Json) => type === 'Ready');
      expect(ready).toMatchObject({ reason, observedGeneration: binding.metadata.generation });
      return binding;
    }, PATIENCE);
  }

  /** Resolves to the release's binding once it is locked and the product runs. */
  async untilLicensed(release: string): Promise<Json> {
    const binding = await this.untilReason(`${release}-web`, 'Locked');
    await eventually(async () => {
      const { metadata, spec, status } = await this.get('deployments', `${release}-web`);
      expect(status).toMatchObject({
        observedGeneration: metadata.generation,
        readyReplicas: spec.replicas,
      });
    }, PATIENCE);
    return binding;
  }

  /** Waits until the operator has only pods of its present template, all ready. */
  async untilRolledOut(): Promise<void> {
    await eventually(async () => {
      const { metadata, spec, status } = await this.get('deployments', 'acme-licenselock');
      const { replicas } = spec;
      expect(status).toMatchObject({
        observedGeneration: metadata.generation,
        updatedReplicas: replicas,
        readyReplicas: replicas,
      });
      expect(await this.operatorPods()).toHaveLength(replicas);
    }, PATIENCE);
  }

  async scale(deployment: string, replicas: number): Promise<void> {
    const path = `${this.path('deployments')}/${deployment}/scale`;
    await this.access.request('PATCH', path, { spec: { replicas } });
  }

  /** A binding that no chart made. */
  async bindDatabase(className: string): Promise<void> {
    await this.kubectl(['create', 'deployment', 'db', '--image=db', '--replicas=0']);
    await this.access.request('POST', this.path('licensebindings'), {
      apiVersion: 'licenselock.dev/v1alpha1',
      kind: 'LicenseBinding',
      metadata: { name: 'db' },
      spec: {
        className,
        targetRef: { kind: 'Deployment', name: 'db' },
        subscription: { instanceId: 'first' },
      },
    });
  }

  /** Waits until the lock and all our objects have gone from a release that goes on without us. */
  async untilOnlyTheProductIsLeft(): Promise<void> {
    await eventually(async () => {
      const others = /^(pods|deployments)\/acme-web|^secrets\/sh\.helm\.|\/default$/;
      expect((await this.objects()).filter((name) => !others.test(name))).toEqual([]);
      const pods = await this.list('pods');
      expect(pods.map(({ status }) => status.phase)).toEqual(['Running']);
    }, PATIENCE);
    expect(this.cloud.core.liveLocks()).toEqual([]);
  }

  /**
   * Waits until every object of every release has gone, but for the CRD. Helm 4's `uninstall --wait`
   * cannot stand in: it takes an object that it has not seen yet for deleted, so it may return early,
   * or fail because that object turns out to exist.
   */
  async untilUninstalled(): Promise<void> {
    await eventually(async () => {
      expect(await this.objects()).toEqual(['serviceaccounts/default']);
    }, PATIENCE);
  }

  async untilNothingIsLeft(): Promise<void> {
    await this.untilUninstalled();
    expect(this.cloud.core.liveLocks()).toEqual([]);
  }

  async objects(wanted: (metadata: Json) => boolean = () => true): Promise<string[]> {
    const names: string[] = [];
    const add = (collection: string, items: Json[]) => {
      const all = items.map(({ metadata }) => metadata).filter(wanted);
      names.push(...all.map(({ name }) => `${collection}/${name}`));
    };
    for (const collection of Object.keys(COLLECTIONS) as Collection[]) {
      add(collection, await this.list(collection));
    }
    for (const collection of ['clusterroles', 'clusterrolebindings']) {
      const path = `${COLLECTIONS.roles}/${collection}?labelSelector=helm.sh/chart`;
      const { items } = await this.access.request('GET', path);
      add(
        collection,
        items.filter(({ metadata }: Json) => metadata.name.includes(this.namespace)),
      );
    }
    return names;
  }

  terminating(): Promise<string[]> {
    return this.objects(({ deletionTimestamp }) => deletionTimestamp !== undefined);
  }

  /** The output of one pod, or of every pod that has run in the namespace, deleted or not. */
  logs(pod = ''): string {
    const directory = dirname(this.cluster.kubeconfig);
    return readdirSync(directory)
      .filter((file) => file.startsWith(`pod_${this.namespace}_${pod}`) && file.endsWith('.log'))
      .map((file) => `--- ${file}\n${readFileSync(join(directory, file), 'utf8')}`)
      .join('');
  }
}

/**
 * The requests about its own objects that an operator was refused again and again, which means that the
 * chart lacks a right. A few refusals are normal while Helm or a removal is changing those rights.
 */
function repeatedRefusals(logs: string): string[] {
  const refusal = /(?<="err":").* is forbidden.*(?=","msg":"could not look after)/g;
  const counts = new Map<string, number>();
  for (const it of logs.match(refusal) ?? []) counts.set(it, (counts.get(it) ?? 0) + 1);
  return [...counts].filter(([, count]) => count >= 10).map(([text]) => text);
}

/** Runs a scenario, adds the pods' logs to its failure, and stops its pods afterwards. */
export async function asBuyer(
  cluster: Cluster,
  scenario: (buyer: Buyer) => Promise<void>,
): Promise<void> {
  const cloud = await startEmulator({
    keys: [testKey().key],
    subscriptions: ['first', 'second'].map((id) => ({
      id,
      folderId: 'folder',
      productId: 'f2e0example0product',
      templateId: 'f2e0example0plan',
    })),
  });
  const buyer = new Buyer(cluster, cloud);
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  const metadata = { name: buyer.namespace, labels };
  await buyer.access.request('POST', '/api/v1/namespaces', { metadata });
  try {
    await scenario(buyer);
    expect(repeatedRefusals(buyer.logs())).toEqual([]);
  } catch (cause) {
    throw new Error(`The scenario failed. The pods' logs:\n${buyer.logs()}`, { cause });
  } finally {
    // A deleted Deployment of version 0.2 would run on, behind its finalizer.
    await buyer.access.request(
      'DELETE',
      `/apis/apps/v1/namespaces/${buyer.namespace}/deployments?propagationPolicy=Foreground`,
    );
    await buyer.access.request('DELETE', `${buyer.path('pods')}?gracePeriodSeconds=0`);
    await cloud.stop();
  }
}
