import { expect, test } from '@jest/globals';
import { parseHelmignore } from '../../../src/lint/helmignore.ts';

// A path that ends in a slash is a directory. test/integration/vendor/files.test.ts asks Helm too.
test.each([
  ['*.bak', 'files/a.bak', true],
  ['*.bak', 'files/abak', false],
  ['/a.txt', 'a.txt', true],
  ['/a.txt', 'files/a.txt', false],
  ['files/*.txt', 'files/a.txt', true],
  ['files/*.txt', 'files/old/a.txt', false],
  ['old/', 'files/old/', true],
  ['old/', 'files/old', false],
  ['a[0-9]?', 'a1b', true],
  ['a\\*', 'ab', false],
  ['a+(b)', 'a+(b)', true],
  ['# a\r\n\r\n  b \r\n', 'b', true],
  ['!a.txt', 'a.txt', false],
  ['!a.txt', 'b.txt', true],
  ['', 'templates/.web.yaml.swp', true],
])('%j leaves out %s: %s', (text, path, expected) => {
  const ignores = parseHelmignore(text, '.helmignore');

  expect(ignores(path.replace(/\/$/, ''), path.endsWith('/')) !== undefined).toBe(expected);
});

test.each(['**/a', 'a[', '[z-a]'])('%j is refused', (text) => {
  expect(() => parseHelmignore(text, '.helmignore')).toThrow('Helm does not accept');
});
