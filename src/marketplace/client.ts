import type { Operation } from '@yandex-cloud/nodejs-sdk/operation/operation';
import { Caller, type Connection } from './caller.ts';
import type { Credentials } from './credentials.ts';
import { MarketplaceError } from './errors.ts';
import { claimOf, lockOf, toLock, toProductInstance, toSubscription } from './from-wire.ts';
import type { LicenseManager, WriteOptions } from './license-manager.ts';
import { METHODS, type Method } from './methods.ts';
import { awaitOperation } from './operations.ts';
import { allPages, PAGE_SIZE, type Page } from './pages.ts';
import { TokenCache } from './token-cache.ts';
import { tokenSource } from './token-sources.ts';

/**
 * Lists are asked for with no filter. The only filter that Yandex documents is on a field that
 * subscriptions do not have.
 */
const LIST_OPTIONS = { pageSize: PAGE_SIZE, filter: '', orderBy: '' };

export function createClient(connection: Connection, credentials: Credentials): LicenseManager {
  const source = tokenSource(credentials, connection);
  const tokens = new TokenCache(source, connection.timing.tokenFailureMs, connection.log);
  const caller = new Caller(connection, tokens);
  return {
    getSubscription: (instanceId) =>
      read(caller, METHODS.getInstance, { instanceId }, toSubscription),
    listSubscriptions: (folderId) =>
      list(caller, METHODS.listInstances, { ...LIST_OPTIONS, folderId, pageToken: '' }, (page) => ({
        items: page.instances.map(toSubscription),
        nextPageToken: page.nextPageToken,
      })),

    getLock: (lockId) => read(caller, METHODS.getLock, { lockId }, toLock),
    findLock: (instanceId, resourceId) =>
      read(caller, METHODS.findLock, { instanceId, resourceId }, toLock),
    listLocks: (folderId, resourceId) =>
      list(
        caller,
        METHODS.listLocks,
        { ...LIST_OPTIONS, folderId, resourceId, pageToken: '' },
        ({ locks, nextPageToken }) => ({ items: locks.map(toLock), nextPageToken }),
      ),
    ensureLock: (instanceId, resourceId, options) =>
      write(caller, METHODS.ensureLock, { instanceId, resourceId }, options, lockOf),
    createLock: (instanceId, resourceId, options) =>
      write(caller, METHODS.createLock, { instanceId, resourceId }, options, lockOf),
    deleteLock: (lockId, options) =>
      write(caller, METHODS.deleteLock, { lockId }, options, () => undefined),

    claim: ({ token, resourceId, resourceInfo: info }, options) => {
      const resourceInfo = info && { id: info.id ?? '', data: info.data ?? {} };
      return write(caller, METHODS.claim, { token, resourceId, resourceInfo }, options, claimOf);
    },
    getProductInstance: (productInstanceId) =>
      read(caller, METHODS.getProductInstance, { productInstanceId }, toProductInstance),
    getSaasSubscription: (instanceId) =>
      read(caller, METHODS.getSaasInstance, { instanceId }, toSubscription),
    getSaasLock: (lockId) => read(caller, METHODS.getSaasLock, { lockId }, toLock),
    findSaasLock: (instanceId, resourceId) =>
      read(caller, METHODS.findSaasLock, { instanceId, resourceId }, toLock),
    ensureSaasLock: (instanceToken, resourceId, options) =>
      write(caller, METHODS.ensureSaasLock, { instanceToken, resourceId }, options, lockOf),
  };
}

async function read<Request, Response, Result>(
  caller: Caller,
  method: Method<Request, Response>,
  request: Request,
  convert: (response: Response) => Result,
): Promise<Result | undefined> {
  try {
    const { message } = await caller.call(method, request);
    return converted(method.name, message, convert);
  } catch (error) {
    if (error instanceof MarketplaceError && error.code === 'NOT_FOUND') return undefined;
    throw error;
  }
}

function list<Request extends { pageToken: string }, Response, Item extends { id: string }>(
  caller: Caller,
  method: Method<Request, Response>,
  request: Request,
  convert: (response: Response) => Page<Item>,
): Promise<Item[]> {
  return allPages(method.name, async (pageToken) => {
    const { message } = await caller.call(method, { ...request, pageToken });
    return converted(method.name, message, convert);
  });
}

async function write<Request, Result>(
  caller: Caller,
  method: Method<Request, Operation>,
  request: Request,
  options: WriteOptions | undefined,
  convert: (operation: Operation) => Result,
): Promise<Result> {
  const answer = await caller.call(method, request, options);
  return converted(method.name, await awaitOperation(caller, method.name, answer), convert);
}

function converted<Message, Result>(
  call: string,
  message: Message,
  convert: (message: Message) => Result,
): Result {
  try {
    return convert(message);
  } catch {
    const details = { code: 'INTERNAL', call, refused: false } as const;
    throw new MarketplaceError(`${call}: the answer is malformed: check the endpoint`, details);
  }
}
