// A buyer moves from the release before this one and back, with each release's own program running.
import { expect } from '@jest/globals';
import { eventually } from '../../../cluster/eventually.ts';
import { PATIENCE } from '../buyer.ts';
import { productOf } from '../product.ts';
import { RELEASED } from '../releases.ts';
import { KEEP_CRD, scenarios } from '../scenarios.ts';

const scenario = scenarios();
const previous = RELEASED.at(-1)!;

scenario(
  `an upgrade from ${previous} with --reuse-values, and its rollback, keep the lock`,
  async (buyer) => {
    const values = buyer.values(
      { rbac: { minimal: true } },
      { enforcement: { method: 'AdmissionPolicy' } },
    );
    await buyer.helm('helm3', ['install', 'acme', await productOf(previous), KEEP_CRD], { values });
    await buyer.untilLicensed('acme');
    const locks = buyer.cloud.core.liveLocks();
    const images = async () =>
      (await buyer.operatorPods()).map((it) => it.spec.containers[0].image);
    const oldImages = await images();

    const expectLicensedToScaleTo = async (replicas: number) => {
      await buyer.untilRolledOut();
      await buyer.scale('acme-web', replicas);
      await buyer.untilLicensed('acme');
      await eventually(async () => {
        const { status } = await buyer.get('licensebindings', 'acme-web');
        expect(status.conditions.map(({ type }) => type)).not.toContain('Stalled');
        expect(status.warning ?? '').toBe('');
      }, PATIENCE);
      expect(buyer.cloud.core.liveLocks()).toEqual(locks);
    };

    await buyer.helm('helm3', ['upgrade', 'acme', await productOf('current'), '--reuse-values']);
    await expectLicensedToScaleTo(2);
    expect(await images()).not.toEqual(oldImages);

    await buyer.helm('helm3', ['rollback', 'acme', '1']);
    await expectLicensedToScaleTo(3);
    expect(await images()).toEqual(oldImages);

    await buyer.helm('helm3', ['uninstall', 'acme']);
    await buyer.untilNothingIsLeft();
  },
);
