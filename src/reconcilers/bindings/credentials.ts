import { ignoring } from '../../kube/api-error.ts';
import { MERGE_PATCH } from '../../kube/client.ts';
import { keyOf, pathOf, SECRETS } from '../../kube/resources.ts';
import { CREDENTIALS_FINALIZER_PREFIX } from '../../crds/names.ts';
import { conditionOf } from '../../crds/status.ts';
import type { BindingEditor } from '../../cluster/editor.ts';
import type { RawSecret } from '../../model/objects/view.ts';
import { unlessBlocked, WRITE_DEADLINE_MS, type Writes } from '../../cluster/writes.ts';
import { blocking, secretWrite } from '../../cluster/secrets.ts';
import type { Environment } from '../environment.ts';
import {
  BINDINGS,
  isTerminating,
  protectedSecrets,
  toBinding,
  type Binding,
  type RawBinding,
} from '../../model/objects/binding.ts';
import { fingerprint } from '../../model/objects/identity.ts';
import { mayHaveLocks } from '../../model/license/records.ts';
import { CredentialsError } from '../../marketplace/errors.ts';
import type { LicenseManager } from '../../marketplace/license-manager.ts';
import { needsOwnKey, whyNotLent } from '../../model/license/tenancy.ts';
import { refusing, type Accounts } from './accounts.ts';

/**
 * Keeps a finalizer on each binding's credentials Secret. A lock cannot be released without the
 * key, so the Secret must outlive the lock, also when the whole namespace is deleted.
 */

/**
 * Returns the binding's client of the License Manager, after putting our finalizer on its
 * credentials Secret. If the binding may not use the operator's own key, every call of that client
 * fails with the reason.
 */
export async function openService(
  env: Environment,
  accounts: Accounts,
  editor: BindingEditor,
): Promise<LicenseManager> {
  const { binding, writes } = editor;
  const cause = whyNotLent(binding, env.policy, env.view.installation.clusterId);
  if (cause) return refusing(new CredentialsError(cause));
  const { service, secret } = await accounts.open(binding);
  if (!secret || isTerminating(binding)) return service;
  const { name } = secret.metadata;
  if (hasNoUseFor(binding, secret) && (await freeSecret(env, writes, binding, name)))
    return refusing(new CredentialsError(`the Secret ${name} was deleted: create it again`));
  // guard: the credentials outlive the lock
  await protectSecret(env, writes, editor, secret).catch(unlessBlocked);
  return service;
}

/**
 * The credentials Secret that should keep our finalizer: usually the one that the spec names. If
 * `credentialsRef` was removed while a lock still needs that tenant's key, it is the last one that
 * was used. The status then goes on naming it, which is how `needsOwnKey` knows.
 */
export function secretInUse({ policy, view }: Environment, binding: Binding): string | undefined {
  const [named, finalized] = [binding.spec.credentialsRef?.name, protectedSecrets(binding)];
  const keepsLast =
    !finalized.includes(named ?? '') && needsOwnKey(binding, policy, view.installation.clusterId);
  return keepsLast ? finalized.at(-1) : named;
}

function finalizerOf({ view }: Environment): string {
  return CREDENTIALS_FINALIZER_PREFIX + fingerprint(view.installation.className, 10);
}

/**
 * Puts our finalizer on a credentials Secret. The Secret's name is written into the binding first,
 * so that a crash cannot leave a finalizer that no binding knows of. It goes into both the status
 * and the ledger annotation, because a restore drops the first, and `kubectl replace` erases the
 * second.
 */
async function protectSecret(
  env: Environment,
  writes: Writes,
  editor: BindingEditor,
  secret: RawSecret,
): Promise<void> {
  const { name, finalizers = [], deletionTimestamp } = secret.metadata;
  const secrets = [...new Set([...protectedSecrets(editor.binding), name])];
  await editor.writeLedger({ secrets });
  await editor.writeStatus({ ...editor.binding.status, credentialsSecrets: secrets });
  if (deletionTimestamp ?? finalizers.includes(finalizerOf(env))) return;
  const write = {
    ...secretWrite(editor.binding, 'FinalizerBlocked', `put its finalizer on the Secret ${name}`),
    content: secret.metadata.uid,
  };
  await writes.run(write, () => setFinalizers(env, secret, [...finalizers, finalizerOf(env)]));
}

/**
 * Whether a deleted Secret may go although the binding names it: its key does not work, and there
 * is no lock to release. People mend a wrong key by deleting the Secret and creating it again, and
 * our finalizer must not block that.
 */
function hasNoUseFor(binding: Binding, { metadata }: RawSecret): boolean {
  const failing = conditionOf(binding.status, 'Verified')?.status === 'False';
  return metadata.deletionTimestamp !== undefined && failing && !mayHaveLocks(binding);
}

/**
 * Removes our finalizer from each Secret that the binding has used, except `inUse`. Returns the
 * Secrets that the binding must go on listing: `inUse`, and any whose update was refused.
 */
export async function freeSecrets(
  env: Environment,
  accounts: Accounts,
  writes: Writes,
  binding: Binding,
  inUse?: string,
): Promise<string[]> {
  const remaining: string[] = [];
  for (const name of protectedSecrets(binding)) {
    const freed =
      name === inUse
        ? undefined
        : await freeSecret(env, writes, binding, name).catch(unlessBlocked);
    if (freed) accounts.forget({ namespace: binding.namespace, name });
    if (freed === undefined) remaining.push(name);
  }
  return remaining;
}

/**
 * Removes our finalizer from a Secret, unless another binding of this class still needs it. Returns
 * whether the finalizer is off.
 */
async function freeSecret(
  env: Environment,
  writes: Writes,
  leaver: Binding,
  name: string,
): Promise<boolean> {
  const write = secretWrite(
    leaver,
    'FinalizerBlocked',
    `remove its finalizer from the Secret ${name}`,
  );
  const secret = await env.client
    .get<RawSecret>(pathOf(SECRETS, { namespace: leaver.namespace, name }))
    .catch(blocking(writes, write));
  const finalizers = secret?.metadata.finalizers ?? [];
  if (!secret || !finalizers.includes(finalizerOf(env))) return true;
  if (await isNeededByAnother(env, leaver, secret)) return false;
  await writes.run(write, () =>
    setFinalizers(
      env,
      secret,
      finalizers.filter((it) => it !== finalizerOf(env)),
    ),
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
      ? deletionPolicy === 'Release' && mayHaveLocks(binding)
      : !hasNoUseFor(binding, secret);
  };

  for (const user of view.bindings.find('credentials', keyOf(secret.metadata)).filter(needs)) {
    // Ask the API server. With a stale cache, two deleted bindings could each think that the other
    // still needs the Secret, and the finalizer would stay for ever.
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
  const body = { metadata: { resourceVersion: metadata.resourceVersion, finalizers } };
  const options = { body, contentType: MERGE_PATCH, deadlineMs: WRITE_DEADLINE_MS };
  await client.request('PATCH', pathOf(SECRETS, metadata), options).catch(ignoring(404));
}
