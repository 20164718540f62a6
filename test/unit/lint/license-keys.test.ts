import { expect, test } from '@jest/globals';
import { binding, GATED, lintText, toYaml, workload } from './objects.ts';

const pro = { name: 'pro', templateIds: ['tpl0pro'], entitlements: { users: '500', sso: 'true' } };
const basic = { name: 'basic', entitlements: { users: '50' } };
const ONLY_PRO = { instanceId: 'first', productIds: ['shop'], templateIds: ['tpl0pro'] };

const env = (key, more = {}) => [
  { name: 'X', valueFrom: { secretKeyRef: { name: 'license', key, ...more } } },
];
const variable = (key, more) => ({ containers: [{ name: 'main', env: env(key, more) }] });
const items = [{ key: 'entitlement.sso', path: 'sso' }];

// prettier-ignore
test.each([
  ['the plan', {}, variable('plan'), undefined],
  ['whether it is licensed', {}, variable('licensed'), undefined],
  ['an entitlement of every plan', {}, variable('entitlement.users'), undefined],
  ['an entitlement of one plan', {}, variable('entitlement.sso'), 'sso is missing from basic'],
  ['the same, as optional', {}, variable('entitlement.sso', { optional: true }), undefined],
  ['the same, of another Secret', {}, variable('entitlement.sso', { name: 'other' }), undefined],
  ['the same, in an init container', {}, { initContainers: [{ env: env('entitlement.sso') }] }, 'missing from basic'],
  ['the same, in a volume', {}, { volumes: [{ secret: { secretName: 'license', items } }] }, 'missing from basic'],
  ['the same, in a projected volume', {}, { volumes: [{ projected: { sources: [{ secret: { name: 'license', items } }] } }] }, 'missing from basic'],
  ['the whole Secret, in a volume', {}, { volumes: [{ secret: { secretName: 'license' } }] }, undefined],
  ['an entitlement that the free plan lacks', { freePlan: { name: 'community' } }, variable('entitlement.users'), undefined],
  ['an entitlement, when some subscription has no plan', { plans: [pro] }, variable('entitlement.users'), 'matches no entry of plans'],
  ['an entitlement, when only the named plans count', { plans: [pro], subscription: ONLY_PRO }, variable('entitlement.users'), undefined],
  ['the activation key', {}, variable('activation-key'), 'removed after a lapse'],
  ['a misspelt key', {}, variable('entitlements.users'), 'writes no such key'],
])('a pod that requires %s', async (_, spec, pod, message) => {
  const { findings } = await lintText(
    toYaml(
      binding({ licenseSecretName: 'license', plans: [pro, basic], ...spec }),
      workload('Deployment', 'web', { ...GATED, ...pod }),
    ),
  );

  const expected = { rule: 'missing-license-key', message: expect.stringContaining(message ?? '') };
  expect(findings).toMatchObject(message ? [expected] : []);
});
