// npm run test:guards: breaks each guard in a copy of the source, and expects the simulation to notice.
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../cluster/paths.ts';
import { run, scratchDirectory } from '../cluster/processes.ts';
import { GUARDS } from './guard-list.ts';

const copy = await scratchDirectory('guards');
for (const name of ['src', 'test', 'deploy', 'package.json'])
  cpSync(join(root, name), join(copy, name), { recursive: true });
symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));

// In a process of its own, so that it loads the broken source.
const PLAY = `
  import { startApiServer } from './test/simulation/api-server.ts';
  import { crashEverywhere, FLOWS } from './test/simulation/crashes.ts';
  import { playHistories } from './test/simulation/histories.ts';
  import { playSituation } from './test/simulation/situations.ts';
  const [test] = process.argv.slice(1);
  const { client } = await startApiServer();
  const play = test === 'histories' ? playHistories(client, 1, 1000, { shrink: false }) : (test in FLOWS ? crashEverywhere : playSituation)(client, test);
  await play.catch((error) => { console.log(error.message); process.exit(3); });
  process.exit(0);`;

let unnoticed = 0;
for (const { guard, file, find, replace, test } of GUARDS.filter((it) =>
  it.guard.includes(process.argv[2] ?? ''),
)) {
  const path = join(copy, 'src/reconcilers', file);
  const source = readFileSync(path, 'utf8');
  writeFileSync(path, source.replace(find, replace));
  const args = ['--import', 'tsx', '--input-type=module', '--eval', PLAY, test];
  const { code, stderr } = await run(process.execPath, args, { cwd: copy, allowFailure: true });
  writeFileSync(path, source);
  if (code !== 0 && code !== 3) throw new Error(stderr);
  if (code === 0) unnoticed++;
  console.log(`${code === 0 ? 'UNNOTICED' : 'noticed  '} ${guard} (${test})`);
}
process.exit(unnoticed > 0 ? 1 : 0);
