import { ignoring } from '../../controller/api-error.ts';
import { keyOf, pathOf, SECRETS } from '../../controller/resources.ts';
import { CREDENTIALS_FINALIZER_PREFIX } from '../../crds/names.ts';
import { conditionOf } from '../../crds/status.ts';
import type { BindingEditor } from '../cluster/editor.ts';
import type { RawSecret } from '../cluster/view.ts';
import type { Environment } from '../environment.ts';
import {
  BINDINGS,
  isTerminating,
  toBinding,
  type Binding,
  type RawBinding,
} from '../model/binding.ts';
import { fingerprint } from '../model/identity.ts';
import { mayHoldLocks } from '../model/records.ts';
import type { Accounts } from './accounts.ts';

/** A lock cannot be released without its credentials, so their Secret must outlive it. */

function finalizerOf({ view }: Environment): string {
  return CREDENTIALS_FINALIZER_PREFIX + fingerprint(view.installation.className, 10);
}

/** The ledger names the Secret first, so that no crash leaves a finalizer that nobody knows of. */
export async function protectSecret(
  env: Environment,
  editor: BindingEditor,
  secret: RawSecret,
): Promise<void> {
  const { name, finalizers = [], deletionTimestamp } = secret.metadata;
  await editor.writeLedger({ secrets: [...new Set([...editor.binding.ledger.secrets, name])] });
  if (deletionTimestamp ?? finalizers.includes(finalizerOf(env))) return;
  await setFinalizers(env, secret, [...finalizers, finalizerOf(env)]);
}

/** People mend a wrong key by deleting its Secret and making it again, and that must not hang. */
export function hasNoUseFor(binding: Binding, { metadata }: RawSecret): boolean {
  const failing = conditionOf(binding.status, 'Verified')?.status === 'False';
  return metadata.deletionTimestamp !== undefined && failing && !mayHoldLocks(binding);
}

/** Lets go of all the binding's Secrets but `inUse`, and returns those that it still has a hold on. */
export async function freeSecrets(
  env: Environment,
  accounts: Accounts,
  binding: Binding,
  inUse?: string,
): Promise<string[]> {
  const { namespace, ledger } = binding;
  for (const name of ledger.secrets) {
    if (name !== inUse && (await freeSecret(env, binding, name)))
      accounts.forget({ namespace, name });
  }
  return ledger.secrets.filter((name) => name === inUse);
}

/** Lets a Secret go unless another binding of this class still needs it. Returns whether it did. */
export async function freeSecret(
  env: Environment,
  leaver: Binding,
  name: string,
): Promise<boolean> {
  const secret = await env.client.get<RawSecret>(
    pathOf(SECRETS, { namespace: leaver.namespace, name }),
  );
  const finalizers = secret?.metadata.finalizers ?? [];
  if (!secret || !finalizers.includes(finalizerOf(env))) return true;
  if (await isNeededByAnother(env, leaver, secret)) return false;
  await setFinalizers(
    env,
    secret,
    finalizers.filter((it) => it !== finalizerOf(env)),
  );
  return true;
}

async function isNeededByAnother(
  { view, client }: Environment,
  leaver: Binding,
  secret: RawSecret,
): Promise<boolean> {
  const needs = (binding: Binding): boolean => {
    const { credentialsRef, deletionPolicy } = binding.spec;
    if (binding.uid === leaver.uid || !view.serves(binding)) return false;
    if (credentialsRef?.name !== secret.metadata.name) return false;
    return isTerminating(binding)
      ? deletionPolicy === 'Release' && mayHoldLocks(binding)
      : !hasNoUseFor(binding, secret);
  };

  for (const user of view.bindings.find('credentials', keyOf(secret.metadata)).filter(needs)) {
    // From a stale cache, two bindings could each leave the Secret to the other.
    const live = await client.get<RawBinding>(pathOf(BINDINGS, user));
    if (live?.metadata.uid === user.uid && needs(toBinding(live, view.installation))) return true;
  }
  return false;
}

async function setFinalizers(
  { client }: Environment,
  { metadata }: RawSecret,
  finalizers: string[],
): Promise<void> {
  const patch = { metadata: { resourceVersion: metadata.resourceVersion, finalizers } };
  await client.patch(pathOf(SECRETS, metadata), patch).catch(ignoring(404));
}
