import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { decodeText, InputError, readTextFile } from '../../../src/text/decode.ts';
import { scratchDirectory, scratchFile } from '../../contract/fixture.ts';
import { SAVED_FORMS } from './saved-forms.ts';

test.each(SAVED_FORMS)('text saved with %s reads the same', (_name, save) => {
  const text = 'plan: премиум 🔑\nseats: 3';
  expect(decodeText(save(text), 'it').trimEnd()).toBe(text);
});

test.each([
  ['Windows-1251', [0x61, 0x3a, 0xef, 0xeb, 0xe0, 0xed], 'neither UTF-8 nor UTF-16'],
  ['UTF-16 that was cut short', [0xfe, 0xff, 0x00], 'neither UTF-8 nor UTF-16'],
  ['UTF-32', [0xff, 0xfe, 0, 0, 0x61, 0, 0, 0], 'is not text'],
])('%s is refused, not guessed at', (_name, bytes, message) => {
  expect(() => decodeText(Uint8Array.from(bytes), 'it')).toThrow(message);
});

test('a file is read up to its limit and no further', () => {
  expect(readTextFile(scratchFile('x'.repeat(1024)), 'the file', 1024)).toHaveLength(1024);
  const read = () => readTextFile(scratchFile('x'.repeat(1025)), 'the file', 1024);
  expect(read).toThrow(InputError);
  expect(read).toThrow('is larger than 1 KiB');
});

test('a path that is no file is named with its cause', () => {
  const directory = scratchDirectory();
  expect(() => readTextFile(directory, 'the file', 1024)).toThrow(`${directory} is a directory`);
  expect(() => readTextFile(join(directory, 'x'), 'the file', 1024)).toThrow('does not exist');
});
