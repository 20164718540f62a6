// What kubectl alone shows of trouble that is on its way.
import { expect, test } from '@jest/globals';
import { binding, subscription, workload } from '../../support/manifests.ts';
import { scenario } from '../../support/scenario.ts';

const DAY = 86_400_000;
const emulator = { subscriptions: [subscription('sub1', { expiresIn: 6 * DAY, autoRenew: true })] };

test.concurrent(
  'a binding warns of an end within a week, and of failing checks, once each',
  scenario({ emulator }, async (s) => {
    const row = async () => (await s.kubectl(['get', 'licb', '--no-headers'])).stdout;
    const written = async () => [
      (await s.get('LicenseBinding')).metadata.resourceVersion,
      await s.list('Event'),
    ];
    async function staysQuiet() {
      const before = await written();
      await s.moreCalls(3);
      expect(await written()).toEqual(before);
    }
    await s.create(workload(), binding());
    expect((await s.until((it) => expect(it.status.locks).toBeDefined())).status.warning).toBe(
      undefined,
    );

    s.cloud.cancel('sub1');
    const { expiresAt } = (await s.until((it) => expect(it.status.warning).toBeDefined())).status;
    expect(await s.event('EndsSoon')).toMatchObject({
      type: 'Warning',
      message: expect.stringContaining(`sub1 will end at ${expiresAt}`),
    });
    expect(await row()).toMatch(/True +Locked .* EndsSoon\n/);
    await staysQuiet();

    s.cloud.addFault({ code: 'PERMISSION_DENIED' });
    expect((await s.event('PermissionDenied')).type).toBe('Warning');
    expect(await row()).toMatch(/True +Locked .* CannotVerify,EndsSoon\n/);
    await staysQuiet();

    s.cloud.clearFaults();
    s.cloud.update('sub1', { endTime: Date.now() + 8 * DAY });
    await s.recheck();
    expect(await row()).not.toMatch(/CannotVerify|EndsSoon/);
  }),
);

test.concurrent(
  'license.json shows the warnings and the deadline that the binding shows',
  scenario({}, async (s) => {
    const warnings = async () =>
      JSON.parse((await s.secretData('license'))['license.json']).warnings;
    s.cloud.update('sub1', { templateName: 'enterprise' });
    const spec = {
      subscription: { instanceId: 'sub1', productIds: ['emulated-product'] },
      replacementPolicy: 'SameFolder',
      licenseSecretName: 'license',
    };
    await s.create(binding(spec), workload());
    await s.ready();
    expect(await warnings()).toBeUndefined();

    s.cloud.addFault({ code: 'UNAUTHENTICATED' });
    const { message } = await s.condition('Verified', 'Unauthenticated');
    const deadline = /counts until (\S+)\.$/.exec(message)[1];
    expect(await warnings()).toEqual([{ reason: 'CannotVerify', message, deadline }]);

    s.cloud.clearFaults();
    s.cloud.replace('sub1', { id: 'sub2', templateId: 'f2e0other', templateName: 'standard' });
    await s.until(({ status }) => expect(status.warning).toBe('PlanChanged'));
    const event = await s.event('PlanChanged');
    expect(event).toMatchObject({
      type: 'Warning',
      message: expect.stringContaining('no subscription to enterprise was free'),
    });
    expect(await warnings()).toEqual([{ reason: 'PlanChanged', message: event.message }]);
  }),
);
