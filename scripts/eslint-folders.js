import { dirname, relative, resolve, sep } from 'node:path';

const SOURCE = resolve(import.meta.dirname, '../src');

/**
 * Every folder of src/. A file imports from its own folder, and from those that come before it here.
 * So no two folders import each other, and a new folder has to be given its place.
 */
const FOLDERS = `
  text async telemetry crds
  kube/login kube controller marketplace settings emulator
  model/objects model/license model/limits model/targets model
  cluster
  reconcilers reconcilers/enforcement
  reconcilers/bindings/check reconcilers/bindings/locks reconcilers/bindings/claims reconcilers/bindings
  reconcilers/removal
  operator doctor/status doctor/locks doctor helm lint init verify
  cli/output cli cli/locks cli/status cli/program
`
  .trim()
  .split(/\s+/);

/** These know nothing of what the folders named beside them do, although those come first. */
const APART = {
  kube: ['crds'],
  controller: ['crds'],
  marketplace: ['crds', 'kube', 'controller'],
  emulator: ['kube', 'controller'],
};

const folderOf = (file) => relative(SOURCE, dirname(file)).replaceAll(sep, '/');
const topOf = (folder) => folder.split('/')[0];

function objection(from, to) {
  const unknown = [from, to].find((folder) => !FOLDERS.includes(folder));
  if (unknown !== undefined) return `Give src/${unknown} its place in scripts/eslint-folders.js.`;
  const isAllowed =
    FOLDERS.indexOf(to) <= FOLDERS.indexOf(from) && !APART[topOf(from)]?.includes(topOf(to));
  return isAllowed ? undefined : `src/${from} may not import from src/${to}.`;
}

/** An ESLint rule: imports between the folders of src/ point one way. */
export const oneWayImports = {
  meta: { type: 'problem', schema: [] },
  create(context) {
    const check = ({ source }) => {
      if (typeof source?.value !== 'string' || !/^\..*\.ts$/.test(source.value)) return;
      const target = resolve(dirname(context.filename), source.value);
      const message = objection(folderOf(context.filename), folderOf(target));
      if (message) context.report({ node: source, message });
    };
    return {
      'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration': check,
    };
  },
};
