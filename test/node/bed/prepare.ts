import { loadOperatorImage } from './images.ts';
import { NODE_VARIABLE, sharedNode } from './node.ts';
import { startNode } from './start.ts';

/** Readies the node that the suite shares. Returns it if it had to start one. */
export async function prepare() {
  if (process.env[NODE_VARIABLE]) return void (await loadOperatorImage(sharedNode()));
  const node = await startNode();
  process.env[NODE_VARIABLE] = node.directory;
  return node;
}
