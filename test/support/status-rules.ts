import assert from 'node:assert/strict';
import { DEGRADED_REASONS, ENFORCED, READY, VERIFIED } from '../../src/crds/reasons.ts';

const splitBy = (table, column) => ({
  True: Object.keys(table).filter((reason) => table[reason][column]),
  False: Object.keys(table).filter((reason) => !table[reason][column]),
});

const REASONS = {
  Ready: splitBy(READY, 'licensed'),
  Verified: splitBy(VERIFIED, 'verified'),
  Enforced: {
    True: ['Gating', 'Evicting', 'GateMissing', 'PolicyMissing'],
    False: Object.keys(ENFORCED).filter((reason) => !['Gating', 'Evicting'].includes(reason)),
  },
  Expiring: { True: ['EndsSoon'], False: [] },
  Degraded: { True: DEGRADED_REASONS, False: [] },
};

export const conditionOf = (binding, type) =>
  binding.status.conditions?.find((it) => it.type === type);

/** What must hold of every status that the operator writes. Tests check each one that they see. */
export function checkStatusRules(binding) {
  const { status } = binding;
  if (status.observedGeneration === -1) return;
  const rule = (holds, text) => holds || assert.fail(`${text}: ${JSON.stringify(status, null, 1)}`);
  const [ready, reconciling, stalled] = ['Ready', 'Reconciling', 'Stalled'].map((type) =>
    conditionOf(binding, type),
  );

  rule(ready, 'Ready is always present');
  rule(!(reconciling && stalled), 'Reconciling and Stalled never appear together');
  rule(
    [reconciling, stalled].every((it) => !it || it.status === 'True'),
    'they appear only while True',
  );
  rule(
    status.observedGeneration <= binding.metadata.generation,
    'the status is not from the future',
  );
  for (const { type, status: value, reason, message, observedGeneration } of status.conditions) {
    rule(
      observedGeneration === status.observedGeneration,
      `${type} is about the observed generation`,
    );
    rule(
      REASONS[type]?.[value].includes(reason) ?? true,
      `${type}=${value} has a documented reason`,
    );
    rule(message.trim().endsWith('.'), `${type} has a message`);
  }
  const { action = 'Allow' } = status.enforcement ?? {};
  rule(action === 'Allow' || ready.status === 'False', 'a Ready binding holds no pod back');
  rule(
    action !== 'Allow' || conditionOf(binding, 'Enforced')?.status !== 'True',
    'Enforced follows the decision',
  );
  rule(
    action !== 'Evict' ||
      ready.reason === 'TrialEnded' ||
      conditionOf(binding, 'Verified').status === 'True',
    'an outage never evicts',
  );
  const valid = status.locks?.filter((lock) => lock.valid) ?? [];
  rule(status.seats.locked <= status.seats.wanted, 'no more seats are locked than wanted');
  if (ready.status === 'True') {
    rule(!stalled, 'a Ready binding is not stalled');
    rule(status.seats.locked === status.seats.wanted, 'a Ready binding has all its seats');
    rule(valid.length >= status.seats.wanted, 'each of those seats has a valid lock');
  } else {
    rule(reconciling ?? stalled, 'kstatus can tell whether to go on waiting');
  }
}

/** `lastTransitionTime` moves only when the condition flips. */
export function checkTransition(before, after) {
  for (const was of before.status.conditions ?? []) {
    const is = conditionOf(after, was.type);
    if (is?.status !== was.status) continue;
    assert.equal(is.lastTransitionTime, was.lastTransitionTime, `${was.type} did not flip`);
  }
}
