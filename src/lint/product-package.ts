// Finds a cloud key that `helm package` would put into the chart, which every buyer can download.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { InputError, readTextFile } from '../text/decode.ts';
import { filesOfChart, MAX_FILE_BYTES, readChartFile } from './chart-tree.ts';
import { finding, type Finding } from './finding.ts';
import { parseHelmignore } from './helmignore.ts';

/** A real key has a long body. The `<key>` or `...` of a README does not match. */
const PRIVATE_KEY = /BEGIN [A-Z ]*PRIVATE KEY-----(?:\\+[rn]|\s){0,200}[A-Za-z0-9+/]{60}/;

/** Checks the files of the chart in `directory` that its .helmignore leaves in. */
export function checkPackage(directory: string): Finding[] {
  const ignoreFile = join(directory, '.helmignore');
  try {
    // Opening a pipe would wait for ever. filesOfChart refuses one.
    const isFile = statSync(ignoreFile, { throwIfNoEntry: false })?.isFile();
    const text = isFile ? readTextFile(ignoreFile, 'the file', MAX_FILE_BYTES) : '';
    return packagedKeys(directory, filesOfChart(directory, parseHelmignore(text, ignoreFile)));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const message = `The chart's files could not be searched for keys: ${error.message}.`;
    return [finding('unreadable', { file: directory }, message)];
  }
}

/** `files` are relative to `directory`. */
export function packagedKeys(directory: string, files: string[]): Finding[] {
  const message =
    "It holds a service account's key, and `helm package` would give it to every buyer. Move it out of the chart. If you have published a package with it, revoke the key.";
  return files
    .map((name) => join(directory, name))
    .filter((path) => holdsAuthorizedKey(readChartFile(path)))
    .map((file) => finding('packaged-key', { file }, message));
}

/** The account's ID tells a cloud key from others, such as that of a chart's sample TLS certificate. */
function holdsAuthorizedKey(bytes: Buffer): boolean {
  // Windows PowerShell saves `... > key.json` as UTF-16, which has a zero byte beside each letter.
  const text = bytes.toString('latin1').replaceAll('\0', '');
  return text.includes('service_account_id') && PRIVATE_KEY.test(text);
}
