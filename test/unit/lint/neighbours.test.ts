import { expect, test } from '@jest/globals';
import { binding, EXEMPT, GATED, lintText, toYaml, workload } from './objects.ts';

const RELEASE = { 'app.kubernetes.io/instance': 'acme' };
const OURS = { ...RELEASE, 'app.kubernetes.io/name': 'licenselock' };
const operator = workload(
  'Deployment',
  'acme-licenselock',
  { containers: [{ args: ['run'] }] },
  { ...OURS, ...EXEMPT, app: undefined, 'app.kubernetes.io/component': 'operator' },
);
const object =
  (apiVersion, kind) =>
  (spec, metadata = {}) => ({
    apiVersion,
    kind,
    metadata: { name: 'a', ...metadata },
    spec,
  });
const service = object('v1', 'Service');
const budget = object('policy/v1', 'PodDisruptionBudget');
const policy = object('networking.k8s.io/v1', 'NetworkPolicy');
const denyAll = policy({ podSelector: {}, policyTypes: ['Ingress', 'Egress'] });
const apart = (matchLabels) =>
  workload('Deployment', 'a', {
    ...GATED,
    affinity: {
      podAntiAffinity: {
        requiredDuringSchedulingIgnoredDuringExecution: [{ labelSelector: { matchLabels } }],
      },
    },
  });

// prettier-ignore
test.each([
  ["a Service by the release's label", [service({ selector: RELEASE })], ['Service/a']],
  ['a Service by two labels', [service({ selector: { ...RELEASE, app: 'shop' } })], []],
  ['a Service with no selector', [service({})], []],
  ['a Service elsewhere', [service({ selector: RELEASE }, { namespace: 'other' })], []],
  ['our own Service', [service({ selector: OURS })], []],
  ['a budget', [budget({ selector: { matchLabels: RELEASE } })], ['PodDisruptionBudget/a']],
  ['a budget by an expression', [budget({ selector: { matchExpressions: [{ key: 'app', operator: 'NotIn', values: ['db'] }] } })], ['PodDisruptionBudget/a']],
  ['a network policy', [policy({ podSelector: { matchLabels: RELEASE } })], ['NetworkPolicy/a']],
  ['a policy that denies all egress', [denyAll], ['NetworkPolicy/a']],
  ['the same, beside our own policy', [denyAll, policy({ podSelector: { matchLabels: OURS }, egress: [{}] })], []],
  ['pods that avoid the release', [apart(RELEASE)], ['Deployment/a']],
  ['pods that avoid each other', [apart({ app: 'shop' })], []],
])('%s', async (_, objects, expected) => {
  const { findings } = await lintText(toYaml(binding(), workload('Deployment', 'web', GATED), operator, ...objects), { namespace: 'shop' });

  expect(findings.map(({ rule, object }) => [rule, object])).toEqual(expected.map((it) => ['selects-licenselock', it]));
});
