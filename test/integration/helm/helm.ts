// Real Helm, kept away from the user's own configuration, and the charts to give it.
import { cp } from 'node:fs/promises';
import { join } from 'node:path';
import { parseAllDocuments, stringify } from 'yaml';
import type { Json } from '../../cluster/access.ts';
import { root } from '../../cluster/paths.ts';
import { run, scratchDirectory, type Result } from '../../cluster/processes.ts';
import { program } from '../../cluster/programs.ts';

export const HELMS = ['helm3', 'helm4'] as const;
export type Helm = (typeof HELMS)[number];

/** A long scenario takes one Helm on 1.34, and the other in `npm run test:oldest`. */
export const helmOfTurn = (turn: number): Helm =>
  HELMS[(turn + Number(process.env.TEST_KUBERNETES === '1.30')) % 2];

export const ATOMIC = { helm3: '--atomic', helm4: '--rollback-on-failure' };
export const CHART = join(root, 'deploy/helm/licenselock');

export interface HelmOptions {
  values?: object;
  kubeconfig?: string;
  allowFailure?: boolean;
}

const home = await scratchDirectory('helm');

export async function helm(
  version: Helm,
  args: string[],
  { values, kubeconfig = join(home, 'no-cluster'), allowFailure }: HelmOptions = {},
): Promise<Result> {
  return run(await program(version), values ? [...args, '--values=-'] : args, {
    input: values && stringify(values, { version: '1.1' }),
    env: { PATH: process.env.PATH, GOGC: process.env.GOGC, HOME: home, KUBECONFIG: kubeconfig },
    allowFailure,
  });
}

export function parseObjects(manifest: string): Json[] {
  return parseAllDocuments(manifest, { version: '1.1' }).flatMap((doc) => doc.toJS() ?? []);
}

/** A copy of the example product, with our chart vendored into it. */
export async function vendorChart(): Promise<string> {
  const checkout = await scratchDirectory('chart');
  for (const path of ['examples/vendor-chart', 'deploy/helm/licenselock']) {
    await cp(join(root, path), join(checkout, path), { recursive: true });
  }
  const chart = join(checkout, 'examples/vendor-chart');
  await helm('helm4', ['dependency', 'update', chart]);
  return chart;
}
