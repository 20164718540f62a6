// Writes every generated file. With --check it writes nothing, and fails if one of them is stale.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { chartFiles, plainManifest } from './chart-files.ts';
import { crdRevisionFiles } from './crd-revision.ts';
import { generatedFiles, root } from './generated-files.ts';
import { monitoringFiles } from './monitoring-files.ts';
import { reasonTables } from './reason-tables.ts';

/** Each resolves to the content of its files, by path. The manifest is rendered from the chart, so it comes last. */
const GENERATORS = [
  generatedFiles,
  crdRevisionFiles,
  reasonTables,
  monitoringFiles,
  chartFiles,
  plainManifest,
];

for (const generate of GENERATORS) {
  for (const [path, content] of Object.entries(await generate())) {
    const file = join(root, path);
    if (existsSync(file) && readFileSync(file, 'utf8') === content) continue;
    if (process.argv.includes('--check')) {
      console.error(`${path} is stale: run \`npm run generate\``);
      process.exitCode = 1;
    } else {
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, content);
      console.log(`wrote ${path}`);
    }
  }
}
