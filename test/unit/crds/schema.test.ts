import { expect, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { generatedFiles, root } from '../../../scripts/generated-files.ts';
import { bindingSchema, lenientDefinition } from '../../../src/crds/definition.ts';
import { parseDuration } from '../../../src/crds/duration.ts';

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
    /"(enum|x-kubernetes-validations|maxLength|maxItems)"/,
  );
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
