import { desiredState } from '../../../src/model/desired.ts';
import { storedResult } from '../../../src/reconcilers/bindings/check/result.ts';
import { deriveStatus, nextDeadline } from '../../../src/reconcilers/bindings/status.ts';
import { checkStatusRules } from '../../support/status-rules.ts';
import { bindingOf, lockStatus, NOW, POLICY, viewOf, workloadOf } from './builders.ts';

export const DAY = 86_400;
export const ANSWERED = { is: 'answered' };
export const OUTAGE = {
  is: 'failed',
  failure: { reason: 'ServiceUnavailable', message: 'Down.' },
};
export const EXPIRED = {
  is: 'answered',
  problem: { reason: 'SubscriptionExpired', message: 'Over.' },
};
export const HELD = { locks: [lockStatus()] };
export const ENDED = { locks: [lockStatus('sub1', { valid: false })] };
export const SELECTOR = { targetRef: undefined, podSelector: { matchLabels: { app: 'shop' } } };

/** `was` is the stored status, `found` what the check adds to it, and `at` the time in seconds. */
export function derive({
  spec,
  was,
  metadata,
  found,
  outcome,
  written,
  policy,
  others = [],
  at = 0,
  ...cluster
}) {
  const now = NOW + at * 1000;
  const binding = bindingOf(spec, { status: was, ...metadata });
  const view = viewOf({ bindings: [binding, ...others], workloads: [workloadOf()], ...cluster });
  const desired = desiredState(view, { ...POLICY, ...policy }, binding, now);
  const result = { ...storedResult(binding, outcome), ...found };
  const status = deriveStatus(desired, result, now, written);
  checkStatusRules({ metadata: binding, status });
  return { binding, status, deadline: nextDeadline(desired, status, now) };
}

/** Derives one status after another, each from the last. A step keeps what the one before it set. */
export function play(...steps) {
  let [setup, was] = [{}, undefined];
  return steps.map((step) => {
    setup = { ...setup, was, ...step };
    const derived = derive(setup);
    was = JSON.parse(JSON.stringify(derived.status));
    return derived;
  });
}
