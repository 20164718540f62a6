import { afterAll, expect, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { LuaFactory } from 'wasmoon';
import { parse } from 'yaml';
import { condition } from './bindings.ts';

const { data } = parse(readFileSync('deploy/helm/licenselock/files/argocd-health.yaml', 'utf8'));
const script = data['resource.customizations.health.licenselock.dev_LicenseBinding'];
const lua = await new LuaFactory().createEngine({ enableProxy: false });
afterAll(() => lua.global.close());

const gate = { enforcement: { mode: 'Gate' } };
const locked = condition('Ready', 'True', 'Locked');
const unready = (reason) => condition('Ready', 'False', reason);
const having = (...conditions) => ({ status: { observedGeneration: 2, conditions } });

test.each([
  ['no status', {}, 'Progressing', 'not answered'],
  [
    "the CRD's default status",
    { status: { observedGeneration: -1 } },
    'Progressing',
    'not answered',
  ],
  [
    'a newer spec',
    { ...having(locked), metadata: { generation: 3 } },
    'Progressing',
    'not answered',
  ],
  ['a lock', having(locked), 'Healthy', 'about Locked'],
  [
    'a tolerated outage',
    having(locked, condition('Verified', 'False', 'ServiceUnavailable')),
    'Healthy',
    'about Locked',
  ],
  [
    'an expired licence',
    having(unready('SubscriptionExpired')),
    'Degraded',
    'about SubscriptionExpired',
  ],
  ['no target yet', having(unready('TargetNotFound')), 'Progressing', 'about TargetNotFound'],
  [
    'a refused write',
    having(locked, condition('Degraded', 'True', 'GateBlocked')),
    'Degraded',
    'about GateBlocked',
  ],
  ['suspend', { ...having(locked), spec: { ...gate, suspend: true } }, 'Healthy', 'spec.suspend'],
  ['suspend and no operator', { spec: { ...gate, suspend: true } }, 'Healthy', 'spec.suspend'],
  [
    'Audit and no licence',
    { ...having(unready('SubscriptionExpired')), spec: { enforcement: { mode: 'Audit' } } },
    'Healthy',
    'about SubscriptionExpired',
  ],
  ['the default mode and no operator', { spec: {} }, 'Healthy', 'not answered'],
])('to Argo CD, a binding with %s', async (_, parts, status, message) => {
  lua.global.set('obj', { metadata: { generation: 2 }, spec: gate, ...parts });
  // Argo CD opens none of these libraries unless it is told to.
  expect(await lua.doString(`string, math, io = nil\n${script}`)).toEqual({
    status,
    message: expect.stringContaining(message),
  });
});
