/**
 * The handler of each API method. Credentials and faults have been dealt with by the dispatcher.
 * The handler of a write returns the metadata and the response for its Operation.
 */
import type { Operation } from '@yandex-cloud/nodejs-sdk/operation/operation';
import { METHODS, type Method } from '../marketplace/methods.ts';
import { pack, PAYLOADS, type Payload } from '../marketplace/operation-codec.ts';
import { StatusError } from '../marketplace/transport.ts';
import type { LockRecord } from './locks.ts';
import type { OperationResult } from './operations.ts';
import type { State } from './state.ts';
import { instanceMessage, lockMessage, productInstanceMessage } from './to-wire.ts';

type Handler = (state: State, request: unknown) => unknown;

const EMPTY = { typeUrl: 'type.googleapis.com/google.protobuf.Empty', value: Buffer.alloc(0) };

export const HANDLERS = new Map<string, Handler>([
  read(METHODS.getInstance, (state, { instanceId }) => instanceMessage(state, instanceId, 'get')),
  read(METHODS.listInstances, (state, request) => {
    const folder = state.subscriptions.idsInFolder(required(request.folderId, 'folder_id'));
    const { items, nextPageToken } = page(folder, request);
    return { instances: items.map(({ id }) => instanceMessage(state, id, 'list')), nextPageToken };
  }),

  read(METHODS.getLock, (state, { lockId }) => lockMessage(state, state.locks.get(lockId))),
  read(METHODS.findLock, (state, { instanceId, resourceId }) =>
    lockMessage(state, state.locks.find(instanceId, resourceId)),
  ),
  read(METHODS.listLocks, (state, request) => {
    const resourceId = required(request.resourceId, 'resource_id');
    const locks = state.locks.lockedTo(resourceId, required(request.folderId, 'folder_id'));
    const { items, nextPageToken } = page(locks, request);
    return { locks: items.map((lock) => lockMessage(state, lock)), nextPageToken };
  }),
  write(METHODS.createLock, (state, { instanceId, resourceId }) =>
    locked(state, PAYLOADS.createLock, state.locks.create(instanceId, resourceId)),
  ),
  write(METHODS.ensureLock, (state, { instanceId, resourceId }) =>
    locked(state, PAYLOADS.ensureLock, state.locks.ensure(instanceId, resourceId)),
  ),
  write(METHODS.deleteLock, (state, { lockId }) => {
    state.locks.delete(lockId);
    return { metadata: pack(PAYLOADS.deleteLock, { lockId }), response: EMPTY };
  }),

  read(METHODS.getSaasInstance, (state, { instanceId }) =>
    instanceMessage(state, instanceId, 'get'),
  ),
  read(METHODS.getSaasLock, (state, { lockId }) => lockMessage(state, state.locks.get(lockId))),
  read(METHODS.findSaasLock, (state, { instanceId, resourceId }) =>
    lockMessage(state, state.locks.findLive(instanceId, resourceId)),
  ),
  write(METHODS.ensureSaasLock, (state, { instanceToken, resourceId }) => {
    const { instanceId } = state.purchases.redeem(instanceToken);
    return locked(state, PAYLOADS.ensureSaasLock, state.locks.ensure(instanceId, resourceId));
  }),

  read(METHODS.getProductInstance, ({ purchases }, { productInstanceId }) =>
    productInstanceMessage(purchases.get(productInstanceId)),
  ),
  write(METHODS.claim, ({ purchases }, { token, resourceId, resourceInfo }) => {
    const claim = purchases.claim(token, resourceId, resourceInfo);
    const instance = productInstanceMessage(purchases.get(claim.productInstanceId));
    return {
      metadata: pack(PAYLOADS.claim, { ...claim, licenseInstanceId: claim.instanceId }),
      response: pack(PAYLOADS.productInstance, instance),
    };
  }),

  read(METHODS.getOperation, ({ operations }, { operationId }) => operations.poll(operationId)),
  read(METHODS.createIamToken, ({ iam }, { jwt }) => iam.exchange(jwt ?? '')),
]);

function read<Request, Response>(
  { name }: Method<Request, Response>,
  handler: (state: State, request: Request) => Response | Promise<Response>,
): [string, Handler] {
  return [name, handler as Handler];
}

function write<Request>(
  { name }: Method<Request, Operation>,
  handler: (state: State, request: Request) => OperationResult,
): [string, Handler] {
  return [name, handler as Handler];
}

function locked(
  state: State,
  metadata: Payload<{ lockId: string }>,
  lock: LockRecord,
): OperationResult {
  return {
    metadata: pack(metadata, { lockId: lock.id }),
    response: pack(PAYLOADS.lock, lockMessage(state, lock)),
  };
}

function required(value: string, field: string): string {
  if (value === '') throw new StatusError('INVALID_ARGUMENT', `${field} is required`);
  return value;
}

function page<Item>(
  all: readonly Item[],
  { pageSize, pageToken }: { pageSize: number; pageToken: string },
): { items: Item[]; nextPageToken: string } {
  if (!Number.isInteger(pageSize) || pageSize < 0 || pageSize > 1000) {
    throw new StatusError('INVALID_ARGUMENT', 'page_size must be from 0 to 1000');
  }
  if (!/^\d*$/.test(pageToken))
    throw new StatusError('INVALID_ARGUMENT', 'page_token is not valid');
  const start = Number(pageToken);
  const end = start + (pageSize || 100);
  return { items: all.slice(start, end), nextPageToken: end < all.length ? String(end) : '' };
}
