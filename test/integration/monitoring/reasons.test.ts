import { expect, test } from '@jest/globals';
import { join } from 'node:path';
import { READY } from '../../../src/crds/reasons.ts';
import { root } from '../../cluster/paths.ts';
import { END, play, replica, testRules } from './timeline.ts';
import { withPrometheus } from './tools.ts';

const [UNLOCKED, PAGE, UNVERIFIED] = [
  { LicenseWorkloadUnlocked: [10, END] },
  { LicenseEnforcementNear: [10, END] },
  { LicenseCannotVerify: [15, END] },
];

/** What each value of the column `alert` promises, by the binding's source. */
const FIRING = {
  none: () => ({}),
  warns: () => UNLOCKED,
  pages: () => ({ ...UNLOCKED, ...PAGE }),
  pagesUnlessSaas: (source) => ({ ...UNLOCKED, ...(source !== 'Claim' && PAGE) }),
  cannotVerify: () => ({ ...UNVERIFIED, ...PAGE }),
};

withPrometheus('the rules', () => {
  test('alert on each reason of Ready as the table of reasons says', async () => {
    const tests = Object.entries(READY).flatMap(([reason, { licensed, alert }]) =>
      ['Subscription', 'Claim'].map((source) => {
        const lapse = { locked: 0, enforcement: 0, verified: Number(alert !== 'cannotVerify') };
        const locked = Number(reason === 'Locked');
        const story = () => replica([{ reason, source, locked, ...(!licensed && lapse) }]);
        const { promql_expr_test: everyMinute, ...rest } = play(
          `${reason} for a ${source}`,
          story,
          FIRING[alert](source),
        );
        return { ...rest, promql_expr_test: everyMinute.slice(-1) };
      }),
    );
    const rules = join(root, 'deploy/monitoring/rules.yaml');
    expect(await testRules(rules, ...tests)).toContain('SUCCESS');
  });
});
