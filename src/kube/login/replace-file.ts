import { randomUUID } from 'node:crypto';
import fs from 'node:fs';

/**
 * These errors mean that we may write into the file but not rename another over it: for example, it
 * is a mount point, or its folder is read-only. The file is then written in place.
 */
const NOT_REPLACEABLE = ['EACCES', 'EPERM', 'EROFS', 'EBUSY', 'EXDEV'];

/**
 * Replaces a file's text by renaming a finished copy over it, so that a crash leaves the old text
 * or the new, and never half. A symbolic link to the file, its owner and its mode are kept.
 */
export function replaceFile(link: string, text: string): void {
  const path = fs.realpathSync(link);
  const { mode, uid, gid } = fs.statSync(path);
  // A rename would replace even a read-only file, so check first that we may write it.
  fs.accessSync(path, fs.constants.W_OK);
  const draft = `${path}.${randomUUID()}`;
  try {
    fs.writeFileSync(draft, text, { mode: 0o600, flag: 'wx', flush: true });
    fs.chownSync(draft, uid, gid);
    fs.chmodSync(draft, mode);
    fs.renameSync(draft, path);
  } catch (error) {
    if (!NOT_REPLACEABLE.includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
    fs.writeFileSync(path, text);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}
