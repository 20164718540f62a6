// Histories of where the admission policy applies. After each, the condition Enforced is compared with
// what the API server really does to a new pod in each namespace.
import fc from 'fast-check';
import assert from 'node:assert/strict';
import { eventually } from '../cluster/eventually.ts';
import { newNamespace, startInstallation } from '../integration/policy/installation.ts';
import { pod, refusal } from '../integration/policy/policy.ts';
import { binding, subscription, workload } from '../support/manifests.ts';
import { checkStatusRules, conditionOf } from '../support/status-rules.ts';
import { isLive, ownerOf } from './pods.ts';

/** The operator's own namespace comes first. */
const NAMESPACES = 3;
/** Indexes into an installation's objects. */
const [POLICY, OWN, OTHERS] = [0, 1, 2];
/** A pod that starts while the API server takes in a restored policy pauses eviction for 30 s. */
const PATIENCE = { timeout: 75_000 };

const step = (weight, verb, ...args) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(verb), ...args),
});
const anywhere = fc.nat(NAMESPACES - 1);
const elsewhere = fc.integer({ min: 1, max: NAMESPACES - 1 });
const anyStep = fc.oneof(
  step(4, 'label', elsewhere, fc.boolean()),
  step(3, 'expire'),
  step(1, 'renew'),
  step(2, 'deletePolicy', fc.constantFrom(POLICY, OWN, OTHERS)),
  step(2, 'restorePolicy'),
  step(2, 'deleteOwner', anywhere, fc.constantFrom('Orphan', 'Background')),
  step(2, 'deploy', anywhere),
  step(1, 'kill'),
  step(1, 'restart'),
);

/** Rounds of steps. The steps of one round race with each other, and each round ends with a comparison. */
function scriptOf(seed) {
  const round = fc.array(anyStep, { minLength: 2, maxLength: 4 });
  const rounds = fc.array(round, { minLength: 4, maxLength: 4 });
  // Neighbouring seeds begin with much the same numbers, so the first script drawn is passed over.
  const [, [first, ...rest]] = fc.sample(rounds, { seed, numRuns: 2, unbiased: true });
  return { mode: seed % 3 === 2 ? 'Gate' : 'Evict', rounds: [[['expire'], ...first], ...rest] };
}

class ReachHistory {
  trace = [];
  isPaid = true;
  labelled = new Set([0, 1]);
  /** The UIDs of the pods that were seen with no owner. Nothing would bring them back, so none may be evicted. */
  protectedPods = new Set();

  constructor(cluster, installation, namespaces, mode) {
    Object.assign(this, { cluster, installation, namespaces, mode });
    this.labels = { product: installation.home };
  }

  async begin() {
    const { home, className, cloud } = this.installation;
    cloud.add(subscription('sub1'));
    await this.label(1, true);
    for (const n of this.namespaces.keys()) await this.deploy(n);
    const selector = { matchLabels: this.labels };
    const spec = {
      className,
      targetRef: undefined,
      podSelector: selector,
      namespaceSelector: selector,
      enforcement: { mode: this.mode, method: 'AdmissionPolicy', gracePeriod: '0s' },
    };
    this.path = `/apis/licenselock.dev/v1alpha1/namespaces/${home}/licensebindings`;
    await this.cluster.request('POST', this.path, binding(spec));
    await this.compare();
  }

  async compare() {
    this.trace.push('compare');
    await this.installation.start();
    await eventually(async () => {
      this.binding = await this.cluster.request('GET', `${this.path}/app`);
      checkStatusRules(this.binding);
      const refusing = [];
      for (const [n, namespace] of this.namespaces.entries())
        if (await refusal(this.cluster, namespace, pod({ labels: this.labels }))) refusing.push(n);
      assert.deepEqual(this.#saidToRefuse(), refusing, 'Enforced says where pods are refused');
      const isEnforced = conditionOf(this.binding, 'Enforced').status === 'True';
      assert.equal(isEnforced, refusing.length > 0, 'Enforced is True if any pod is refused');
      this.#checkReason();
      await this.#checkPods(refusing);
    }, PATIENCE);
  }

  /** The namespaces in which a reader of the condition would expect a new pod to be refused. */
  #saidToRefuse() {
    const { reason, message } = conditionOf(this.binding, 'Enforced') ?? {};
    const covered = [...this.labelled].sort();
    if (reason === 'Gating' || reason === 'Evicting') return covered;
    const isLicensed = conditionOf(this.binding, 'Ready')?.status === 'True';
    if (reason !== 'PolicyMissing' || isLicensed || message.includes('nothing is refused'))
      return [];
    const missesHome = message.includes(`in the namespace ${this.installation.home}`);
    return covered.filter((n) => (n === 0) !== missesHome);
  }

