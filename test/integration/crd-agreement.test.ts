// The spec's rules exist twice: in zod for the operator and `lint`, and in the CRD for the API server.
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { specSchema } from '../../src/crds/spec.ts';
import { sharedCluster } from '../cluster/shared.ts';
import { binding, POOL } from '../support/manifests.ts';
import { oneFieldChanged, specs } from '../support/specs.ts';
import { createTenant } from '../support/tenant.ts';

const cluster = sharedCluster();
const tenant = createTenant(cluster);

/** The fields that the API server finds fault with. None means that it accepts the spec. */
async function refusedByApiServer(spec) {
  const path = `${(await tenant).path('LicenseBinding')}?dryRun=All&fieldValidation=Strict`;
  try {
    await cluster.request('POST', path, { ...binding(), spec });
    return [];
  } catch (error) {
    if (error.status !== 422) throw error;
    return [...error.message.matchAll(/"field":"(spec[^"]*)"/g)].map(([, field]) =>
      field.replace(/\[(.*?)\]/g, '.$1'),
    );
  }
}

const refusedByZod = (spec) =>
  specSchema.safeParse(spec).error?.issues.map(({ path }) => ['spec', ...path].join('.')) ?? [];

async function expectAgreement(spec) {
  const [server, zod] = [await refusedByApiServer(spec), refusedByZod(spec)];
  // Each stops at a different point in a spec with several faults, so only the verdicts must match.
  expect({ spec, server, zod, refused: server.length > 0 }).toMatchObject({
    refused: zod.length > 0,
  });
  return zod.length === 0;
}

test('zod and the API server agree on every field, at the edges of what it may hold', async () => {
  const verdicts = [];
  for (const spec of oneFieldChanged()) verdicts.push(await expectAgreement(spec));
  expect(verdicts.filter(Boolean).length).toBeGreaterThan(50);
  expect(verdicts.filter((it) => !it).length).toBeGreaterThan(50);
});

test('zod and the API server agree on fields in combination', async () => {
  const verdicts = [];
  await fc.assert(
    fc.asyncProperty(specs, async (spec) => void verdicts.push(await expectAgreement(spec))),
    { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 400) },
  );
  expect(verdicts.filter(Boolean).length).toBeGreaterThan(verdicts.length / 10);
});

const LIMIT = { name: 'size', unit: 'Pods', max: 3 };
const limited = (...limits) => ({ plans: [{ name: 'standard', limits }] });
const free = (fields) => ({ freePlan: { name: 'community', ...fields } });
const refusing = (fields) => ({
  enforcement: { method: 'AdmissionPolicy', resources: ['clusters.example.com'], ...fields },
});
const SEATS = { subscription: POOL, lockPer: 'Pod' };

test.each([
  ['spec.plans.0.limits.0.max', limited({ ...LIMIT, max: -1 })],
  ['spec.plans.0.limits.0.max', limited({ ...LIMIT, max: 1.5 })],
  ['spec.plans.0.limits.0.unit', limited({ ...LIMIT, unit: 'Cores' })],
  ['spec.plans.0.limits', limited(LIMIT, LIMIT)],
  ['spec.freePlan.name', { ...limited(), ...free({ name: 'standard' }) }],
  ['spec.freePlan.limits', free({ limits: [LIMIT, LIMIT] })],
  ['spec.freePlan.duration', free({ duration: '1 month' })],
  ['spec.freePlan.duration', free({ duration: '0' })],
  ['spec.lockPer', { ...SEATS, ...limited(LIMIT) }],
  ['spec.lockPer', { ...SEATS, ...free({ limits: [LIMIT] }) }],
  ['spec.subscription.instanceId', { subscription: { instanceId: '' } }],
  ['spec.subscription', { subscription: { productIds: ['product'] } }],
  ['spec.enforcement.resources', refusing({ mode: 'Evict' })],
  ['spec.enforcement.resources', refusing({ method: 'SchedulingGate' })],
  ['spec.enforcement.resources.0', refusing({ resources: ['pods'] })],
])('both refuse, naming %s (%j)', async (field, fields) => {
  const { spec } = binding(fields);
  expect(await refusedByApiServer(spec)).toContain(field);
  expect(refusedByZod(spec)).toContain(field);
});

test('both accept a spec with as many plans and limits as may be', async () => {
  const podSelector = {
    matchLabels: { 'app.kubernetes.io/component': 'db', 'app.kubernetes.io/name': 'acme' },
    matchExpressions: [{ key: 'example.com/tier', operator: 'In', values: ['a', 'b'] }],
  };
  const limits = Array.from({ length: 16 }, (_, i) => ({ ...LIMIT, name: `l${i}`, podSelector }));
  const plans = Array.from({ length: 32 }, (_, i) => ({ name: `plan ${i}`, limits }));
  expect(await expectAgreement(binding({ plans, ...free({ limits }) }).spec)).toBe(true);
});
