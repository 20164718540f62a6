// "What is paid for runs, and the status is true", judged from the pods, the nodes and the emulator.
import assert from 'node:assert/strict';
import { isReady } from '../cluster/kubelet/private-nodes.ts';
import { conditionOf } from '../support/status-rules.ts';
import { hasStarted, isGated, isLive, nodeOf, ordinalOf, ownerOf, seatIdOf } from './pods.ts';

const distinct = (values) => new Set(values).size;
const names = (pods) => pods.map((pod) => pod.metadata.name);

/** Holds whenever a gate is lifted, however far the operator lags. */
export function checkStart(history, pod) {
  const { script, lately, waitedUnder, deleted, resourceId } = history;
  const shown = waitedUnder.get(pod.metadata.uid) ?? [];
  const started = `${pod.metadata.name} started`;
  assert.ok(
    lately.locked.has(seatIdOf(pod)) || shown.flat().includes(seatIdOf(pod)),
    `${started} under an ID that no paid subscription had`,
  );
  if (!script.seats) return;

  if (script.kind === 'StatefulSet') {
    const own = [...lately.starts].map((start) => `${resourceId}_${ordinalOf(pod) - start}`);
    return assert.ok(own.includes(seatIdOf(pod)), `${started} on another ordinal's seat`);
  }
  // The garbage collector is about to take the pods of a deleted workload.
  const running = history
    .all('Pod')
    .filter((it) => hasStarted(it) && !deleted.has(ownerOf(it)?.uid));
  const seats = Math.max(lately.paid.size, ...shown.map((locks) => locks.length));
  const surge = lately.images.size > 1 ? lately.surge : 0;
  if (script.kind === 'Deployment') {
    const message = `${started} beyond ${seats} seats and ${surge} of surge`;
    return assert.ok(running.length <= seats + surge, message);
  }
  assert.ok(distinct(running.map(nodeOf)) <= seats, `${started} on a node beyond ${seats} seats`);
  if (surge === 0) assert.ok(running.length <= seats, `${started} beyond ${seats} seats`);
}

/** Under the admission policy, holds at any moment, whether or not the operator runs. */
export function checkAnswer({ lately }, isRefused) {
  if (isRefused) assert.ok(lately.lapsed, 'a pod is refused while licensed');
  else assert.ok(lately.paid.size > 0, 'a pod is let in while enforced');
}

/** The same for the controllers' own pods. One from before the last rest may be seen only after it. */
export function checkCreation(history, { metadata }) {
  if (Date.parse(metadata.creationTimestamp) > history.lately.since) checkAnswer(history, false);
}

/** Holds once the controllers and the operator have nothing left to do. */
export function checkSettled(history) {
  const { script, deleted, workload, requestedAt } = history;
  const [binding] = history.all('LicenseBinding');
  const current = history.objects.get(workload.metadata.uid);
  assert.ok(
    current?.status.observedGeneration >= workload.metadata.generation,
    'the controller lags',
  );
  assert.ok(binding?.status.observedGeneration > 0, 'the binding has no status');
  assert.equal(binding.status.lastHandledReconcileAt, requestedAt, 'a requested check is not made');

  const all = history.all('Pod');
  const live = all.filter(isLive);
  assert.ok(!live.some((pod) => deleted.has(ownerOf(pod)?.uid)), 'the garbage collector lags');
  const [own, left] = [live.filter(ownerOf), live.filter((pod) => !ownerOf(pod))];
  assert.ok(
    own.every((pod) => pod.metadata.labels.app === history.name),
    'the controller lags',
  );
  const pods = { all, live, own, left: left.filter(hasStarted) };
  // A controller whose pods are refused makes none.
  const isRefused = script.policy && history.paid().length === 0;
  const demand = isRefused ? undefined : DEMANDS[script.kind](history, pods, current);
  (script.seats ? checkSeats : checkOneLock)(history, binding, pods, demand);
}

/**
 * For each kind: waits until its controller has made the pods that it can, and says how many seats
 * they need. Up to `most` may be held, and `idle` of them may be empty while another pod waits.
 * The pods that are `leaving` count while they run, but no other pod may wait for their sake.
 */
