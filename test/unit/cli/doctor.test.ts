import { expect, test } from '@jest/globals';
import { judgeBindings } from '../../../src/doctor/bindings.ts';
import { judgeRevision, judgeVersion } from '../../../src/doctor/platform.ts';
import { judgePolicies } from '../../../src/doctor/policy.ts';
import { bindingRules } from '../../../src/doctor/rules.ts';
import { CRD_REVISION } from '../../../src/crds/names.ts';
import { DEGRADED_REASONS } from '../../../src/crds/reasons.ts';
import { condition, CREATED, stored } from './bindings.ts';

test.each([
  ['v1.29.9', ['older than 1.30', 'older than 1.33']],
  ['v1.30.0', ['older than 1.33']],
  ['v1.32.4-managed.1', ['older than 1.33']],
  ['v1.33.0', []],
])('Kubernetes %s is warned of: %j', (version, expected) => {
  const warnings = judgeVersion(version).filter((it) => it.result === 'warning');
  expect(warnings.map((it) => it.detail)).toEqual(
    expected.map((it) => expect.stringContaining(it)),
  );
});

test.each([
  [undefined, 'warning'],
  [CRD_REVISION - 1, 'failed'],
  [CRD_REVISION, 'ok'],
  [CRD_REVISION + 1, 'ok'],
])('a CRD at revision %s is judged %s', (revision, result) => {
  expect(judgeRevision(revision).result).toBe(result);
});

test('a binding that no operator answers fails the check once it is no longer new', () => {
  const bindings = [stored({ spec: { className: 'acme' }, status: { observedGeneration: -1 } })];
  const after = (seconds) => judgeBindings(bindings, Date.parse(CREATED) + seconds * 1000);
  expect(after(5)).toMatchObject([{ result: 'warning' }]);
  expect(after(90)).toMatchObject([
    { result: 'failed', fix: expect.stringContaining('--class acme') },
  ]);
});

test.each(DEGRADED_REASONS)('a Ready binding fails the check while it is %s', (reason) => {
  const conditions = [condition('Ready', 'True', 'Locked'), condition('Degraded', 'True', reason)];
  expect(judgeBindings([stored({ status: { conditions } })], 0)).toMatchObject([
    {
      result: 'failed',
      detail: expect.stringContaining(`shop/app: ${reason}`),
      fix: `about ${reason}`,
    },
  ]);
});

const enforcement = { mode: 'Gate', method: 'AdmissionPolicy' };
const crossing = { enforcement, podSelector: { matchLabels: { a: 'b' } }, namespaceSelector: {} };
const holding = { enforcement: { action: 'Hold', method: 'AdmissionPolicy', message: 'no' } };
const ending = { locks: [{ valid: true, autoRenew: false, expiresAt: '2030-01-01T01:00:00Z' }] };
const missing = [
  condition('Ready', 'True', 'Locked'),
  condition('Enforced', 'False', 'PolicyMissing'),
];

test.each([
  ['warning', 'ends within a week', { status: ending }],
  ['warning', 'PolicyMissing', { status: { conditions: missing } }],
  ['failed', 'refuses new pods', { spec: { enforcement }, status: holding }],
  [
    'failed',
    'refuses new objects of dbs.example.com',
    { spec: { enforcement: { ...enforcement, resources: ['dbs.example.com'] } }, status: holding },
  ],
  ['warning', 'NoPods', { status: { warning: 'NoPods' } }],
  ['ok', 'Ready', { spec: { enforcement, suspend: true }, status: holding }],
])('a binding is judged %s: %s', (result, detail, parts) => {
  expect(judgeBindings([stored(parts)], Date.parse(CREATED))).toMatchObject([
    { result, detail: expect.stringContaining(detail) },
  ]);
});

test.each([
  ['False', ['warning']],
  ['True', ['failed', 'warning']],
])('in a lapse with Enforced=%s for PolicyMissing, the findings are %j', (isEnforced, results) => {
  const conditions = [missing[0], condition('Enforced', isEnforced, 'PolicyMissing')];
  const binding = stored({ spec: { enforcement }, status: { ...holding, conditions } });
  const findings = judgeBindings([binding], Date.parse(CREATED));
  expect(findings.map(({ result }) => result).sort()).toEqual(results);
});

const policy = (className = 'default', status = {}) => ({
  metadata: { name: 'ours', labels: { 'licenselock.dev/class': className } },
  status,
});
const bound = (spec = {}) => ({
  metadata: { name: JSON.stringify(spec) },
  spec: { policyName: 'ours', validationActions: ['Deny'], ...spec },
});
const only = (namespace) =>
  bound({
    matchResources: {
      namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace } },
    },
  });
const faulty = {
  typeChecking: { expressionWarnings: [{ fieldRef: 'spec', warning: 'no field' }] },
};

test.each([
  ['serves shop/app', {}, [policy()], [bound()]],
  ['serves shop/app', {}, [policy()], [only('shop')]],
  ['No admission policy', {}, [], [bound()]],
  ['No admission policy', {}, [policy()], []],
  ['No admission policy', {}, [policy('another')], [bound()]],
  ['No admission policy', {}, [policy()], [only('another')]],
  ['No admission policy', {}, [policy()], [bound({ validationActions: ['Warn'] })]],
  ['does not compile', {}, [policy('default', faulty)], [bound()]],
  ['in the namespaces of spec.namespaceSelector', crossing, [policy()], [bound()]],
  ['serves shop/app', crossing, [policy()], [bound(), bound({ paramRef: { namespace: 'shop' } })]],
])('of the admission policy, doctor says "%s"', (detail, spec, policies, policyBindings) => {
  const binding = stored({ spec: { enforcement, ...spec } });
  expect(judgePolicies([binding], policies, policyBindings).at(-1)?.detail).toContain(detail);
});

test.each([
  ['a gate', { enforcement: { mode: 'Gate' } }, 'shop', []],
  ['the policy', { enforcement }, 'shop', ['shop']],
  ['a namespaceSelector', crossing, 'shop', [undefined]],
  ["a tenant's namespaceSelector", crossing, 'operators', ['shop']],
])('the rights for %s are asked for only where they are used', (_, spec, namespace, where) => {
  const rules = bindingRules(stored({ spec }), { namespace, watched: ['shop'] });
  expect([...new Set(rules.filter((it) => !it.narrow).map((it) => it.namespace))]).toEqual(where);
});
