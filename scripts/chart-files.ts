// The generated files of the chart that do not come from the CRD, and the plain manifest.
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { Document, parseAllDocuments, stringify, visit, isScalar } from 'yaml';
import { OPERATOR_RIGHTS, PREPARE_RIGHTS } from '../src/operator/rights.ts';
import { root } from '../test/cluster/paths.ts';
import { run } from '../test/cluster/processes.ts';
import { program } from '../test/cluster/programs.ts';
import { valuesSchema } from './values-schema.ts';

const CHART = 'deploy/helm/licenselock';
const RIGHTS_HEADER = `# Generated from src/operator/rights.ts by \`npm run generate\`. That file explains the fields.
# templates/_rbac.tpl grants each right whose needs ("when") all apply to the release.
`;
const MANIFEST_HEADER = `# Generated from ${CHART} by \`npm run generate\`.
# docs/operations.md says what to create first. The CRD is apart, in deploy/crds, so that deleting
# this file's objects spares the bindings of other installations.
`;

async function formatted(path: string, text: string): Promise<Record<string, string>> {
  const filepath = join(root, path);
  return { [path]: await format(text, { ...(await resolveConfig(filepath)), filepath }) };
}

function rightsYaml(): string {
  const rights = { operator: OPERATOR_RIGHTS, prepare: PREPARE_RIGHTS };
  const document = new Document(rights, { version: '1.1', aliasDuplicateObjects: false });
  visit(document, { Seq: (_, list) => void (list.flow = list.items.every(isScalar)) });
  return RIGHTS_HEADER + document.toString({ lineWidth: 0, directives: false });
}

export async function chartFiles(): Promise<Record<string, string>> {
  return {
    ...(await formatted(`${CHART}/values.schema.json`, JSON.stringify(valuesSchema()))),
    ...(await formatted(`${CHART}/files/rights.yaml`, rightsYaml())),
  };
}

/** Renders the chart as it is on disk, so the chart's own generated files must be written first. */
export async function plainManifest(): Promise<Record<string, string>> {
  const { stdout } = await run(await program('helm4'), [
    ...['template', 'licenselock', join(root, CHART), '--namespace=licenselock', '--no-hooks'],
    '--set=clusterWide=true,admissionPolicy.enabled=true,podDisruptionBudget.enabled=true',
    // `kubectl delete` keeps nothing, so the operator could not outlive it.
    '--set=drainHook.enabled=false',
    '--set=credentials.existingSecret.name=licenselock-key',
  ]);
  const objects = parseAllDocuments(stdout, { version: '1.1' }).flatMap((doc) => doc.toJS() ?? []);
  for (const { metadata } of objects) {
    delete metadata.labels['helm.sh/chart'];
    delete metadata.labels['app.kubernetes.io/managed-by'];
  }
  const text =
    MANIFEST_HEADER +
    objects.map((object) => `---\n${stringify(object, { version: '1.1' })}`).join('');
  return { 'deploy/manifests/licenselock.yaml': text };
}
