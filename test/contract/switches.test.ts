import { describe, expect, test } from '@jest/globals';
import { DEFAULT_SWITCHES, SWITCH_SETTINGS, type SwitchName } from '../../src/emulator/switches.ts';
import type { CallRecord } from '../../src/marketplace/caller.ts';
import { TRANSPORTS } from '../../src/marketplace/connect.ts';
import { testKey } from '../support/keys.ts';
import { emulated, failureOf, SUBSCRIPTION, TOKEN } from './fixture.ts';
import { probeService } from './probe.ts';

/** Values that the probe cannot tell apart. Their own tests follow. */
const PROBED_AS: Record<string, string> = {
  'lockEndTime=follows': 'follows or lags',
  'lockEndTime=lags': 'follows or lags',
  'rateLimit=none': 'not reached',
  'rateLimit=100-per-second': 'not reached',
};

const SETTINGS = [
  { title: 'the defaults', switches: DEFAULT_SWITCHES },
  ...SWITCH_SETTINGS.filter(({ name, value }) => DEFAULT_SWITCHES[name] !== value).map(
    ({ name, value, switches }) => ({ title: `${name}=${value}`, switches }),
  ),
];

describe.each(TRANSPORTS)('over %s', (transport) => {
  test.each(SETTINGS)('the contract holds with $title', async ({ switches }) => {
    const { key } = testKey();
    const { core, connect } = await emulated({ switches, keys: [key] });
    core.add({ ...SUBSCRIPTION, id: 'expired', state: 'EXPIRED' });
    core.add({ ...SUBSCRIPTION, id: 'saas' });
    const calls: CallRecord[] = [];

    const answers = await probeService({
      manager: connect({ transport, onCall: (call) => calls.push(call) }).as({ kind: 'key', key }),
      calls,
      instanceId: 'sub',
      inactiveInstanceId: 'expired',
      purchaseToken: core.issuePurchaseToken({ instanceId: 'saas' }).token,
    });

    for (const [name, value] of Object.entries(switches)) {
      expect(answers[name as SwitchName]).toBe(PROBED_AS[`${name}=${value}`] ?? value);
    }
    expect(core.liveLocks().filter(({ instanceId }) => instanceId !== 'saas')).toEqual([]);
  });

  test.each([
    ['follows', true],
    ['lags', false],
  ] as const)("after a renewal, a lock's end %s", async (lockEndTime, moves) => {
    const { core, connect } = await emulated({ switches: { lockEndTime } });
    const manager = connect({ transport }).as(TOKEN);
    const lock = await manager.ensureLock('sub', 'app');
    core.renew('sub');
    const expected = moves ? core.subscription('sub').endTime : lock.endTime;
    expect((await manager.getLock(lock.id))?.endTime).toBe(expected);
  });

  test('a rate limit is retried, reported, and over in the next second', async () => {
    let now = Date.now();
    const switches = { rateLimit: '100-per-second' } as const;
    const { core, connect } = await emulated({ switches, now: () => now });
    const manager = connect({ transport }).as(TOKEN);
    for (let call = 0; call < 100; call++) await manager.getSubscription('sub');

    expect((await failureOf(manager.getSubscription('sub'))).code).toBe('RESOURCE_EXHAUSTED');
    expect(core.callCount()).toBe(105);
    now += 1000;
    expect(await manager.getSubscription('sub')).toBeDefined();
  });
});

test('the probe leaves alone a subscription that is in use', async () => {
  const { core, connect } = await emulated({ switches: { conflict: 'takeover' } });
  const lock = core.link('sub', 'production');
  const probe = probeService({ manager: connect().as(TOKEN), calls: [], instanceId: 'sub' });
  await expect(probe).rejects.toThrow('sub is locked to production');
  expect(core.liveLocks()).toEqual([lock]);
});

test('a probe that fails half-way releases its lock', async () => {
  const { core, connect } = await emulated();
  core.addFault({ method: 'Lock.List', code: 'PERMISSION_DENIED' });
  const probe = probeService({ manager: connect().as(TOKEN), calls: [], instanceId: 'sub' });
  await expect(probe).rejects.toThrow('PERMISSION_DENIED');
  expect(core.liveLocks()).toEqual([]);
});
