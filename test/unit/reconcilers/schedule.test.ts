import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { desiredState } from '../../../src/model/desired.ts';
import { afterCheck, questionOf, whyCheck } from '../../../src/reconcilers/bindings/schedule.ts';
import { named } from '../../support/manifests.ts';
import { bindingOf, lockStatus, NOW, POLICY, viewOf, workloadOf } from './builders.ts';

beforeEach(() => jest.spyOn(Math, 'random').mockReturnValue(0));
afterEach(() => jest.restoreAllMocks());

const TIMES = { beganAt: 99_000, endedAt: 100_000, intervalMs: 60_000 };
const FINE = { is: 'answered' };
const FAILED = { is: 'failed', failure: { reason: 'ServiceUnavailable' } };
const having = (reason) => ({ is: 'answered', problem: { reason } });
const LISTED = { listedAt: 90_000, list: { folderId: 'folder' } };

test.each([
  ['all is in order', FINE, {}, 0, 160_000],
  ['a subscription ends sooner', FINE, { recheckAt: [130_000] }, 0, 130_000],
  ['it ended during the check', FINE, { recheckAt: [99_500] }, 0, 99_500],
  ['it had ended before', FINE, { recheckAt: [50_000] }, 0, 160_000],
  ['a list gave some of the answers', FINE, { listedAt: 90_000 }, 0, 150_000],
  ['a list gave them all, so the poller stands in', FINE, LISTED, 0, 690_000],
  ['a list gave them all, and a seat is empty', having('PoolExhausted'), LISTED, 0, 150_000],
  ['the check failed', FAILED, {}, 0, 101_000],
  ['it failed for the fourth time', FAILED, {}, 3, 108_000],
  ['it has failed for hours', FAILED, {}, 500, 160_000],
  ['it failed, though a deadline is near', FAILED, { recheckAt: [100_100] }, 3, 108_000],
  ['a token has been awaited for long', having('ClaimRejected'), {}, 20, 130_000],
])('the next check, when %s', (_, outcome, result, setbacks, nextAt) => {
  expect(afterCheck({ setbacks }, { outcome, ...result }, TIMES).nextAt).toBe(nextAt);
});

test.each([
  ['a direct read', FINE, {}, 99_000],
  ['a list', FINE, LISTED, 90_000],
  ['a failure', FAILED, {}, 1],
  ['nothing to ask', { is: 'not-asked' }, {}, 1],
])('the time of verification, after %s', (_, outcome, result, verifiedAt) => {
  const before = { setbacks: 0, verifiedAt: 1 };
  expect(afterCheck(before, { outcome, ...result }, TIMES).verifiedAt).toBe(verifiedAt);
});

const HOLDS = { status: { observedGeneration: 1, locks: [lockStatus('sub1')] } };

function desiredOf({ spec, stored = HOLDS, workloads = [workloadOf({ replicas: 1 })] } = {}) {
  const binding = bindingOf(spec, stored);
  return desiredState(viewOf({ bindings: [binding], workloads }), POLICY, binding, NOW);
}

const question = questionOf(desiredOf(), desiredOf().binding);
const LAST = { question, outcome: FINE, nextAt: 1000 };
const SCALED = { workloads: [workloadOf({ replicas: 5 })] };

test.each([
  ['nothing has changed', {}, LAST, 999, false, undefined],
  ['the time has come', {}, LAST, 1000, false, 'periodic'],
  ['a poll asks', {}, LAST, 0, true, 'periodic'],
  ['a poll asks during a backoff', {}, { ...LAST, outcome: FAILED }, 0, true, undefined],
  ['the operator has just started', {}, undefined, 0, false, 'periodic'],
  [
    'the binding is new',
    { stored: { status: { observedGeneration: -1 } } },
    undefined,
    0,
    false,
    'change',
  ],
  ['the spec has changed', { spec: { subscription: named('sub2') } }, LAST, 0, false, 'change'],
  ['the last check was cut short', {}, { ...LAST, question: undefined }, 0, false, 'change'],
  ['another leader dropped a lock', { stored: { status: {} } }, LAST, 0, false, 'change'],
  ['the workload has more pods under its one lock', SCALED, LAST, 0, false, undefined],
  ['the target is away for a moment', { workloads: [] }, LAST, 0, false, undefined],
])('whether a check is due, when %s', (_, given, last, elapsed, isAsked, why) => {
  expect(whyCheck(desiredOf(given), last, elapsed, isAsked)).toBe(why);
});
