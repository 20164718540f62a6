// Bundles the program into one file, and gathers the licences of the packages inside it.
import { build } from 'esbuild';
import { mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');
const manifestOf = (directory) => JSON.parse(readFileSync(join(root, directory, 'package.json')));
const outfile = join(root, manifestOf('.').bin.licenselock);

/**
 * The kubeconfig reader imports the whole generated API client, for two methods that we never call.
 * Left in, it is a third of the bundle, and is run at every start.
 */
const withoutGeneratedClient = {
  name: 'without-generated-client',
  setup(bundler) {
    bundler.onResolve({ filter: /^(\.\/gen\/index\.js|node-fetch)$/ }, ({ path, importer }) =>
      /client-node.dist.config\.js$/.test(importer) ? { path, namespace: 'unused' } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'unused' }, () => ({
      contents: 'export let Headers, ServerConfiguration, createConfiguration;',
    }));
  },
};

const { metafile, outputFiles } = await build({
  absWorkingDir: root,
  entryPoints: ['src/cli/main.ts'],
  outfile,
  bundle: true,
  platform: 'node',
  target: 'node20',
  format: 'cjs',
  minifyWhitespace: true,
  minifySyntax: true,
  legalComments: 'none',
  banner: { js: '#!/usr/bin/env node' },
  plugins: [withoutGeneratedClient],
  metafile: true,
  write: false,
});

function notice(directory) {
  const { name, version, license } = manifestOf(directory);
  const texts = readdirSync(join(root, directory))
    .filter((file) => /^(licen[cs]e|notice)/i.test(file))
    .map((file) => readFileSync(join(root, directory, file), 'utf8').trim());
  return [`${name} ${version} (${license})`, ...texts].join('\n\n');
}

const packages = new Set(
  Object.keys(metafile.inputs).flatMap(
    (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  ),
);

mkdirSync(join(root, 'dist'), { recursive: true });
// Renamed into place, so that a process starting meanwhile never reads half a bundle.
writeFileSync(`${outfile}.${process.pid}`, outputFiles[0].contents, { mode: 0o755 });
renameSync(`${outfile}.${process.pid}`, outfile);
writeFileSync(
  join(root, 'dist/THIRD_PARTY_NOTICES.txt'),
  `${[...packages]
    .sort()
    .map(notice)
    .join(`\n\n${'-'.repeat(80)}\n\n`)}\n`,
);
