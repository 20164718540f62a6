import { expect, test } from '@jest/globals';
import { Command } from 'commander';
import { addRunOptions } from '../../../src/cli/run-options.ts';
import { DEGRADED, ENFORCED, READY, VERIFIED } from '../../../src/crds/reasons.ts';
import { documented } from './documented.ts';

test.each([
  ['Ready', READY],
  ['Verified', VERIFIED],
  ['Degraded', DEGRADED],
  ['Enforced', ENFORCED],
])('the troubleshooting page has one row for each reason of %s', (condition, reasons) => {
  expect(documented('troubleshooting', condition)).toEqual(Object.keys(reasons).sort());
});

test('the commands page lists exactly the flags of run', () => {
  const flags = addRunOptions(new Command()).options.flatMap((it) => (it.hidden ? [] : it.long));
  expect(documented('commands', 'run')).toEqual(flags.sort());
});
