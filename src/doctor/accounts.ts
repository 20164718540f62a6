import { ignoring } from '../kube/api-error.ts';
import type { KubeClient } from '../kube/client.ts';
import { keyOf, pathOf, SECRETS } from '../kube/resources.ts';
import type { Marketplace } from '../marketplace/connect.ts';
import type { Credentials } from '../marketplace/credentials.ts';
import { Accounts } from '../reconcilers/bindings/accounts.ts';
import { namesSubscription } from '../model/license/free-plan.ts';
import { mayHaveLocks } from '../model/license/records.ts';
import { accountKey } from '../model/objects/view.ts';
import type { Binding } from '../model/objects/binding.ts';
import { CREDENTIAL_FLAGS } from './remedy.ts';
import type { Account } from './cloud.ts';
import { ok, skipped, type Finding } from './finding.ts';
import { groupBy } from '../text/group-by.ts';
import { folderProbe, probesFor } from './probes.ts';

export interface Cloud {
  marketplace: Marketplace;
  credentials: Credentials;
}

/** A cloud account that `doctor` can test, or the finding that says why it cannot. */
export type Candidate = Account | Finding;

/** With no subscription named, a key is needed only until an earlier lock is released. */
const needsKey = (binding: Binding): boolean =>
  namesSubscription(binding.spec) || mayHaveLocks(binding);

export function ownAccount(
  { marketplace, credentials }: Cloud,
  bindings: Binding[],
  folders: string[],
): Candidate {
  if (credentials.kind === 'none') {
    if (bindings.length > 0 && folders.length === 0 && !bindings.some(needsKey))
      return ok(
        'Credentials',
        'No binding needs any: each is on a free plan, with no subscription.',
      );
    const detail = "The operator's own credentials, roles and endpoints were not tried from here.";
    return skipped('Credentials', detail, `Pass ${CREDENTIAL_FLAGS}.`);
  }
  const borrowers = bindings.filter(({ spec }) => !spec.credentialsRef);
  return {
    name: nameOf(credentials),
    service: marketplace.as(credentials),
    probes: [...folders.map(folderProbe), ...probesFor(borrowers)],
  };
}

/** The cloud accounts of the bindings that have a key of their own, in `spec.credentialsRef`. */
export async function tenantAccounts(
  client: KubeClient,
  { marketplace, credentials }: Cloud,
  bindings: Binding[],
): Promise<Candidate[]> {
  const accounts = new Accounts(client, (it) => marketplace.as(it), credentials);
  const candidates: Candidate[] = [];
  for (const group of groupBy(bindings.filter(needsKey), accountKey).values()) {
    const [{ namespace, spec }] = group;
    if (!spec.credentialsRef) continue;
    const secret = { namespace, name: spec.credentialsRef.name };
    const name = `the key in the Secret ${keyOf(secret)}`;
    // If the person who runs `doctor` may not read the Secret, the check is skipped and not failed:
    // the operator may well be able to read it.
    const allowed = await client.get(pathOf(SECRETS, secret)).then(() => true, ignoring(403));
    candidates.push(
      allowed
        ? { name, service: (await accounts.open(group[0])).service, probes: probesFor(group) }
        : skipped('Credentials', `You may not read ${name}.`, 'Run this as someone who may.'),
    );
  }
  return candidates;
}

function nameOf(credentials: Credentials): string {
  if (credentials.kind === 'metadata') return "the metadata service's token";
  const what = credentials.kind.startsWith('key') ? 'the key' : 'the token';
  return 'path' in credentials ? `${what} in ${credentials.path}` : what;
}
