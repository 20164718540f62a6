import { once } from 'node:events';
import { connect } from 'node:net';
import type { Marketplace } from '../marketplace/connect.ts';
import { hostAndPort } from '../marketplace/endpoints.ts';
import { CredentialsError, MarketplaceError } from '../marketplace/errors.ts';
import type { LicenseManager } from '../marketplace/license-manager.ts';
import { proxyFor } from '../marketplace/proxy.ts';
import { isRejection } from '../model/license/failure.ts';
import { messageOf } from '../text/printable.ts';
import { someOf } from '../text/names.ts';
import { remedyFor } from './remedy.ts';
import { failed, ok, skipped, warning, type Finding } from './finding.ts';
import { BLIND_PROBE, type Probe } from './probes.ts';

const CONNECT_MS = 5000;

export interface Account {
  /** How findings name the account, such as "the key in key.json". */
  name: string;
  service: LicenseManager;
  probes: Probe[];
}

type Endpoints = Marketplace['endpoints'];

export async function checkCloud(accounts: Account[], endpoints: Endpoints): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const account of accounts) {
    try {
      findings.push(...(await checkAccount(account)));
    } catch (error) {
      if (!(error instanceof MarketplaceError)) throw error;
      // Any other error than a refused key means that the endpoint cannot be reached. The remaining
      // accounts would only time out in the same way, so they are not tried.
      if (error.code !== 'UNAUTHENTICATED') return [...findings, unreachable(error, endpoints)];
      findings.push(refused(account, error));
    }
  }
  const reached = findings.some(({ check, result }) => check === 'Credentials' && result === 'ok');
  if (!reached) return findings;
  const answers = ok('Endpoints', `The License Manager answers at ${endpoints.marketplace}.`);
  return [...findings, answers, ...(await checkOperations(endpoints))];
}

async function checkAccount({ name, service, probes }: Account): Promise<Finding[]> {
  const accepted = ok('Credentials', `Yandex Cloud accepts ${name}.`);
  if (probes.length === 0) {
    await tryProbe(BLIND_PROBE, service, name);
    const detail = `No subscription or folder is known to try ${name} on.`;
    return [accepted, skipped('Roles', detail, 'Pass --folder-id.')];
  }
  const faults: Finding[] = [];
  const readable: string[] = [];
  for (const probe of probes) {
    const fault = await tryProbe(probe, service, name);
    if (fault) faults.push(fault);
    else readable.push(probe.subject ?? '');
  }
  if (readable.length === 0) return [accepted, ...faults];
  const detail = `With ${name}, ${someOf(readable)} can be read. Locking was not tried.`;
  return [accepted, ok('Roles', detail), ...faults];
}

async function tryProbe(
  { subject = '', account, read }: Probe,
  service: LicenseManager,
  name: string,
): Promise<Finding | undefined> {
  try {
    if (await read(service)) return undefined;
  } catch (error) {
    if (!(error instanceof MarketplaceError) || isIam(error)) throw error;
    if (error.code === 'PERMISSION_DENIED') {
      const detail = `With ${name}, ${error.call} is denied on ${subject}.`;
      return failed('Roles', detail, remedyFor(error, account));
    }
    if (!isRejection(error)) throw error;
  }
  return warning('Roles', `The License Manager has no ${subject}.`, 'Check the ID, and --region.');
}

function isIam({ call }: MarketplaceError): boolean {
  return call.startsWith('IamToken.');
}

function refused({ name }: Account, error: MarketplaceError): Finding {
  if (error instanceof CredentialsError)
    return failed('Credentials', `Cannot use ${name}.`, remedyFor(error));
  const fix = `${remedyFor(error)} A key works only in its own --region.`;
  return failed('Credentials', `With ${name}: ${error.message}`, fix);
}

function unreachable(error: MarketplaceError, { iam, marketplace }: Endpoints): Finding {
  const what = isIam(error) ? `IAM at ${iam}` : `The License Manager at ${marketplace}`;
  return failed('Endpoints', `${what} failed: ${error.message}`, remedyFor(error));
}

/**
 * Checks that the operation service accepts a TCP connection. That service is called only after a
 * lock is created or deleted, and `doctor` changes nothing, so it cannot make a real call.
 */
async function checkOperations({ operation, marketplace }: Endpoints): Promise<Finding[]> {
  const url = new URL(operation);
  if (operation === marketplace || proxyFor(url)) return [];
  const port = Number(hostAndPort(url).split(':').at(-1));
  const socket = connect({ host: url.hostname.replace(/^\[|\]$/g, ''), port });
  try {
    await once(socket, 'connect', { signal: AbortSignal.timeout(CONNECT_MS) });
    return [ok('Endpoints', `The operation service takes connections at ${operation}.`)];
  } catch (error) {
    const detail = `Cannot connect to the operation service at ${operation}: ${messageOf(error)}`;
    return [
      failed('Endpoints', detail, 'Allow it in the firewall, or correct --operation-endpoint.'),
    ];
  } finally {
    socket.destroy();
  }
}
