import { readFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';
import { DEGRADED, ENFORCED, READY, VERIFIED } from '../src/crds/reasons.ts';

const PAGE = 'docs/troubleshooting.md';

const EXPLAINED = { Meaning: 'meaning', 'What to do': 'advice' };
const TABLES = {
  Ready: [READY, { ...EXPLAINED, 'A first install': 'install' }],
  Verified: [VERIFIED, { ...EXPLAINED, 'A first install': 'install' }],
  Enforced: [ENFORCED, EXPLAINED],
  Degraded: [
    DEGRADED,
    { 'The write': 'write', Meanwhile: 'meanwhile', 'A first install': 'install' },
  ],
};

function table(condition) {
  const [reasons, columns] = TABLES[condition];
  const header = ['Reason', ...Object.keys(columns)];
  const rows = Object.entries(reasons).map(([reason, row]) => [
    `\`${reason}\``,
    ...Object.values(columns).map((field) => row[field] ?? ''),
  ]);
  return [header, header.map(() => '-'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');
}

/** The troubleshooting page, by path, with its tables filled in from src/crds/reasons.ts. */
export async function reasonTables() {
  const filled = readFileSync(new URL(`../${PAGE}`, import.meta.url), 'utf8').replace(
    /(<!-- generated: reasons (\w+) -->)[^]*?(<!-- end -->)/g,
    (_, open, condition, close) => `${open}\n\n${table(condition)}\n\n${close}`,
  );
  const options = { ...(await resolveConfig(import.meta.url)), parser: 'markdown' };
  return { [PAGE]: await format(filled, options) };
}
