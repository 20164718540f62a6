import { readFileSync } from 'node:fs';
import { format } from 'prettier';
import { dashboard } from './dashboard.ts';

/** The dashboard, and the chart's copies: a packaged chart can read nothing outside itself. */
export async function monitoringFiles() {
  const json = await format(JSON.stringify(dashboard), { parser: 'json', printWidth: 100 });
  const rules = readFileSync(new URL('../deploy/monitoring/rules.yaml', import.meta.url), 'utf8');
  return {
    'deploy/monitoring/dashboard.json': json,
    'deploy/helm/licenselock/files/dashboard.json': json,
    'deploy/helm/licenselock/files/rules.yaml': rules,
  };
}
