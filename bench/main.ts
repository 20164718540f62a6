import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { RELEASED } from '../test/integration/helm/releases.ts';
import { build } from './contenders.ts';
import { MEASURES } from './measures.ts';
import { report } from './report.ts';

const USAGE = `Usage: npm run bench -- [options]

  --only A,B        these measures only: ${Object.keys(MEASURES).join(', ')}
  --size N,N        at these sizes, in place of each measure's own
  --runs N          this many runs of each
  --with VERSION    measure a release too: ${RELEASED.join(', ')}
  --without NAME    leave out a contender: floor, baseline or licenselock`;

function refuse(problem) {
  console.error(`error: ${problem}\n\n${USAGE}`);
  process.exit(2);
}

function readFlags() {
  const [single, list] = [{ type: 'string' }, { type: 'string', multiple: true, default: [] }];
  try {
    return parseArgs({
      options: { runs: single, only: single, size: single, with: list, without: list },
    }).values;
  } catch (error) {
    return refuse(error.message);
  }
}

const flags = readFlags();
const chosen = flags.only?.split(',') ?? Object.keys(MEASURES);
const sizes = flags.size?.split(',').map(Number);
const isCount = (it) => Number.isInteger(it) && it > 0;
if (!chosen.every((name) => name in MEASURES)) refuse('--only names an unknown measure');
if (!flags.with.every((it) => RELEASED.includes(it))) refuse('--with names an unknown release');
if (sizes && !sizes.every(isCount)) refuse('--size takes whole numbers above 0');
if (!isCount(Number(flags.runs ?? 1))) refuse('--runs takes a whole number above 0');

const contendersOf = (name) =>
  [...MEASURES[name].beside, ...flags.with, 'licenselock'].filter(
    (it) => !flags.without.includes(it),
  );

await build(chosen.flatMap(contendersOf));
let failed = false;
for (const name of chosen) {
  const { measure, runs } = MEASURES[name];
  const results = [];
  for (const size of sizes ?? MEASURES[name].sizes) {
    // The contenders take turns, so that a slow spell of the machine falls on all of them.
    for (let run = 1; run <= Number(flags.runs ?? runs); run++) {
      for (const contender of contendersOf(name)) {
        const began = performance.now();
        const figures = await measure(contender, size).catch((error) => {
          console.error(error);
          failed = true;
          return {};
        });
        const seconds = Math.round((performance.now() - began) / 1000);
        const shown = JSON.stringify(figures, (_, it) => (it?.toFixed ? +it.toFixed(2) : it));
        console.error(`${name} ${size}, run ${run}, ${contender}, ${seconds} s: ${shown}`);
        results.push({ size, contender, figures });
      }
    }
  }
  console.log(`${report(MEASURES[name], results)}\n`);
}
console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}`);
process.exit(failed ? 1 : 0);
