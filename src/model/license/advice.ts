import type { LockStatus } from '../../crds/status.ts';
import type { Binding } from '../objects/binding.ts';
import { quotedCommand } from '../../text/command-line.ts';
import { purchasesOf } from './purchases.ts';

/**
 * The parts of messages that say how to fix something. The wording depends on the binding. If Helm
 * owns it, the advice names a value, because an edit by hand would make the next upgrade fail or be
 * undone by it. If it is a SaaS claim, the reader is the vendor, who cannot buy for the customer.
 */

/** A clause, such as "set spec.adoptionPolicy to SameCluster". `field` is a path in the spec. */
export function toSet({ helm }: Binding, field: string, value: string): string {
  if (!helm) return `set spec.${field} to ${value}`;
  const release = releaseOf(helm);
  return helm.valuesPath
    ? `upgrade ${release} with ${helm.valuesPath}.${field} set to ${value}`
    : `upgrade ${release} with values that set spec.${field} to ${value}`;
}

/** A clause that says how to delete the binding, without uninstalling its Helm release. */
export function toDelete({ namespace, name, helm }: Binding): string {
  const binding = `the binding ${namespace}/${name}`;
  if (!helm) return `delete ${binding}`;
  return helm.valuesPath
    ? `upgrade ${releaseOf(helm)} with ${helm.valuesPath} set to null`
    : `upgrade ${releaseOf(helm)} with values that leave out ${binding}`;
}

/**
 * A clause to follow "Replace the key", which says where the cloud key is stored. It is empty if
 * the key comes from the operator's flags and no Helm value is known.
 */
export function whereKeyIs({ spec: { credentialsRef }, helm }: Binding): string {
  if (credentialsRef)
    return `, in the Secret ${credentialsRef.name}, under the key ${credentialsRef.key}`;
  if (!helm?.valuesPath) return '';
  // Turns a path such as `licenselock.bindings.acme` into `licenselock.credentials`. A dot in the
  // binding's own name is escaped with a backslash.
  const values = helm.valuesPath.replace(/bindings\.(\\\.|[^.])+$/, 'credentials');
  return `, where the value ${values} of ${releaseOf(helm)} gives it`;
}

const releaseOf = ({ release }: NonNullable<Binding['helm']>): string =>
  release ? `Helm release ${release}` : 'the release';

export const seeStatus = ({ name, namespace }: Binding): string =>
  quotedCommand(`status ${name} -n ${namespace}`);

/** A clause that tells a SaaS vendor where to store a customer's new purchase token. */
function toStoreToken(binding: Binding): string {
  const secret = binding.spec.subscription.claim?.tokenSecretRef;
  return secret
    ? `store the new purchase token in the Secret ${secret.name}, under the key ${secret.key}`
    : `store the new purchase token in a Secret, under the key token, and ${toSet(binding, 'subscription.claim.tokenSecretRef.name', 'its name')}`;
}

/** A clause that tells a SaaS vendor how to get a new token for the same purchase. */
export const toGetToken = (binding: Binding): string =>
  `have the buyer open the product from Marketplace again, and ${toStoreToken(binding)}`;

/** A sentence that says to buy another subscription, and how to make the binding use it. */
export function buyAnother(binding: Binding): string {
  const { subscription } = binding.spec;
  const what = acceptedBy(binding);
  const another = `another subscription${what && ` to ${what}`}`;
  return subscription.claim
    ? `Once the buyer has bought ${another}, ${toStoreToken(binding)}.`
    : `Buy ${another}, and ${toSet(binding, 'subscription.instanceId', 'its ID')}.`;
}

/**
 * What to do about subscriptions that are about to end. It always takes a new purchase, because
 * Marketplace cannot renew a subscription by hand, or turn its renewal back on.
 */
export function howToReplace(binding: Binding, ending: LockStatus[]): string {
  const { subscription, replacementPolicy } = binding.spec;
  const other = purchasesOf(binding.status).findLast((it) =>
    ending.every(({ instanceId }) => instanceId !== it.instanceId),
  );
  if (subscription.claim && other)
    return `The tenant's other purchase, ${other.instanceId ?? other.productInstanceId}, then takes over if it is still paid. ${buyAnother(binding)}`;
  if (!subscription.folderId && replacementPolicy === 'Never') return buyAnother(binding);
  const folderId = subscription.folderId ?? binding.status.ended?.folderId ?? ending[0]?.folderId;
  const what = ending.length === 1 ? 'another' : `${ending.length} more`;
  const buy = `Buy ${what} in ${folderId ? `folder ${folderId}` : 'the same folder'}, unless you have already`;
  // A free subscription belongs to nobody. A lapsed staging install would take it within seconds.
  return subscription.folderId
    ? `${buy}. The operator switches at the end, unless another binding that draws on the folder takes the purchase first.`
    : `${buy}, and ${toSet(binding, 'subscription.instanceId', 'its ID')}, which locks it at once. Otherwise the operator takes it only at the end, and another installation may take it first.`;
}

/**
 * The products and plans that the binding accepts, such as "product f2e0…". Empty if it accepts
 * any.
 */
export function acceptedBy({ spec }: Binding): string {
  const { productIds, templateIds } = spec.subscription;
  const products = productIds && `product ${productIds.join(' or ')}`;
  const plans = templateIds && `plan ${templateIds.join(' or ')}`;
  return [products, plans].filter(Boolean).join(', or ');
}
