import { setTimeout as sleep } from 'node:timers/promises';
import { hasStatus, ignoring } from '../controller/api-error.ts';
import type { KubeClient } from '../controller/client.ts';
import { pathOf } from '../controller/resources.ts';
import { CRD_REVISION } from '../crds/definition.ts';
import { BINDINGS } from '../reconcilers/model/binding.ts';
import { InputError } from '../text/decode.ts';
import { MISSING_CRD } from './cluster.ts';
import { readCrd, revisionOf } from './crds.ts';

/** A CRD that was applied a moment ago is not served yet. */
const NEW_CRD_WAITS_MS = [200, 400, 800];

/** Turns what would be an endless retry into one line that says what to mend. */
export async function checkCrd(client: KubeClient, namespace: string | undefined): Promise<void> {
  // Most operators may not read CRDs. For them, a field that is pruned shows at the first write.
  const [crd] = await Promise.all([
    readCrd(client).catch(ignoring(403)),
    awaitServed(client, namespace),
  ]);
  const revision = revisionOf(crd);
  if (revision !== undefined && revision < CRD_REVISION) {
    throw new InputError(
      `the installed CRD has revision ${revision}, and this version needs ${CRD_REVISION}: run \`licenselock crds apply\``,
    );
  }
}

async function awaitServed(client: KubeClient, namespace: string | undefined): Promise<void> {
  for (const wait of [...NEW_CRD_WAITS_MS, undefined]) {
    try {
      await client.request('GET', pathOf(BINDINGS, { namespace }), { query: { limit: '1' } });
      return;
    } catch (error) {
      if (!hasStatus(error, 404)) throw error;
      if (wait === undefined) throw new InputError(MISSING_CRD);
      await sleep(wait);
    }
  }
}