  /** A status that always said "nothing is refused" beside a broken policy would pass the comparison. */
  #checkReason() {
    const isWhole = [POLICY, OWN, OTHERS].every(this.installation.has);
    const lapse = this.mode === 'Evict' ? 'Evicting' : 'Gating';
    const expected = isWhole ? (this.isPaid ? 'Licensed' : lapse) : 'PolicyMissing';
    assert.equal(conditionOf(this.binding, 'Enforced').reason, expected);
    assert.equal(conditionOf(this.binding, 'Ready').status, this.isPaid ? 'True' : 'False');
    assert.equal(this.binding.status.warning, isWhole ? undefined : 'PolicyMissing');
  }

  async #checkPods(refusing) {
    const live = [];
    for (const [n, namespace] of this.namespaces.entries()) {
      const { items } = await this.cluster.request('GET', `/api/v1/namespaces/${namespace}/pods`);
      const pods = items.filter(isLive);
      if (this.mode === 'Evict' && refusing.includes(n))
        assert.equal(
          pods.filter(ownerOf).length,
          0,
          `unlicensed pods are evicted in namespace ${n}`,
        );
      live.push(...pods);
    }
    const uids = live.map(({ metadata }) => metadata.uid);
    assert.deepEqual(
      [...this.protectedPods].filter((uid) => !uids.includes(uid)),
      [],
      'a pod with no owner stays',
    );
    for (const { metadata } of live.filter((it) => !ownerOf(it)))
      this.protectedPods.add(metadata.uid);
  }

  // The steps of a script.

  async label(n, on) {
    this.labelled[on ? 'add' : 'delete'](n);
    const labels = { product: on ? this.labels.product : null };
    await this.cluster.request('PATCH', `/api/v1/namespaces/${this.namespaces[n]}`, {
      metadata: { labels },
    });
  }

  expire() {
    if (this.isPaid) this.installation.cloud.expire('sub1');
    this.isPaid = false;
  }

  renew() {
    if (!this.isPaid) this.installation.cloud.renew('sub1');
    this.isPaid = true;
  }

  deletePolicy = (index) => this.installation.remove(index);
  async restorePolicy() {
    for (const index of [POLICY, OWN, OTHERS]) await this.installation.restore(index);
  }

  /** Each workload has a name and a selector of its own, so that none adopts the orphans of another. */
  async deploy(n) {
    const manifest = workload({
      kind: 'ReplicaSet',
      name: `part-${this.trace.length}`,
      replicas: 1,
    });
    Object.assign(manifest.spec.template.metadata.labels, this.labels);
    await this.cluster.request('POST', this.#owners(n), manifest);
  }

  deleteOwner = (n, propagationPolicy) =>
    this.cluster.request('DELETE', this.#owners(n), { propagationPolicy });

  kill = () => this.installation.kill();
  async restart() {
    await this.installation.kill();
    await this.installation.start();
  }

  #owners = (n) => `/apis/apps/v1/namespaces/${this.namespaces[n]}/replicasets`;
}

/** Plays one seed under an operator and a policy of its own. Returns a report if the status was untrue. */
export async function playReachHistory(cluster, seed) {
  const { mode, rounds } = scriptOf(seed);
  const reaching = { podSelector: { matchLabels: { a: 'b' } }, namespaceSelector: {} };
  const bindings = { any: { ...reaching, subscription: { instanceId: 'any' } } };
  const installation = await startInstallation(cluster, { bindings });
  const namespaces = [installation.home];
  while (namespaces.length < NAMESPACES) namespaces.push(await newNamespace(cluster));
  const history = new ReachHistory(cluster, installation, namespaces, mode);
  try {
    await history.begin();
    for (const round of [...rounds, [['restorePolicy']]]) {
      for (const [verb, ...args] of round) {
        history.trace.push([verb, ...args].join(' '));
        await history[verb](...args);
      }
      await history.compare();
    }
    return undefined;
  } catch (error) {
    return [
      `Reach seed ${seed}, under ${mode}: ${error.message}`,
      `Steps: ${history.trace.join(', ')}`,
      `Status: ${JSON.stringify(history.binding?.status)}`,
    ].join('\n');
  } finally {
    await installation.stop();
    for (const n of namespaces.keys()) await history.deleteOwner(n, 'Background');
  }
}
