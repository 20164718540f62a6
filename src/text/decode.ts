import { closeSync, openSync, readSync } from 'node:fs';

/** Input that cannot be used. The message names the cause and never quotes the content. */
export class InputError extends Error {
  override readonly name: string = 'InputError';
}

/** Decodes text as editors and shells save it: UTF-8 or UTF-16, with or without a BOM or CRLF. */
export function decodeText(bytes: Uint8Array, what: string): string {
  let text: string;
  try {
    const encoding = detectEncoding(bytes);
    // A Node built without full ICU can decode only little-endian UTF-16, so big-endian bytes are
    // swapped first.
    const input = encoding === 'utf-16be' ? Buffer.from(bytes).swap16() : bytes;
    text = new TextDecoder(encoding === 'utf-8' ? encoding : 'utf-16le', { fatal: true }).decode(
      input,
    );
  } catch (cause) {
    throw new InputError(`${what} is neither UTF-8 nor UTF-16 text: save it as UTF-8`, { cause });
  }
  if (text.includes('\0')) throw new InputError(`${what} is not text: save it as UTF-8`);
  return text.replace(/^\uFEFF+/, '').replace(/\r+\n?/g, '\n');
}

function detectEncoding([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

const FILE_PROBLEMS: Record<string, string> = {
  ENOENT: 'does not exist: check the path',
  EACCES: 'cannot be read: check its permissions',
  EISDIR: 'is a directory: name a file',
};

/** Reads a text file or pipe, and stops reading as soon as it is past `maxBytes`. */
export function readTextFile(path: string, what: string, maxBytes: number): string {
  const name = `${what} ${path}`;
  let bytes: Buffer;
  try {
    bytes = readAtMost(path, maxBytes + 1);
  } catch (cause) {
    const code = (cause as NodeJS.ErrnoException).code ?? 'unknown error';
    throw new InputError(`${name} ${FILE_PROBLEMS[code] ?? `cannot be read (${code})`}`, { cause });
  }
  if (bytes.length > maxBytes) {
    throw new InputError(`${name} is larger than ${maxBytes / 1024} KiB: check the path`);
  }
  return decodeText(bytes, name);
}

function readAtMost(path: string, limit: number): Buffer {
  const descriptor = openSync(path, 'r');
  try {
    const chunks: Buffer[] = [];
    for (let total = 0; total < limit;) {
      const chunk = Buffer.allocUnsafe(Math.min(65_536, limit - total));
      const length = readSync(descriptor, chunk);
      if (length === 0) break;
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
    return Buffer.concat(chunks);
  } finally {
    closeSync(descriptor);
  }
}
