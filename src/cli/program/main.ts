import { basename } from 'node:path';
import { growHeapSlowly, keepHeapSmall } from '../../operator/heap.ts';
import { execute } from './program.ts';
import { endOnSignalsInContainer } from './signals.ts';

endOnSignalsInContainer();

const [, script = '', ...args] = process.argv;
const name = basename(script).startsWith('kubectl-') ? 'kubectl licenselock' : 'licenselock';

// This must run before the operator's code is loaded. Loading it with V8's default settings would
// grow the heap, and that memory is never given back.
if (args[0] === 'run') keepHeapSmall();
else if (args[0] === 'init' || args[0] === 'lint') growHeapSlowly();

// `licenselock status | head` closes the pipe early, and that is no failure.
process.stdout.on('error', () => undefined);

void execute(name, args).then(async (code) => {
  // We must exit explicitly, because open watches and connections would keep the process alive. But
  // first wait until the output is flushed, or a pipe would lose its end.
  for (const stream of [process.stdout, process.stderr])
    await new Promise((done) => stream.write('', done));
  process.exit(code);
});
