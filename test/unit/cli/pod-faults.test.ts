// The statuses are as a real kubelet writes them. test/node/operator.test.ts provokes the common ones.
import { expect, test } from '@jest/globals';
import { faultOf } from '../../../src/doctor/pod-faults.ts';

const pending = (container, field = 'containerStatuses') => ({
  phase: 'Pending',
  [field]: [{ name: 'c', ...container }],
});
const waiting = (reason, message) => ({ state: { waiting: { reason, message } } });
const killed = { terminated: { exitCode: 137, reason: 'OOMKilled' } };
const warning = (reason, minute, uid = 'pod') => ({
  reason,
  message: 'why',
  involvedObject: { uid },
  lastTimestamp: `2026-01-01T00:0${minute}:00Z`,
});
const creating = pending(waiting('ContainerCreating'));

// prettier-ignore
test.each([
  ['is only being set up', creating, [], undefined],
  ['has a namesake that failed before it', creating, [warning('FailedMount', 1, 'earlier')], undefined],
  ['waited for a node at first', creating, [warning('FailedScheduling', 1)], undefined],
  ['has two warnings', creating, [warning('FailedMount', 2), warning('FailedCreatePodSandBox', 1)], 'FailedMount: why'],
  ['runs, after a warning', { phase: 'Running' }, [warning('FailedMount', 1)], undefined],
  ['has an injected init container that cannot start', pending(waiting('ErrImagePull', 'why'), 'initContainerStatuses'), [], 'ErrImagePull: why'],
  ['is killed for its memory', pending({ ...waiting('CrashLoopBackOff'), lastState: killed }), [], 'its container c exited with 137: OOMKilled'],
  ['was evicted by the kubelet', { ...pending({ state: killed }), phase: 'Failed' }, [], undefined],
])('the fault of a pod that %s', (_, status, warnings, fault) => {
  expect(faultOf({ metadata: { uid: 'pod' }, status }, warnings)).toBe(fault);
});
