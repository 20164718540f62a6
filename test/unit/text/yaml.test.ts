import { expect, test } from '@jest/globals';
import { readYaml, YamlReader } from '../../../src/text/yaml.ts';

const lines = (count: number, line: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => `${line(index)}\n`).join('');

const listOfLists = (count: number) =>
  `a: &a\n${lines(count, (i) => `- {kind: Pod, name: p${i}}`)}b:\n${lines(count, () => '- *a')}`;

test.each([
  ['a list of aliases of a list', listOfLists(3000), /line \d+: an alias .* expands too far/],
  [
    'aliases that double at each step',
    `a0: &a0 x\n${lines(60, (i) => `a${i + 1}: &a${i + 1} [*a${i}, *a${i}]`)}`,
    /expands too far/,
  ],
  ['aliases of a long text', `- &a ${'x'.repeat(1e5)}\n${lines(100, () => '- *a')}`, /too far/],
  [
    'documents that expand too far together',
    lines(30, () => `---\n${listOfLists(100)}`),
    /too far/,
  ],
  ['an alias inside its anchor', 'a: &a\n  b: [*a]', /line 2: .* inside its own anchor/],
  ['an alias with no anchor', 'a: 1\nb: *MARKER', /line 2: .* has no anchor/],
  ['a merge of a text', 'a: &a MARKER\nb: {<<: *a}', /not valid YAML \(bad merge\)/],
  ['a flow list of 2 MB', `[${'0,'.repeat(1e6)}]`, /far more values/],
  ['empty comments', '#\n'.repeat(1e6), /far more values or lines/],
  ['empty documents', '---\n'.repeat(5e5), /far more values/],
  ['brackets that close nothing', ']'.repeat(1e6), /far more values/],
  ['commas in a map', `{${','.repeat(1e6)}}`, /far more values/],
  ['colons with no key', ':\n'.repeat(2e5), /far more values/],
  ['endless brackets', '['.repeat(1e5), /nests brackets/],
  ['an open quote', 'a: 1\nb: "MARKER\n\n', /line 2 is not valid YAML/],
])('refuses %s, names the file, and quotes nothing', (_, text, message) => {
  const read = () => readYaml(text, 'in.yaml');

  expect(read).toThrow(message);
  expect(read).toThrow(/^in\.yaml: (?!.*MARKER)/);
});

test.each([
  ['a: &a {x: 1}\nb: {<<: *a, z: 2}', { a: { x: 1 }, b: { x: 1, z: 2 } }],
  ['a: &a {x: 1}\nb: {<<: [*a, {z: 2}]}', { a: { x: 1 }, b: { x: 1, z: 2 } }],
  ['a: {<<: &a {x: 1}}\nb: *a', { a: { x: 1 }, b: { x: 1 } }],
  ['[&a 1, *a, &a 2, *a]', [1, 1, 2, 2]],
  ['a: &k key\n*k : 1', { a: 'key', key: 1 }],
  ['a: 1\na: 2', { a: 2 }],
  ['a: yes\nb: 2026-01-01', { a: true, b: '2026-01-01' }],
])('reads %j as Kubernetes does', (text, value) => {
  expect(readYaml(text, 'in.yaml')).toEqual([value]);
});

test('reads a long list whose items share their defaults through an alias', () => {
  const text = `- &base {folderId: folder}\n${lines(12_000, (i) => `- {<<: *base, id: s${i}}`)}`;

  expect(readYaml(text, 'in.yaml')[0]).toHaveProperty('12000', {
    folderId: 'folder',
    id: 's11999',
  });
});

test('gives each alias its own copy, and leaves the aliases in the tree for a later edit', () => {
  const text = 'a: &a\n  x: 1\nb: *a\n';
  const [document] = new YamlReader(text, 'in.yaml').documents();
  const value = document!.read() as { a: object; b: object };

  expect(value.b).not.toBe(value.a);
  expect(document!.tree.toString()).toBe(text);
});

test.each([
  ['```yaml\na: 1\n```\n', /line 1 is not valid YAML \(a Markdown code fence/],
  ['a: 1\nb:\u00A02\nc: 3\n', /line 2 is not valid YAML \(a no-break space/],
])('a slip of pasting is named: %j', (text, message) => {
  expect(() => readYaml(text, 'a.yaml')).toThrow(message);
});
