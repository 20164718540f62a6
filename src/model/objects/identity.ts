import { createHash } from 'node:crypto';
import { MAX_SEATS } from '../../crds/names.ts';
import type { TargetRef } from '../../crds/spec.ts';

/** A subscription and the resource that it is, or is about to be, locked to. */
export interface Pair {
  instanceId: string;
  resourceId: string;
}

export interface SeatPair extends Pair {
  seat?: number;
}

export function pairKey({ instanceId, resourceId }: Pair): string {
  return `${instanceId} ${resourceId}`;
}

export function samePair(a: Pair, b: Pair): boolean {
  return a.instanceId === b.instanceId && a.resourceId === b.resourceId;
}

export function fingerprint(content: string | Uint8Array, digits: number): string {
  return createHash('sha256').update(content).digest('hex').slice(0, digits);
}

/** `Deployment/acme-db` */
export function targetName({ kind, name }: { kind: string; name: string }): string {
  return `${kind}/${name}`;
}

/** `shop/Deployment/acme-db` */
export function targetKey(namespace: string, target: TargetRef): string {
  return `${namespace}/${targetName(target)}`;
}

/**
 * The resource ID for a workload. It is made of names and never of UIDs, so a rollout, a reinstall
 * or a restore finds the same lock.
 */
export function deriveResourceId(clusterId: string, namespace: string, identity: string): string {
  return `${clusterId}_${fingerprint(`${namespace}/${identity}`, 32)}`;
}

export function isDerivedId(clusterId: string, resourceId: string): boolean {
  return (
    resourceId.startsWith(clusterId) &&
    /^_[0-9a-f]{32}(_\d+)?$/.test(resourceId.slice(clusterId.length))
  );
}

/**
 * Whether a resource ID is this cluster's ID, alone or followed by a UUID. Marketplace may lock to
 * the first at install, and products built from Yandex's sample use the second.
 */
export function isClusterLock(clusterId: string, resourceId: string): boolean {
  return (
    resourceId.startsWith(clusterId) &&
    /^(_[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12})?$/i.test(resourceId.slice(clusterId.length))
  );
}

export function seatId(resourceId: string, seat: number | undefined): string {
  return seat === undefined ? resourceId : `${resourceId}_${seat}`;
}

/** A seat's resource ID without its number: `c1_ab` for seat 7's `c1_ab_7`. */
export function baseId({ resourceId, seat }: Omit<SeatPair, 'instanceId'>): string {
  return resourceId.slice(0, resourceId.length - seatId('', seat).length);
}

const SEATS = new Map(Array.from({ length: MAX_SEATS }, (_, seat) => [seatId('', seat), seat]));

/**
 * The seat's number if `resourceId` is `base` with a number added, such as 7 for `c1_ab_7` under
 * `c1_ab`. The base has to be given, because a chosen ID such as `acme_2` only looks like a seat's.
 */
export function seatUnder(base: string, resourceId: string): number | undefined {
  return resourceId.startsWith(base) ? SEATS.get(resourceId.slice(base.length)) : undefined;
}

/**
 * For indexes: the `base` for which `seatUnder(base, resourceId)` finds a seat. That is `c1_ab` for
 * `c1_ab_7`. The list is empty if the ID does not end in a seat's number.
 */
export function seatBases(resourceId = ''): string[] {
  const at = resourceId.lastIndexOf('_');
  return SEATS.has(resourceId.slice(at)) ? [resourceId.slice(0, at)] : [];
}
