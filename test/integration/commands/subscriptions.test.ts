import { expect, test } from '@jest/globals';
import { binding, FOLDER, PLAN, POOL, subscription } from '../../support/manifests.ts';
import { licenselock } from '../../support/operator.ts';
import { scenario } from '../../support/scenario.ts';
import { asReader, call, cellsOf } from './cli.ts';

const END = '2099-01-01T00:00:00Z';
const endTime = Date.parse(END);
const emulator = {
  switches: { instanceLocks: 'empty-in-list' },
  subscriptions: [
    subscription('sub1', { endTime, autoRenew: true, activationKey: 'SECRET' }),
    subscription('sub2', { endTime, payload: 'SECRET', properties: { seats: 'SECRET' } }),
    subscription('sub3', { endTime, state: 'PENDING', lockedTo: 'vm\x1b[2J\u009b\u202e1' }),
  ],
};

test(
  'subscriptions are shown with their holders, and with no secret or control character',
  scenario({ emulator, start: false }, async (s) => {
    await s.create(binding({ subscription: POOL }));
    s.cloud.link('sub1', s.resourceId());

    const list = await call(s, 'subscriptions list', `--folder-id=${FOLDER}`);
    expect(cellsOf(list.stdout)).toEqual([
      ['SUBSCRIPTION', 'PLAN', 'STATE', 'EXPIRES', 'RENEWS', 'LOCKED-TO', 'BINDING'],
      ['sub1', PLAN, 'ACTIVE', END, 'yes', s.resourceId(), `${s.namespace}/app`],
      ['sub2', PLAN, 'ACTIVE', END, 'no', '-', '-'],
      ['sub3', PLAN, 'PENDING', END, 'no', 'vm\uFFFD[2J\uFFFD1', '-'],
    ]);

    const json = await call(s, 'subscriptions list', await asReader(s), '-o', 'json');
    expect(json.stderr).toContain(`only those in ${s.namespace} were looked at`);
    expect(JSON.parse(json.stdout).items).toMatchObject([
      { id: 'sub1', valid: true },
      { id: 'sub2', valid: true, locks: [] },
      { id: 'sub3', valid: false, locks: [{ resourceId: 'vm\uFFFD[2J\uFFFD1' }] },
    ]);
    const rest = ['--transport=rest', `--endpoint=${s.emulator.httpUrl}`];
    const one = await call(s, 'subscriptions get', 'sub1', ...rest);
    expect(one.stdout).toMatch(new RegExp(`Binding: +${s.namespace}/app\n`));
    expect(json.stdout + one.stdout).not.toMatch(/SECRET|U0VDUkVU/);
  }),
);

test(
  'each failure is one line with its fix, and no cluster is needed',
  scenario({ start: false }, async (s) => {
    const noCluster = '--kubeconfig=/no/such/file';
    expect(await call(s, 'subscriptions get', 'sub1', noCluster)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/Locked to: +nothing/),
      stderr: expect.stringMatching(/^warning: cannot tell which binding/),
    });
    expect(await call(s, 'subscriptions list', noCluster)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('pass --folder-id'),
    });
    expect(await licenselock(['subscriptions', 'get', 'sub1', ...s.addresses])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/^error: no credentials .*--iam-token-file.*\n$/),
    });
    expect(await call(s, 'subscriptions get', 'typo')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^error: there is no subscription typo.*\n$/),
    });
    s.cloud.addFault({ code: 'PERMISSION_DENIED' });
    expect(await call(s, 'subscriptions get', 'sub1')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^error: .*Grant it license-manager.user.*\n$/),
    });
  }),
);
