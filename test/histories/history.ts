import assert from 'node:assert/strict';
import { eventually } from '../cluster/eventually.ts';
import { deletePod } from '../cluster/kubelet/pod-status.ts';
import { BROKEN_IMAGE, isReady, onNodesOf } from '../cluster/kubelet/private-nodes.ts';
import { binding, PLAN, resourceIdOf, subscription, workload } from '../support/manifests.ts';
import { checkStatusRules } from '../support/status-rules.ts';
import { refusal } from '../integration/policy/policy.ts';
import { HISTORY_LABEL } from './mirror.ts';
import { checkAnswer, checkCreation, checkSettled, checkStart } from './oracle.ts';
import { describePod, isGated, isLive, ownerOf } from './pods.ts';
import { NODES } from './script.ts';

/** A killed operator's unanswered call is waited out for 30 s. */
const PATIENCE = { timeout: 120_000 };

/** One workload with its binding, nodes and pool, and the things that a user can do to them. */
export class History {
  trace = [];
  violations = [];
  /** The latest version of each object, by UID. */
  objects = new Map();
  /** The UIDs of the workloads that were deleted with their pods, and of their ReplicaSets. */
  deleted = new Set();
  /** The workload as it was last written; `undefined` while its pods are orphans. */
  workload;
  subscriptions = [];
  requestedAt;
  /** All that has been so since the last rest. An operator that lags may act on any of it. */
  lately = this.#nothingLately();
  /**
   * By a pod's UID, each list of paid locks that the status showed while the pod waited at its gate.
   * The patch that lifts the gate may be on its way when a lapse is written, and be seen only after
   * the next rest. So any of these lists can justify the pod's start.
   */
  waitedUnder = new Map();

  constructor(script, { cluster, namespace, cloud, nodes }) {
    Object.assign(this, { script, cluster, namespace, cloud, nodes });
    this.name = `h${script.seed}`;
    this.wants = { replicas: script.replicas, surge: script.surge, start: 0, image: 'product:0' };
    const target = script.selector ? 'LicenseBinding' : script.kind;
    this.resourceId = resourceIdOf(namespace.name, `${target}/${this.name}`);
    this.nodeNames = Array.from({ length: NODES }, (_, n) => `${namespace.name}-${this.name}-${n}`);
  }

  all = (kind) => [...this.objects.values()].filter((it) => it.kind === kind);
  paid = () => this.subscriptions.filter((id) => this.cloud.subscription(id).state === 'ACTIVE');
  /** The resource IDs that these subscriptions are locked to. */
  locked = (ids = this.paid()) => ids.flatMap((id) => this.cloud.lockOn(id)?.resourceId ?? []);

  see(type, object) {
    const { uid } = object.metadata;
    const before = this.objects.get(uid);
    if (this.deleted.has(ownerOf(object)?.uid)) this.deleted.add(uid);
    if (type === 'DELETED') return void this.objects.delete(uid);
    this.objects.set(uid, object);
    this.#noteWaitingPods();
    try {
      if (object.kind === 'LicenseBinding') checkStatusRules(object);
      if (object.kind !== 'Pod') return;
      this.lately.images.add(object.spec.containers[0].image);
      if (!before && this.script.policy) checkCreation(this, object);
      if (before && isGated(before) && !isGated(object) && isLive(object)) checkStart(this, object);
    } catch (error) {
      this.violations.push(`${error.message}\n${this.#describePods()}`);
    }
  }

  noteLocks() {
    for (const id of this.locked()) this.lately.locked.add(id);
  }

