// The keys that the operator writes into a licence Secret. The entitlements' prefix is in plans.ts.

export const LICENSE_KEY = 'license.json';
export const LICENSED_KEY = 'licensed';
export const PLAN_KEY = 'plan';

/** An activation key or a payload. With `lockPer: Pod`, it ends in the number of its seat. */
export const SEAT_KEY = /^(?:activation-key|payload)(?:-(\d+))?$/;