const DEMANDS = {
  Deployment({ wants }, { own, left }, { status }) {
    assert.ok(own.length >= wants.replicas, 'the controller lags');
    assert.equal(own.length, status.replicas ?? 0, 'the controller lags');
    const { replicas, surge } = wants;
    const allowed = surge === '50%' ? Math.ceil(replicas / 2) : surge;
    const need = Math.max(replicas, own.length - allowed) + left.length;
    // A rollout that is stuck may keep more pods than replicas, each on the seat that it had.
    return { need, most: Math.max(need, own.length + left.length) };
  },

  DaemonSet({ nodes, nodeNames }, { all, own, left }) {
    const healthy = nodeNames.filter((name) => nodes.stateOf(name) === 'healthy');
    assert.ok(
      healthy.every((name) => own.map(nodeOf).includes(name)),
      'the controller lags',
    );
    const [need, most] = [own, all.filter(ownerOf)].map(
      (it) => distinct(it.map(nodeOf)) + left.length,
    );
    return { need, most };
  },

  StatefulSet({ wants: { start, replicas }, script }, { all, live, own }) {
    const wanted = Array.from({ length: replicas }, (_, n) => start + n);
    const at = (ordinal) => all.find((pod) => ordinalOf(pod) === ordinal);
    const isUp = (pod) => own.includes(pod) && isReady(pod);
    // In parallel too, it gets no further than a name that a pod of no owner has taken.
    const isTaken = (pod) => pod && !ownerOf(pod);
    const blocks = (pod) => (script.ordered ? !isUp(pod) : isTaken(pod));
    const blocker = wanted.findIndex((ordinal) => blocks(at(ordinal)));
    assert.ok((blocker < 0 ? wanted : [wanted[blocker]]).every(at), 'the controller lags');

    const isWanted = (pod) => wanted.includes(ordinalOf(pod));
    const beyond = live.filter((pod) => !isWanted(pod) && hasStarted(pod));
    // An absent pod's seat is kept for it, unless the pod that waits is what keeps it from being made.
    const isThere = (ordinal) => live.some((pod) => ordinalOf(pod) === ordinal);
    const firstWaiting = Math.min(
      ...own
        .filter(isGated)
        .map(ordinalOf)
        .filter((it) => it >= start),
    );
    const idle = wanted.filter(
      (it) => !isThere(it) && (!script.ordered || it < firstWaiting),
    ).length;
    const need = replicas + beyond.length;
    return { need, most: need, idle, leaving: beyond.filter(ownerOf) };
  },
};

function checkSeats(history, binding, pods, { need, most, idle = 0, leaving = [] }) {
  const { seats, locks = [] } = binding.status;
  const paid = history.paid().length;
  const locked = history.locked();
  const running = pods.live.filter(hasStarted);
  const waiting = pods.own.filter(isGated);

  assert.ok(
    need <= seats.wanted && seats.wanted <= most,
    `${need} seats are needed, not ${seats.wanted}`,
  );
  assert.equal(locked.length, Math.min(paid, seats.wanted), 'as many are locked as can be used');
  assert.equal(seats.locked, locked.length, 'the status counts the locks that there are');
  assert.ok(history.locked(history.subscriptions).length <= seats.wanted, 'no lock is left over');
  const isUnlicensed = (pod) => hasStarted(pod) && !locked.includes(seatIdOf(pod));
  checkConditions(binding, need - paid, leaving);

  assert.ok(
    seats.wanted === need || seats.locked === seats.wanted,
    'only what is needed is missed',
  );
  if (paid >= need - leaving.length)
    assert.deepEqual(names(waiting), [], 'with enough paid, no pod waits');
  const used = running.filter((pod) => !leaving.includes(pod)).map(seatIdOf);
  if (waiting.length > 0) {
    const unused = locked.filter((id) => !used.includes(id));
    assert.ok(unused.length <= idle, 'no pod waits while a paid seat is unused');
  }

  for (const { resourceId, pod: name } of locks.filter((lock) => lock.valid)) {
    const sitting = running.filter((pod) => seatIdOf(pod) === resourceId);
    const shown = name ? names(sitting).includes(name) : sitting.length === 0;
    assert.ok(shown, `the status names the pod on ${resourceId}`);
  }
  const images = distinct(pods.own.map((pod) => pod.spec.containers[0].image));
  if (images <= 1 || history.script.kind === 'StatefulSet')
    assert.equal(distinct(running.map(seatIdOf)), running.length, 'only a rollout shares a seat');
  const unlicensed = running.filter(isUnlicensed);
  if (history.script.mode === 'Evict')
    assert.deepEqual(names(unlicensed.filter(ownerOf)), [], 'unlicensed pods are evicted');
  if (paid >= need)
    assert.deepEqual(names(unlicensed), [], 'with enough paid, each pod has a seat');
}

function checkOneLock(history, binding, { live, own }) {
  const licensed = history.paid().length > 0;
  assert.deepEqual(history.locked(), licensed ? [history.resourceId] : [], 'one lock covers all');
  checkConditions(binding, licensed ? 0 : 1);
  if (licensed) assert.deepEqual(names(live.filter(isGated)), [], 'with enough paid, no pod waits');
  else if (history.script.mode === 'Evict')
    assert.deepEqual(names(own.filter(hasStarted)), [], 'no pod runs without a licence');
}

function checkConditions(binding, missing, leaving = []) {
  const [ready, enforced] = ['Ready', 'Enforced'].map((type) => conditionOf(binding, type));
  if (missing <= 0)
    return assert.deepEqual([ready.reason, enforced.reason], ['Locked', 'Licensed']);
  if (leaving.length > 0) assert.match(ready.message, /more seats than replicas: pod /);
  assert.deepEqual([ready.reason, enforced.status], ['PoolExhausted', 'True']);
  assert.match(ready.message, new RegExp(`Buy ${missing} more`));
}