  async begin() {
    const { kind, mode, seats, policy, selector, subscriptions, replicas } = this.script;
    for (let n = 0; n < subscriptions; n++) this.#addSubscription();
    const nodes = kind === 'DaemonSet' ? replicas : 2;
    for (let n = 0; n < nodes; n++) await this.node(n, 'healthy');
    const labels = { [HISTORY_LABEL]: this.name };
    const covers = selector
      ? { targetRef: undefined, podSelector: { matchLabels: labels } }
      : { targetRef: { kind, name: this.name }, lockPer: seats ? 'Pod' : 'Workload' };
    const spec = {
      ...covers,
      subscription: { folderId: this.name, templateIds: [PLAN] },
      enforcement: { mode, method: policy ? 'AdmissionPolicy' : undefined, gracePeriod: '0' },
    };
    await this.namespace.create(binding(spec, this.name, { labels }));
    await this.settle();
  }

  async play([verb, ...args]) {
    this.trace.push([verb, ...args].join(' '));
    await this[verb](...args);
    if (this.script.policy) checkAnswer(this, await this.#isRefused());
  }

  async settle(more = async () => {}) {
    this.trace.push('settle');
    await this.adopt();
    await eventually(async () => {
      if (this.violations.length > 0) return;
      await more();
      checkSettled(this);
      if (this.script.policy)
        assert.equal(await this.#isRefused(), this.paid().length === 0, 'the policy follows');
    }, PATIENCE);
    assert.equal(this.violations.length, 0, this.violations[0]);
    this.lately = this.#nothingLately();
    Object.assign(this.lately, { since: Date.now(), lapsed: this.paid().length === 0 });
    this.#noteWants();
    this.noteLocks();
    for (const id of this.paid()) this.lately.paid.add(id);
    for (const pod of this.all('Pod')) this.lately.images.add(pod.spec.containers[0].image);
  }

  /** With every fault mended and exactly enough bought, all must run. Deleting must leave no lock. */
  async end() {
    const { kind, seats } = this.script;
    this.trace.push('mend');
    await this.node(0, 'healthy');
    for (const [n, name] of this.nodeNames.entries())
      if (this.nodes.stateOf(name) !== 'absent') await this.node(n, 'healthy');
    const nodes = this.nodeNames.filter((name) => this.nodes.stateOf(name) === 'healthy');
    const count = kind === 'DaemonSet' ? nodes.length : this.wants.replicas;
    while (this.paid().length < (seats ? count : 1)) await this.buy();
    if (this.wants.image === BROKEN_IMAGE) await this.roll('works');

    await this.settle(async () => {
      await this.#endScaling();
      const pods = this.all('Pod');
      for (const pod of pods.filter(this.#isPassedOver)) await this.#forceDelete(pod);
      const states = pods.map((pod) => isReady(pod) && pod.spec.containers[0].image);
      assert.deepEqual(states, Array(count).fill(this.wants.image), 'the rollout ends');
    });
    await this.namespace.delete('LicenseBinding', this.name);
    await eventually(() => assert.equal(this.all('LicenseBinding').length, 0), PATIENCE);
    assert.deepEqual(this.locked(this.subscriptions), [], 'no lock is left');
  }

  report(error) {
    const { seed, kind, mode, policy, selector, replicas, subscriptions, surge, ordered } =
      this.script;
    const setup = { kind, mode, policy, selector, replicas, subscriptions, surge, ordered };
    return [
      `Seed ${seed}: ${error.message}`,
      `Setup: ${JSON.stringify(setup)}`,
      `Steps: ${this.trace.join(', ')}`,
      `Paid: ${this.paid().length}; locked to ${this.locked().map((id) => id.slice(-4))}`,
      this.#describePods(),
      `Status: ${JSON.stringify(this.all('LicenseBinding')[0]?.status)}`,
    ].join('\n');
  }

  // The steps of a script.

  scale = (replicas) => this.#want({ replicas });
  surge = (surge) => this.#want({ surge });
  ordinals = (start) => this.#want({ start });
  roll = (outcome) =>
    this.#want({ image: outcome === 'broken' ? BROKEN_IMAGE : `product:${this.trace.length}` });
  node = (n, state) => this.nodes.set(this.#group(), this.nodeNames[n], state);

  async buy() {
    this.#addSubscription();
    await this.#requestCheck();
  }

  async expire(pick) {
    const id = choose(this.paid(), pick);
    if (id) this.cloud.expire(id);
    this.lately.lapsed ||= this.locked().length === 0;
    await this.#requestCheck();
  }

  async deletePod(pick) {
    const pod = choose(this.#pods(), pick);
    if (pod && this.#hasLeft(pod)) await this.#forceDelete(pod);
    else if (pod) await deletePod(this.cluster, pod);
  }

  /** Takes a pod from its controller, as people do to debug it while another serves. */
  relabel = (pick) => this.#label(choose(this.#pods().filter(isReady), pick), 'debugged');
  labelBack = (pick) => this.#label(choose(this.#pods().filter(this.#hasLeft), pick), this.name);

  async orphan() {
    if (!this.workload) return;
    await this.#deleteWorkload('Orphan');
    // Whatever a cache makes of a pod with no owner, this makes it decide again.
    for (const pod of this.#pods())
      await this.#patchPod(pod, { annotations: { touched: `${this.trace.length}` } });
  }

  async adopt() {
    this.#noteWants();
    this.workload ??= await this.namespace.create(this.#manifest());
  }

  async reinstall() {
    await this.adopt();
    this.deleted.add(this.workload.metadata.uid);
    for (const it of this.all('ReplicaSet')) this.see('MODIFIED', it);
    await this.#deleteWorkload('Background');
    await this.adopt();
  }

  #manifest() {
    const { kind, ordered, policy } = this.script;
    const { replicas, surge, start, image } = this.wants;
    const labels = { [HISTORY_LABEL]: this.name };
    const rolling = { rollingUpdate: { maxSurge: surge, maxUnavailable: surge === 0 ? 1 : 0 } };
    const spec = {
      Deployment: { strategy: rolling },
      DaemonSet: { updateStrategy: rolling },
      StatefulSet: {
        ordinals: { start },
        podManagementPolicy: ordered ? 'OrderedReady' : 'Parallel',
      },
    }[kind];
    const manifest = workload({ kind, name: this.name, replicas, gated: !policy, labels, spec });
    const { template } = manifest.spec;
    Object.assign(template.metadata.labels, labels);
    Object.assign(template.spec, onNodesOf(this.#group()), {
      containers: [{ name: 'app', image }],
      automountServiceAccountToken: false,
    });
    return manifest;
  }

  /** Asks the API server about a pod such as the workload's controller would make. */
  async #isRefused() {
    const { name, script } = this;
    const { metadata, spec } = this.#manifest().spec.template;
    const maker =
      script.kind === 'Deployment'
        ? { kind: 'ReplicaSet', name: `${name}-hash` }
        : { kind: script.kind, name };
    const ownerReferences = [{ apiVersion: 'apps/v1', ...maker, uid: 'uid', controller: true }];
    const labels = { ...metadata.labels, 'pod-template-hash': 'hash' };
    const pod = { kind: 'Pod', metadata: { name, labels, ownerReferences }, spec };
    return (await refusal(this.cluster, this.namespace.name, pod)) !== undefined;
  }

  async #want(change) {
    Object.assign(this.wants, change);
    this.#noteWants();
    if (this.workload)
      this.workload = await this.namespace.patch(this.script.kind, this.name, this.#manifest());
  }

  #noteWaitingPods() {
    const [binding] = this.all('LicenseBinding');
    const shown = (binding?.status.locks ?? [])
      .filter((lock) => lock.valid && this.lately.locked.has(lock.resourceId))
      .map((lock) => lock.resourceId);
    for (const { metadata } of this.all('Pod').filter(isGated))
      this.waitedUnder.set(metadata.uid, [...(this.waitedUnder.get(metadata.uid) ?? []), shown]);
  }

  #noteWants() {
    const { replicas, surge, start } = this.wants;
    const size = this.script.kind === 'DaemonSet' ? NODES : replicas;
    this.lately.starts.add(start);
    this.lately.surge = Math.max(this.lately.surge, surge === '50%' ? Math.ceil(size / 2) : surge);
  }

  #nothingLately() {
    return { paid: new Set(), locked: new Set(), images: new Set(), starts: new Set(), surge: 0 };
  }

  #addSubscription() {
    const id = `${this.name}-sub${this.subscriptions.length}`;
    this.cloud.add(subscription(id, { folderId: this.name }));
    this.subscriptions.push(id);
    this.lately.paid.add(id);
  }

  /** The operator makes no periodic checks here, so none can make up for a change that it missed. */
  async #requestCheck() {
    this.requestedAt = `${Number(this.requestedAt ?? 0) + 1}`;
    const annotations = { 'licenselock.dev/requestedAt': this.requestedAt };
    await this.namespace.patch('LicenseBinding', this.name, { metadata: { annotations } });
  }

  async #deleteWorkload(propagationPolicy) {
    const { uid } = this.workload.metadata;
    await eventually(() => assert.ok(this.objects.has(uid), 'the workload is seen'), PATIENCE);
    this.workload = undefined;
    await this.namespace.delete(this.script.kind, this.name, { propagationPolicy });
    await eventually(() => assert.ok(!this.objects.has(uid), 'the workload goes'), PATIENCE);
  }

  /** A Deployment that is scaled in mid-rollout can take itself to be scaling for ever (kubernetes#102551). */
  async #endScaling() {
    const [key, replicas] = ['deployment.kubernetes.io/desired-replicas', this.wants.replicas];
    const [set, ...others] = this.all('ReplicaSet').filter((it) => it.spec.replicas > 0);
    if (others.length > 0 || set?.spec.replicas !== replicas) return;
    const { name, annotations } = set.metadata;
    if (annotations[key] === `${replicas}`) return;
    const metadata = { annotations: { [key]: `${replicas}` } };
    await this.namespace.patch('ReplicaSet', name, { metadata });
  }

