// What stored objects say, read without the product's own code.
import { CLUSTER_ID, resourceIdOf } from '../support/manifests.ts';

export const STRANGER = 'stranger';
/** What Marketplace, and a product made from Yandex's sample, lock to. */
export const EARLIER_HOLDERS = [CLUSTER_ID, `${CLUSTER_ID}_0b9a3c1e-5f6d-4a7b-8c9d-0e1f2a3b4c5d`];
export const PRODUCT = 'emulated-product';

export const ledgerOf = ({ metadata }) =>
  JSON.parse(metadata.annotations?.['licenselock.dev/ledger'] ?? '{}');

const recorded = new WeakMap();

/** The locks that a stored binding answers for. With 1,000 seats, each call would ask anew. */
export function recordedBy(binding) {
  if (!recorded.has(binding)) recorded.set(binding, readRecorded(binding));
  return recorded.get(binding);
}

function readRecorded({ metadata, status }) {
  if (!metadata.finalizers?.includes('licenselock.dev/release')) return [];
  const ledger = ledgerOf({ metadata });
  const intended = Object.entries(ledger.locks ?? {}).flatMap(([target, locks]) => {
    const base = resourceIdOf(metadata.namespace, target);
    return locks.map(({ instanceId, seat }) => ({
      instanceId,
      resourceId: seat === undefined ? base : `${base}_${seat}`,
    }));
  });
  return [...intended, ...(status.locks ?? []), ...(status.intents ?? [])].map(nameOf);
}

export const nameOf = ({ instanceId, resourceId }) => `${instanceId} ${resourceId}`;

export function resourceIdFor({ metadata, spec }) {
  const { kind, name } = spec.targetRef ?? { kind: 'LicenseBinding', name: metadata.name };
  return spec.resourceId ?? resourceIdOf(metadata.namespace, `${kind}/${name}`, CLUSTER_ID);
}

export function targetOf(world, { spec: { targetRef } }) {
  return targetRef && world.get(`${targetRef.kind.toLowerCase()}s`, targetRef.name);
}

export const lacksTarget = (world, binding) =>
  binding.spec.targetRef !== undefined && !targetOf(world, binding);

export const ownerOf = ({ metadata }) => metadata.ownerReferences[0];
export const ordinalOf = ({ metadata }) => Number(metadata.name.split('-').at(-1));

export function bindingsCovering(world, pod) {
  const covers = ({ spec: { targetRef, podSelector } }) =>
    targetRef?.name === ownerOf(pod).name ||
    podSelector?.matchLabels.app === pod.metadata.labels.app;
  return world.all('licensebindings').filter(covers);
}

export const namesNoSubscription = ({ spec: { subscription } }) =>
  !(subscription.instanceId || subscription.folderId || subscription.claim);

/** Whether its free plan is on offer at the simulation's time. Trials are written in seconds. */
export function offersFreePlan(world, { metadata, spec: { freePlan } }) {
  const trialMs = freePlan?.duration ? parseInt(freePlan.duration) * 1000 : Infinity;
  return freePlan !== undefined && world.time < Date.parse(metadata.creationTimestamp) + trialMs;
}

/** By the status, which `checkStatusIsTrue` compares with the service. */
export function hasValidLockFor({ spec, status }, pod) {
  const fits = ({ seat }) => spec.lockPer !== 'Pod' || [undefined, ordinalOf(pod)].includes(seat);
  return status.locks?.some((lock) => lock.valid && fits(lock)) ?? false;
}
