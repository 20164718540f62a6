import { tsImport } from 'tsx/esm/api';

export default async function setup() {
  // Jest loads this file outside its own ESM loader, so TypeScript needs another.
  const { prepare } = await tsImport('./prepare.ts', import.meta.url);
  globalThis.startedCluster = await prepare();
}