  /** A StatefulSet that found a pod's name taken backs off for long, unless something wakes it. */
  async #forceDelete(pod) {
    await deletePod(this.cluster, pod, { gracePeriodSeconds: 0 });
    const metadata = { annotations: { woken: pod.metadata.uid } };
    if (this.workload && this.script.kind === 'StatefulSet')
      this.workload = await this.namespace.patch('StatefulSet', this.name, { metadata });
  }

  async #label(pod, app) {
    const patched = pod && (await this.#patchPod(pod, { labels: { app } }));
    if (!patched) return;
    const { uid, resourceVersion } = patched.metadata;
    const seen = () => Number(this.objects.get(uid)?.metadata.resourceVersion ?? Infinity);
    await eventually(
      () => assert.ok(seen() >= Number(resourceVersion), 'the watch lags'),
      PATIENCE,
    );
  }

  #patchPod({ metadata: { name, uid } }, metadata) {
    return this.namespace.patch('Pod', name, { metadata: { uid, ...metadata } }).catch((error) => {
      if (![404, 409, 422].includes(error.status)) throw error;
    });
  }

  /** The pods that no rollout replaces, whatever the operator does. */
  #isPassedOver = (pod) => {
    const { image } = pod.spec.containers[0];
    if (this.#hasLeft(pod)) return true;
    if (this.script.kind === 'StatefulSet') return image === BROKEN_IMAGE;
    // A DaemonSet takes an adopted pod for up to date when their template generations happen to agree.
    const generation =
      this.workload.metadata.annotations?.['deprecated.daemonset.template.generation'];
    return (
      image !== this.wants.image &&
      generation &&
      pod.metadata.labels['pod-template-generation'] === generation
    );
  };

  #hasLeft = (pod) => !ownerOf(pod);
  #group = () => `${this.namespace.name}-${this.name}`;
  #pods = () => this.all('Pod').filter(isLive);
  #describePods = () => `Pods:\n  ${this.all('Pod').map(describePod).join('\n  ')}`;
}

const choose = (items, pick) => items[pick % items.length];
