import { expect, test } from '@jest/globals';
import { messageOf, printable, printableId } from '../../../src/text/printable.ts';

test('line breaks, terminal escapes and direction marks become spaces', () => {
  expect(printable('a\r\nb\u001b[2Jc\u202Ed\u2028e\n')).toBe('a b [2Jc d e');
});

test('long text is cut to the limit, and says so', () => {
  expect(printable('abcdef', 6)).toBe('abcdef');
  expect(printable('abcdefg', 6)).toBe('abcde…');
});

test('anything that was thrown has a one-line message', () => {
  expect([new Error('a\nb'), 'text', undefined].map(messageOf)).toEqual([
    'a b',
    'text',
    'undefined',
  ]);
});

test('a cut never splits an emoji, and half of one is removed', () => {
  expect([printable('abcd😀e', 6), printable('a\ud83db')]).toEqual(['abcd…', 'a b']);
});

test('an ID that is cleaned never becomes another ID', () => {
  expect(['acme', 'acme\0', 'a'.repeat(300)].map(printableId)).toEqual([
    'acme',
    'acme\uFFFD',
    `${'a'.repeat(255)}…`,
  ]);
});
