// The quick reader may leave a text to the full reader, but must never give another value than that one.
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { readQuickly } from '../../../src/text/yaml-quick.ts';
import { readYaml } from '../../../src/text/yaml.ts';

test.each([
  ['a manifest', '---\n# Source: a.yaml\nkind: Pod\nspec:\n  a:\n  - {b: [1, "2"]}\n  - c: {}\n'],
  ["YAML 1.1's words and numbers", 'a: [yes, Off, ~, 0x1F, 017, 0o7, 1_000, 1.10, 1e3, .inf]\n'],
  ['dates and times, which stay text', 'a: [2026-01-02, 12:30:45]\n'],
  ['blocks of text', 'a: |\n  b: *c &d\n\n  e\nf: >-\n  g\n  h\n'],
  ['CRLF', 'a:\r\n  - b\r\n'],
  ['a key that objects inherit', '__proto__: {a: 1}\n'],
])('%s: both readers give the same value', (_, text) => {
  expect(JSON.stringify([readQuickly(text)])).toBe(JSON.stringify(readYaml(text, 'a.yaml')));
});

test.each([
  ['an alias', 'a: &a [1]\nb: *a\n'],
  ['a tag', 'a: !!str 1\n'],
  ['a merge', '<<: {a: 1}\n'],
  ['a repeated key', 'a: 1\na: 2\n'],
  ['a key that is null', '~: 1\n'],
  ['an unrendered template', 'a: {{ .Values.a }}\n'],
  ['an empty item', '- -\n- a\n'],
  ['a block of text with no last line break', 'a: |\n  b'],
  ['two documents', 'a: 1\n---\nb: 2\n'],
  ['a syntax error', 'a: [\n'],
])('%s is left to the full reader', (_, text) => {
  expect(readQuickly(text)).toBeUndefined();
});

test('random text is read in the same way, or left to the full reader', () => {
  const words = 'a 1 yes ~ 1.10 - ? : # " \' [ ] { } | |+ >- |2 &x *x ! \\ --- ... << "x" [a] é';
  const gaps = ['\n', '\n ', '\n  ', '\n    ', '\r\n', ' ', ', ', ': ', '- ', 'b:\n  '];
  const piece = fc.oneof(fc.constantFrom(...words.split(' ')), fc.constantFrom(...gaps));
  const texts = fc.tuple(fc.constantFrom('a: ', '- ', 'a:\n  ', ''), fc.array(piece));
  let compared = 0;

  const property = fc.property(texts, ([start, rest]) => {
    const text = `${start}${rest.join('')}\n`;
    const value = readQuickly(text);
    if (value === undefined) return;
    compared++;
    expect(JSON.stringify([value])).toBe(JSON.stringify(readYaml(text, 'a.yaml')));
  });

  fc.assert(property, { seed: 1, numRuns: 3000 });
  expect(compared).toBeGreaterThan(500);
});
