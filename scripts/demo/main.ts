// npm run demo [-- --keep] [-- --kubeconfig FILE]
import { parseArgs } from 'node:util';
import { setStage } from './stage.ts';
import { tellStory } from './story.ts';

const undo = [];
const interrupted = new Promise((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve));

async function demo() {
  const { values } = parseArgs({
    options: { keep: { type: 'boolean' }, kubeconfig: { type: 'string' } },
  });
  const stage = await setStage(values.kubeconfig, undo);
  await tellStory(stage);
  if (!values.keep) return;
  console.log(`
Everything keeps running until you press Ctrl-C. In another shell:

  export KUBECONFIG=${stage.kubeconfig}
  ${stage.kubectlPath} -n ${stage.namespace} get licensebindings
  curl ${stage.admin}/subscriptions
  curl http://${stage.metrics}/metrics
  tail -f ${stage.directory}/run.log`);
  await interrupted;
}

function fail(error) {
  console.error(`error: ${error.message.trim()}`);
  process.exitCode = 1;
}

await Promise.race([demo(), interrupted]).catch(fail);
if (undo.length > 0) console.log('\nCleaning up.');
for (const step of undo.reverse()) await step().catch(fail);
process.exit();
