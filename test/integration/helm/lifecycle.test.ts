import { expect } from '@jest/globals';
import { join } from 'node:path';
import { eventually } from '../../cluster/eventually.ts';
import { testKey } from '../../support/keys.ts';
import { PATIENCE, type Buyer } from './buyer.ts';
import { ATOMIC, HELMS, vendorChart, type Helm } from './helm.ts';
import { KEEP_CRD, scenarios } from './scenarios.ts';

const product = await vendorChart();
const scenario = scenarios();
const install = (release: string) => ['install', release, product, KEEP_CRD];

/** Installs until `reached` has seen why it cannot succeed, then expects a full rollback. */
async function expectRollback(
  buyer: Buyer,
  version: Helm,
  values: object,
  reached: () => Promise<unknown>,
) {
  const args = [...install('acme'), ATOMIC[version], '--timeout=45s'];
  const installing = buyer.helm(version, args, { values, allowFailure: true });
  const [{ code, stderr }] = await Promise.all([installing, reached()]);

  expect(code).toBe(1);
  expect(stderr).toContain('has been uninstalled');
  await buyer.untilNothingIsLeft();
}

// A loop rather than describe.each, whose groups would not run side by side.
for (const version of HELMS) {
  scenario(`${version}: an atomic install with a wrong key rolls back`, (buyer) => {
    const credentials = { serviceAccountKey: testKey('aje0revoked0key').json };
    return expectRollback(buyer, version, buyer.values({ credentials }), () =>
      eventually(async () => {
        const { status } = await buyer.get('licensebindings', 'acme-web');
        expect(status.conditions).toContainEqual(
          expect.objectContaining({ type: 'Verified', status: 'False' }),
        );
      }, PATIENCE),
    );
  });

  scenario(`${version}: an atomic install with no licence rolls back`, (buyer) => {
    buyer.cloud.core.expire('first');
    // Helm 4 waits for the binding itself, so it needs no gate to notice.
    const enforcement = { mode: version === 'helm4' ? 'Audit' : 'Gate' };
    return expectRollback(buyer, version, buyer.values({}, { enforcement }), () =>
      buyer.untilReason('acme-web', 'SubscriptionExpired'),
    );
  });

  scenario(`${version}: an atomic install whose Secret is missing rolls back`, (buyer) => {
    const credentials = { existingSecret: { name: 'missing' } };
    return expectRollback(buyer, version, buyer.values({ credentials }), () =>
      eventually(() => expect(buyer.logs()).toContain('secrets/missing: 404'), PATIENCE),
    );
  });

  scenario(
    `${version}: two products share a namespace, and removing one spares the other`,
    async (buyer) => {
      const second = buyer.values({}, { subscription: { instanceId: 'second' } });
      await buyer.helm(version, install('one'), { values: buyer.values() });
      await buyer.helm(version, install('two'), { values: second });
      await buyer.untilLicensed('one');
      await buyer.untilLicensed('two');
      const kept = buyer.cloud.core.lockOn('second');

      await buyer.helm(version, ['uninstall', 'one']);

      expect(buyer.cloud.core.liveLocks()).toEqual([kept]);
      await buyer.kubectl(['scale', 'deployment/two-web', '--replicas=2']);
      await buyer.untilLicensed('two');
    },
  );

  scenario(
    `${version}: with the service down, uninstall fails, harms nothing and can be retried`,
    async (buyer) => {
      const values = buyer.values({ drainHook: { timeoutSeconds: 10 } });
      await buyer.helm(version, install('acme'), { values });
      await buyer.untilLicensed('acme');
      await buyer.cloud.stop();

      const { code, stdout, stderr } = await buyer.helm(version, ['uninstall', 'acme'], {
        allowFailure: true,
      });

      expect(code).toBe(1);
      expect(stdout + stderr).toContain('Retain');
      expect((await buyer.untilLicensed('acme')).metadata.deletionTimestamp).toBeUndefined();
      expect(buyer.cloud.core.liveLocks()).toHaveLength(1);

      await buyer.cloud.restart();
      await buyer.helm(version, ['uninstall', 'acme']);
      await buyer.untilNothingIsLeft();
    },
  );

  scenario(`${version}: the emulator runs the product with no cloud account`, async (buyer) => {
    const values = `--values=${join(product, 'values-emulator.yaml')}`;
    await buyer.helm(version, [...install('acme'), values, ATOMIC[version]]);

    const { status } = await buyer.untilLicensed('acme');
    expect(status.locks).toMatchObject([{ instanceId: 'f2e0example0instance' }]);

    await buyer.helm(version, ['uninstall', 'acme']);
    await buyer.untilNothingIsLeft();
  });
}

scenario('helm3: in Audit mode an atomic install succeeds with no licence', async (buyer) => {
  buyer.cloud.core.expire('first');
  const values = buyer.values({}, { enforcement: { mode: 'Audit' } });

  await buyer.helm('helm3', [...install('acme'), ATOMIC.helm3], { values });

  await buyer.untilReason('acme-web', 'SubscriptionExpired');
  expect((await buyer.get('deployments', 'acme-web')).status.readyReplicas).toBe(1);
});
