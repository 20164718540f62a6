// Keeps a test cluster up until interrupted, so that repeated test runs need not start one each.
import { connect } from './access.ts';
import { startCluster } from './cluster.ts';
import { installCrds } from './crds.ts';
import { program } from './programs.ts';
import { KUBECONFIG_VARIABLE } from './shared.ts';

const { kubeconfig } = await startCluster();
await installCrds(connect(kubeconfig));
console.log(`The test cluster is up until you press Ctrl-C. In another shell:

  export ${KUBECONFIG_VARIABLE}=${kubeconfig}
  npm test
  ${await program('kubectl')} --kubeconfig "$${KUBECONFIG_VARIABLE}" get licensebindings -A`);
