import type { UnverifiedReason } from '../../crds/reasons.ts';
import { CredentialsError, MarketplaceError, type Code } from '../../marketplace/errors.ts';
import { printable } from '../../text/printable.ts';
import type { Binding } from '../objects/binding.ts';
import { quotedCommand } from '../../text/command-line.ts';
import { whereKeyIs } from './advice.ts';

/** Why a check did not get its answer. It says nothing about the licence. */
export interface Failure {
  reason: UnverifiedReason;
  message: string;
}

/** An answer that does not show whether the licence is valid. It is treated like an outage. */
export class UnclearAnswerError extends MarketplaceError {
  constructor(message: string) {
    super(message, { code: 'UNKNOWN', call: 'Get', refused: false });
  }
}

export class UnknownStateError extends UnclearAnswerError {
  constructor(what: string) {
    super(
      `${what} is in a state that this version of licenselock does not know. Upgrade the operator.`,
    );
  }
}

export class NoProductError extends UnclearAnswerError {
  constructor(instanceId: string) {
    super(
      `The License Manager names no product for subscription ${instanceId}, and the operator keeps asking. If it lasts, add its plan to the binding's subscription.templateIds.`,
    );
  }
}

const REJECTIONS: Code[] = [
  'FAILED_PRECONDITION',
  'ALREADY_EXISTS',
  'INVALID_ARGUMENT',
  'NOT_FOUND',
  'OUT_OF_RANGE',
];

/** Whether the service understood a write and refused it. Yandex does not publish which code it uses. */
export function isRejection(error: unknown): error is MarketplaceError {
  return error instanceof MarketplaceError && REJECTIONS.includes(error.code);
}

const ROLES = {
  buyer: "license-manager.user and license-manager.subscriptionAgent on the subscription's folder",
  publisher:
    'license-manager.saasSubscriptionSupervisor and marketplace.productInstances.saasSupervisor',
};

/**
 * What the status says of a failed call. The service's own message goes only to the log: it has a
 * new request ID each time, so every retry would rewrite the status.
 */
export function toFailure(
  error: MarketplaceError,
  account: keyof typeof ROLES,
  binding?: Binding,
): Failure {
  if (error instanceof CredentialsError) {
    return { reason: 'CredentialsInvalid', message: sentence(error.message) };
  }
  if (error instanceof UnclearAnswerError) {
    return { reason: 'ServiceUnavailable', message: sentence(error.message) };
  }
  if (error.code === 'UNAUTHENTICATED') {
    const message = `Yandex Cloud refused the credentials. Replace the key or token with a valid one${binding ? whereKeyIs(binding) : ''}.`;
    return { reason: 'Unauthenticated', message };
  }
  if (error.code === 'PERMISSION_DENIED') {
    const message = `The service account lacks a role. Grant it ${ROLES[account]}.`;
    return { reason: 'PermissionDenied', message };
  }
  const message = `The License Manager is not answering, and the operator keeps trying. If it lasts, see the operator's log, or run ${quotedCommand('doctor')}.`;
  return { reason: 'ServiceUnavailable', message };
}

function sentence(text: string): string {
  const line = printable(text).replace(/\.?$/, '.');
  return line.charAt(0).toUpperCase() + line.slice(1);
}
