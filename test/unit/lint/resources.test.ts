import { expect, test } from '@jest/globals';
import { binding, lintText, toYaml, workload } from './objects.ts';

const apiVersion = 'admissionregistration.k8s.io/v1';
const definition = {
  apiVersion: 'apiextensions.k8s.io/v1',
  kind: 'CustomResourceDefinition',
  metadata: { name: 'databases.example.com' },
  spec: { group: 'example.com', names: { kind: 'Database', plural: 'databases' } },
};
const policy = [
  {
    apiVersion,
    kind: 'ValidatingAdmissionPolicy',
    metadata: { name: 'policy' },
    spec: {
      paramKind: { kind: 'LicenseBinding' },
      matchConstraints: {
        resourceRules: [{ apiGroups: ['example.com'], resources: ['databases'] }],
      },
    },
  },
  {
    apiVersion,
    kind: 'ValidatingAdmissionPolicyBinding',
    metadata: { name: 'policy' },
    spec: { policyName: 'policy' },
  },
];
const unselected = workload('Deployment', 'other', {}, { app: 'other' });

test.each([
  ['databases.example.com', [definition, unselected], []],
  ['databases.example.com', [], []],
  ['database.example.com', [definition], ['unknown-resource']],
  ['databases', [definition], ['unknown-resource']],
  ['backups.example.com', [definition], ['unknown-resource']],
  ['queues.example.org', [definition], ['policy-missing']],
])('the resource %s (row %#)', async (resource, more, rules) => {
  const enforcement = { mode: 'Gate', method: 'AdmissionPolicy', resources: [resource] };
  const input = toYaml(
    binding({ enforcement }),
    workload('Deployment', 'operator'),
    ...policy,
    ...more,
  );
  const { findings } = await lintText(input);
  expect(findings.map(({ rule }) => rule)).toEqual(rules);
  if (rules[0] === 'unknown-resource')
    expect(findings[0].message).toContain('mean databases.example.com?');
});
