// A large document is parsed in pieces. Its value and its lines must be those of one whole parse.
import { expect, test } from '@jest/globals';
import { stringify } from 'yaml';
import { parseDocuments, parsePath } from '../../../src/lint/documents.ts';
import { readYaml } from '../../../src/text/yaml.ts';

const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const map = Object.fromEntries(many(500, (i) => [`key${i}`, { text: `# a\nb: ${i}\n`, n: [i] }]));
const value = { first: 1, map, list: [{ map, last: 'inner' }, ...many(2000, String)], last: 'end' };
const text = stringify(value, { aliasDuplicateObjects: false });

test.each([
  ['maps and lists', text],
  [
    'lists that are not indented',
    stringify(value, { aliasDuplicateObjects: false, indentSeq: false }),
  ],
  ['comments in the first column', `---\n# a\n${text.replaceAll('\n  key', '\n# b\n  key')}`],
  ['a key that is repeated far away', `${text}first: 2\n`],
  ['an alias of a far anchor', `a: &a [1]\n${text}b: *a\n`],
  ['a merge', `${text}<<: {first: 2, other: 3}\n`],
  ['a long text', `${text}long: |\n${'  a: b\n'.repeat(3000)}`],
])('%s', (_, source) => {
  const findings = [];
  const [document, ...more] = parseDocuments(source, 'a.yaml', findings);

  expect([findings, more]).toEqual([[], []]);
  expect(JSON.stringify(document.value)).toBe(JSON.stringify(readYaml(source, 'a.yaml')[0]));
  const lineAt = (path) => source.split('\n')[document.locate(...parsePath(path)).line - 1].trim();
  expect(['map', 'map.key499', 'list[0].last', 'list[2000]', 'last'].map(lineAt)).toEqual([
    'map:',
    'key499:',
    'last: inner',
    '- "1999"',
    'last: end',
  ]);
});

test('a fault deep in a large document is reported at its line', () => {
  const findings = [];
  const broken = text.replace('  key400:', '  key400: a: b');

  expect(parseDocuments(broken, 'a.yaml', findings)).toEqual([]);
  expect(broken.split('\n')[findings[0].line - 1]).toBe('  key400: a: b');
});
