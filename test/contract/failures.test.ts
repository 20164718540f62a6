import { describe, expect, test } from '@jest/globals';
import pino from 'pino';
import type { Fault } from '../../src/emulator/faults.ts';
import type { CallRecord } from '../../src/marketplace/caller.ts';
import { TRANSPORTS, type ConnectOptions } from '../../src/marketplace/connect.ts';
import type { Switches } from '../support/emulator.ts';
import { emulated, failureOf, TOKEN, until } from './fixture.ts';

describe.each(TRANSPORTS)('over %s', (transport) => {
  async function setUp(
    faults: Fault[],
    { switches, ...options }: Partial<ConnectOptions> & { switches?: Partial<Switches> } = {},
  ) {
    const emulator = await emulated({ switches });
    for (const fault of faults) emulator.core.addFault(fault);
    const marketplace = emulator.connect({ transport, ...options });
    return { ...emulator, marketplace, manager: marketplace.as(TOKEN) };
  }

  describe('refused', () => {
    const denied: Fault = { code: 'PERMISSION_DENIED' };

    test.each<[string, Fault[], boolean]>([
      ['a plain refusal', [denied], true],
      ['a plain refusal in the Operation', [{ ...denied, when: 'operation' }], true],
      ['a refused token, twice', [{ code: 'UNAUTHENTICATED' }], true],
      ['an outage', [{ code: 'UNAVAILABLE' }], false],
      ['a timeout on the server', [{ code: 'DEADLINE_EXCEEDED' }], false],
      ['ABORTED', [{ code: 'ABORTED' }], false],
      ['RESOURCE_EXHAUSTED', [{ code: 'RESOURCE_EXHAUSTED' }], false],
      ['INTERNAL in the Operation', [{ code: 'INTERNAL', when: 'operation' }], false],
      ['a lost reply, then a refusal', [{ when: 'after', count: 1 }, denied], false],
      ['INTERNAL, then a refusal', [{ code: 'INTERNAL', count: 1 }, denied], false],
      [
        'an outage, then a refusal in the Operation',
        [{ count: 1 }, { ...denied, when: 'operation' }],
        false,
      ],
    ])('after %s', async (_name, faults, refused) => {
      const { manager } = await setUp(faults);
      expect((await failureOf(manager.ensureLock('sub', 'app'))).refused).toBe(refused);
    });

    test('is false after a hang, which may hide a lock', async () => {
      const { core, manager } = await setUp(
        [{ method: 'Lock.Ensure', hang: true, when: 'after' }],
        {
          timing: { callMs: 1000 },
        },
      );
      // On a busy machine, connecting alone could use up the deadline.
      await until(() => manager.getSubscription('sub').catch(() => false));
      const error = await failureOf(manager.ensureLock('sub', 'app'));
      expect(error).toMatchObject({ code: 'DEADLINE_EXCEEDED', refused: false });
      await until(() => core.lockOn('sub'));
    });

    test.each([
      ['NOT_FOUND', 'UNAVAILABLE'],
      ['FAILED_PRECONDITION', 'UNAVAILABLE'],
      ['PERMISSION_DENIED', 'PERMISSION_DENIED'],
    ] as const)('is false when polling gives %s, which surfaces as %s', async (injected, code) => {
      const faults = [{ method: 'Operation.Get', code: injected }];
      const { manager } = await setUp(faults, { switches: { operations: 'later' } });
      const error = await failureOf(manager.ensureLock('sub', 'app'));
      expect(error).toMatchObject({ code, call: 'Lock.Ensure', refused: false });
    });

    test.each([0, 1])('tells whether beforeSend let %i attempts out', async (allowed) => {
      const { core, manager } = await setUp([{ when: 'after' }]);
      let attempts = 0;
      const beforeSend = (): void => {
        if (attempts++ === allowed) throw new Error('no longer the leader');
      };
      const error = await failureOf(manager.ensureLock('sub', 'app', { beforeSend }));
      expect(error).toMatchObject({ code: 'CANCELLED', refused: allowed === 0 });
      expect(core.callCount()).toBe(allowed);
    });
  });

  test('a retry gets the first Operation, and the next call does not', async () => {
    const { core, manager } = await setUp([{ when: 'after', count: 2 }]);
    const lock = await manager.createLock('sub', 'app');
    expect(core.liveLocks()).toMatchObject([{ id: lock.id }]);
    expect((await failureOf(manager.createLock('sub', 'app'))).code).toBe('ALREADY_EXISTS');
  });

  test('each attempt is reported, and a failure carries the request ID', async () => {
    const calls: CallRecord[] = [];
    const { manager } = await setUp([{}], { onCall: (call) => calls.push(call) });
    const error = await failureOf(manager.getSubscription('sub'));
    expect(error.requestId).toMatch(/^[\da-f-]{36}$/);
    const attempt = { service: 'Instance', method: 'Get', code: 'UNAVAILABLE' };
    expect(calls).toMatchObject(Array(5).fill(attempt));
  });

  test('three NOT_FOUND answers to a poll are forgiven', async () => {
    const faults: Fault[] = [{ method: 'Operation.Get', code: 'NOT_FOUND', count: 3 }];
    const { manager } = await setUp(faults, { switches: { operations: 'later' } });
    expect((await manager.ensureLock('sub', 'app')).state).toBe('LOCKED');
  });

  test('the wait for an Operation ends', async () => {
    const { manager } = await setUp([{ method: 'Operation.Get', hang: true }], {
      switches: { operations: 'later' },
      timing: { operationMs: 100 },
    });
    const error = await failureOf(manager.ensureLock('sub', 'app'));
    expect(error).toMatchObject({ code: 'DEADLINE_EXCEEDED', refused: false });
  });

  test("the server's CANCELLED is an outage, not our own cancellation", async () => {
    const { manager } = await setUp([{ code: 'CANCELLED' }]);
    expect((await failureOf(manager.getSubscription('sub'))).code).toBe('UNAVAILABLE');
  });

  test.each(['before', 'operation'] as const)('echoed secrets are scrubbed (%s)', async (when) => {
    const lines: string[] = [];
    const log = pino({ level: 'debug' }, { write: (line) => void lines.push(line) });
    const message = 'saw static-token, opaque-purchase, t1.MARKERMARKER and eyJMARKERMARKER.a.b';
    const { manager } = await setUp([{ code: 'INVALID_ARGUMENT', message, when }], { log });
    const error = await failureOf(manager.claim({ token: 'opaque-purchase', resourceId: 'app' }));
    expect(error.message).toContain('saw [redacted], [redacted], [redacted] and [redacted]');
    expect(error.cause).toBeUndefined();
    expect(lines.join()).not.toMatch(/static-token|opaque-purchase|MARKER/);
  });

  test("one call's timeout does not break another in flight", async () => {
    const { core, manager } = await setUp([{ method: 'Operation.Get', hang: true }], {
      switches: { operations: 'later' },
      timing: { operationMs: 100, retries: 0 },
    });
    core.addFault({ method: 'Instance.Get', delayMs: 60_000 });
    const slow = manager.getSubscription('sub');
    await failureOf(manager.ensureLock('sub', 'app'));
    core.clearFaults();
    expect(await slow).toBeDefined();
  });

  test('close fails what is in flight and what comes later', async () => {
    const { core, manager, marketplace } = await setUp([{ hang: true }]);
    const inFlight = failureOf(manager.ensureLock('sub', 'app'));
    await until(() => core.callCount() === 1);
    marketplace.close();
    expect(await inFlight).toMatchObject({ code: 'CANCELLED', refused: false });
    const later = await failureOf(manager.ensureLock('sub', 'app'));
    expect(later).toMatchObject({ code: 'CANCELLED', refused: true });
  });

  test('a stopped service is named, and used again once it is back', async () => {
    const { manager, marketplace, stop, restart } = await setUp([]);
    const lock = await manager.ensureLock('sub', 'app');
    await stop();
    const message = `UNAVAILABLE: cannot reach ${marketplace.endpoints.marketplace}`;
    await until(async () => (await failureOf(manager.getLock(lock.id))).message.includes(message));
    await restart();
    await until(() => manager.getLock(lock.id).catch(() => false));
    expect(await manager.getLock(lock.id)).toEqual(lock);
  });

  test('a write that never got its turn is refused', async () => {
    const { core, manager } = await setUp([], { maxCallsPerSecond: 0.01, timing: { callMs: 300 } });
    await Promise.allSettled([manager.getLock('a'), manager.getLock('b')]);
    const error = await failureOf(manager.ensureLock('sub', 'app'));
    expect(error).toMatchObject({ code: 'RESOURCE_EXHAUSTED', refused: true });
    expect(core.callCount('Lock.Ensure')).toBe(0);
  });
});
