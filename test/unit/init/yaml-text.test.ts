import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { stringify } from 'yaml';
import { assigned, valueOf, withValue } from '../../../src/init/yaml-text.ts';
import { parsePath } from '../../../src/lint/documents.ts';

// prettier-ignore
test.each([
  ['an empty file', '', 'b', 'b:\n  c: 1\n'],
  ['only comments', '# a', 'b', '# a\nb:\n  c: 1\n'],
  ['only a marker', '---\n', 'b', '---\nb:\n  c: 1\n'],
  ['an empty map', '{} # none\n', 'b', 'b:\n  c: 1 # none\n'],
  ['no final newline', 'a: 1', 'b', 'a: 1\nb:\n  c: 1\n'],
  ['a byte-order mark and CRLF', '\uFEFFa: 1\r\n', 'b', '\uFEFFa: 1\r\nb:\r\n  c: 1\r\n'],
  ['comments at the end', 'a: [] # one\n  # - x\n\n# z: 1\n', 'b', 'a: [] # one\n  # - x\n\n# z: 1\n\nb:\n  c: 1\n'],
  ['an end marker', 'a: 1\n...\n', 'b', 'a: 1\nb:\n  c: 1\n...\n'],
  ['an empty second document', 'a: 1\n---\n', 'b', 'a: 1\nb:\n  c: 1\n---\n'],
  ['an indented root', '  a: 1\n', 'b', '  a: 1\n  b:\n    c: 1\n'],
  ['a last key with no value', 'a:\n', 'b', 'a:\nb:\n  c: 1\n'],
  ['a text that ends the file', 'z: 1\n# on a\na: |\n  x', 'b', 'z: 1\nb:\n  c: 1\n# on a\na: |\n  x'],
  ['a text that keeps its blank lines', 'a: |+\n  x\n\n', 'b', 'a: |+\n  x\n\nb:\n  c: 1\n\n'],
  ['a nested map', 'a:\n    x: 1\n      # on x\n# on z\nz: 1\n', 'a.b', 'a:\n    x: 1\n      # on x\n    b:\n      c: 1\n# on z\nz: 1\n'],
  ['a key with no value', 'a: # later\nz: 1\n', 'a', 'a: # later\n  c: 1\nz: 1\n'],
  ['an empty list', 'a: [] # later\n', 'a[0]', 'a: # later\n  - c: 1\n'],
  ['a list that is not indented', 'a:\n- x: 1\nz: 1\n', 'a[1]', 'a:\n- x: 1\n- c: 1\nz: 1\n'],
  ['a flow list', 'a: [x, ]\n', 'a[1]', 'a: [x, {"c": 1}, ]\n'],
  ['JSON', '{\n\t"a": 1\n}', 'b', '{\n\t"a": 1,\n\t"b": {"c":1}\n}'],
  ['a map that is replaced', 'a:\n  x: 1\n  y: [2]\n# on z\nz: 1\n', 'a', 'a:\n  c: 1\n# on z\nz: 1\n'],
  ['an alias', 'a: &a {x: 1}\nz: *a\n', 'z.b', 'a: &a {x: 1}\nz:\n  x: 1\n  b:\n    c: 1\n'],
  ['a merged key', 'a: &a {m: {x: 1}}\nz:\n  <<: *a\n', 'z.m.b', 'a: &a {m: {x: 1}}\nz:\n  <<: *a\n  m:\n    x: 1\n    b:\n      c: 1\n'],
  ['an anchor that others share', 'a: &a\n  x: 1\nz: *a\n', 'a.b', undefined],
])('%s', (_, text, path, expected) => {
  expect(withValue(text, parsePath(path), { c: 1 })).toBe(expected);
});

test.each([
  'yes',
  '1.10',
  '1e3',
  '0o7',
  '0X1F',
  '+0b1',
  '1_0.5e3',
  '.5',
  '{{ .Release.Name }}',
  '',
])('the text %j stays text', (value) => {
  expect(withValue('a: old # kept\n', ['a'], value)).toBe(`a: '${value}' # kept\n`);
});

test('a key can be added to any map, and no line is lost', () => {
  const key = fc.constantFrom('a', 'b', 'c d');
  const { map } = fc.letrec((tie) => ({
    map: fc.dictionary(key, tie('value'), { noNullPrototype: true }),
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(null, 1, 'x', '# y', 'two\nlines', 'kept\n\n'),
      fc.array(tie('value'), { maxLength: 2 }),
      tie('map'),
    ),
  }));
  const style = fc.record({ indent: fc.constantFrom(2, 4), indentSeq: fc.boolean() });
  const property = fc.property(map, style, fc.boolean(), (value, options, onWindows) => {
    const plain = stringify(
      { first: value, last: value },
      { ...options, aliasDuplicateObjects: false },
    );
    const text = `# top\n${plain}`.replaceAll('\n', onWindows ? '\r\n' : '\n');
    for (const path of [['new'], ['first', 'new'], ['last', 'new']]) {
      const edited = withValue(text, path, [{ x: 1 }]);
      expect(valueOf(edited)).toEqual(assigned(valueOf(text), path, [{ x: 1 }]));
      const lines = edited.split('\n');
      expect(text.split('\n').filter((it) => !lines.includes(it) && !it.includes('{}'))).toEqual(
        [],
      );
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

// Long enough that the file, and the map under `big`, are edited a few lines at a time.
const keys = (indent) => Array.from({ length: 2000 }, (_, i) => `${indent}key${i}: 1\n`).join('');
const large = `# top\nfirst: &first {a: 1}\nbig:\n${keys('  ')}  deep:\n    a: 1\ncopy: *first\n${keys('')}`;

// prettier-ignore
test.each([
  ['a new key', large, 'new', `${large}new: 2\n`],
  ['a key in the middle', large, 'key7', large.replace('\nkey7: 1', '\nkey7: 2')],
  ['a new key in a large map', large, 'big.new', large.replace('copy:', '  new: 2\ncopy:')],
  ['a key deep in a large map', large, 'big.deep.a', large.replace('    a: 1', '    a: 2')],
  ['an anchor that a far line shares', large, 'first.a', undefined],
  ['an alias of a far line', large, 'copy.a', large.replace('copy: *first', 'copy:\n  a: 2')],
  ['no final newline', large.trimEnd(), 'new', `${large}new: 2\n`],
  ['30,000 lines of comments', `${'# a\n'.repeat(30_000)}a: 1`, 'new', `${'# a\n'.repeat(30_000)}a: 1\nnew: 2\n`],
])('in a large file, %s', (_, text, path, expected) => {
  expect(withValue(text, parsePath(path), 2) === expected).toBe(true);
});
