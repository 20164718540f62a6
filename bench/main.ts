// npm run bench [-- --runs N --only MEASURE,MEASURE --without baseline]
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { build, CONTENDERS } from './contenders.ts';
import { longIdle, one, tenThousand, thousand } from './measures/bindings.ts';
import { crowd, gates, seats, selectors } from './measures/pods.ts';
import { policy } from './measures/policy.ts';
import { waiting } from './measures/waiting.ts';
import { report } from './report.ts';

/** Each measure runs on a rig of its own, and returns its figures by name. */
const MEASURES = {
  waiting: { measure: waiting, contenders: ['licenselock'] },
  seats: { measure: seats, contenders: ['licenselock'] },
  one: { measure: one, contenders: ['floor', ...CONTENDERS], runs: 5 },
  'long-idle': { measure: longIdle, contenders: ['licenselock'], runs: 1 },
  thousand: { measure: thousand, contenders: ['floor', ...CONTENDERS], runs: 7 },
  gates: { measure: gates, contenders: ['licenselock'] },
  policy: { measure: policy, contenders: ['licenselock'] },
  crowd: { measure: crowd, contenders: ['licenselock'] },
  selectors: { measure: selectors, contenders: ['licenselock'] },
  'ten-thousand': { measure: tenThousand, contenders: CONTENDERS },
};

const { values } = parseArgs({
  options: {
    runs: { type: 'string' },
    only: { type: 'string' },
    without: { type: 'string', multiple: true },
  },
});
const chosen = values.only?.split(',') ?? Object.keys(MEASURES);
if (!chosen.every((title) => title in MEASURES)) {
  console.error(`error: --only takes any of ${Object.keys(MEASURES).join(', ')}`);
  process.exit(2);
}

const contendersOf = (title) =>
  MEASURES[title].contenders.filter((it) => !values.without?.includes(it));

await build(chosen.flatMap(contendersOf));
const figures = { floor: {}, baseline: {}, licenselock: {} };
for (const title of chosen) {
  const { measure, runs = 3 } = MEASURES[title];
  // The contenders take turns, so that a slow spell of the machine falls on all of them.
  for (let run = 1; run <= Number(values.runs ?? runs); run++) {
    for (const contender of contendersOf(title)) {
      const result = await measure(contender);
      console.error(
        title,
        run,
        contender,
        JSON.stringify(result, (_, it) => (typeof it === 'number' ? +it.toFixed(2) : it)),
      );
      for (const [figure, value] of Object.entries(result))
        (figures[contender][figure] ??= []).push(value);
    }
  }
}
console.log(`${report(figures)}\n\n${cpus().length} × ${cpus()[0].model}, Node ${process.version}`);
process.exit();
