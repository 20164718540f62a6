import { expect, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { generatedFiles, root } from '../../../scripts/generated-files.ts';
import { bindingSchema, lenientDefinition } from '../../../src/crds/definition.ts';
import { parseDuration } from '../../../src/crds/duration.ts';
import { specSchema, storedSpecSchema } from '../../../src/crds/spec.ts';
import { binding } from '../../support/manifests.ts';

test('the generated files are current: run `npm run generate`', async () => {
  for (const [path, content] of Object.entries(await generatedFiles())) {
    expect(readFileSync(join(root, path), 'utf8')).toBe(content);
  }
});

test('kubectl explain has words for every field', () => {
  const undescribed = (schema, path) =>
    Object.entries((schema.items ?? schema).properties ?? {}).flatMap(([name, field]) => [
      ...(field.description ? [] : [`${path}.${name}`]),
      ...undescribed(field, `${path}.${name}`),
    ]);
  expect(undescribed(bindingSchema(), '')).toEqual(['.apiVersion', '.kind', '.metadata']);
});

test("the chart's copy of the CRD refuses no value", () => {
  expect(JSON.stringify(lenientDefinition())).not.toMatch(
    /"(enum|x-kubernetes-validations|maxLength|maxItems|minimum|maximum|pattern)"/,
  );
});

const manyKeys = Object.fromEntries(Array.from({ length: 65 }, (_, i) => [`key${i}`, '1']));

test.each([
  ['targetRef.apiVersion', { targetRef: { apiVersion: 'v1', kind: 'Deployment', name: 'app' } }],
  ['checkInterval', { checkInterval: '0s' }],
  ['licenseSecretName', { licenseSecretName: 'key', credentialsRef: { name: 'key' } }],
  ['plans.0.entitlements', { plans: [{ name: 'pro', entitlements: manyKeys }] }],
  ['podSelector.matchLabels', { podSelector: { matchLabels: manyKeys } }],
])('a stored spec that released versions served is still served, though %s is bad', (field, it) => {
  const { spec } = binding(it);
  expect(specSchema.safeParse(spec).error.issues.map(({ path }) => path.join('.'))).toEqual([
    field,
  ]);
  expect(storedSpecSchema.parse(spec)).toMatchObject(it);
});

test.each(['', ' \n'])('with a free plan, the instanceId %j is a missing one', (instanceId) => {
  const { spec } = binding({ subscription: { instanceId }, freePlan: { name: 'community' } });
  expect(storedSpecSchema.parse(spec).subscription).toStrictEqual({});
});

test.each([
  ['90s', 90_000],
  ['1h30m', 5_400_000],
  [' 1H 30 m ', 5_400_000],
  ['1.5d', 129_600_000],
  ['0', 0],
  ...['', '5', '1M', '-1s', '500ms', '1,5h', 'h', '1s'.repeat(17)].map((text) => [text, undefined]),
])('the duration %j is %j ms', (text, ms) => {
  expect(parseDuration(text)).toBe(ms);
});
