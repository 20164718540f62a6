import { basename } from 'node:path';
import { keepHeapSmall } from '../../operator/heap.ts';
import { execute } from './program.ts';
import { endOnSignalsInContainer } from './signals.ts';

endOnSignalsInContainer();

const [, script = '', ...args] = process.argv;
const name = basename(script).startsWith('kubectl-') ? 'kubectl licenselock' : 'licenselock';

// Before the operator's code is loaded, which would grow the heap for good.
if (args[0] === 'run') keepHeapSmall();

// `licenselock status | head` closes the pipe early, and that is no failure.
process.stdout.on('error', () => undefined);

void execute(name, args).then(async (code) => {
  // Watches and idle connections would keep the process alive, and an exit would cut a pipe short.
  for (const stream of [process.stdout, process.stderr])
    await new Promise((done) => stream.write('', done));
  process.exit(code);
});
