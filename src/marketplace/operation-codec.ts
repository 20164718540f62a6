/** What an Operation carries. The SDK's JSON form of `Any` is not proto3's, so we convert it here. */
import type { Any } from '@yandex-cloud/nodejs-sdk/google/protobuf/any';
import * as saasLocks from '@yandex-cloud/nodejs-sdk/marketplace-licensemanager-saas-v1/lock_service';
import { Lock } from '@yandex-cloud/nodejs-sdk/marketplace-licensemanager-v1/lock';
import * as locks from '@yandex-cloud/nodejs-sdk/marketplace-licensemanager-v1/lock_service';
import { ProductInstance } from '@yandex-cloud/nodejs-sdk/marketplace-pim-v1/saas/product_instance';
import * as products from '@yandex-cloud/nodejs-sdk/marketplace-pim-v1/saas/product_instance_service';
import { Operation } from '@yandex-cloud/nodejs-sdk/operation/operation';

export interface JsonCodec<Message> {
  fromJSON(json: unknown): Message;
  toJSON(message: Message): unknown;
}

interface Codec<Message> extends JsonCodec<Message> {
  encode(message: Message): { finish(): Uint8Array };
  decode(bytes: Uint8Array): Message;
}

export interface Payload<Message> {
  typeUrl: string;
  codec: Codec<Message>;
}

function payload<Message>(type: string, codec: Codec<Message>): Payload<Message> {
  return { typeUrl: `type.googleapis.com/yandex.cloud.marketplace.${type}`, codec };
}

export const PAYLOADS = {
  lock: payload('licensemanager.v1.Lock', Lock),
  createLock: payload('licensemanager.v1.CreateLockMetadata', locks.CreateLockMetadata),
  ensureLock: payload('licensemanager.v1.EnsureLockMetadata', locks.EnsureLockMetadata),
  deleteLock: payload('licensemanager.v1.DeleteLockMetadata', locks.DeleteLockMetadata),
  ensureSaasLock: payload(
    'licensemanager.saas.v1.EnsureLockMetadata',
    saasLocks.EnsureLockMetadata,
  ),
  productInstance: payload('pim.v1.saas.ProductInstance', ProductInstance),
  claim: payload('pim.v1.saas.ClaimProductInstanceMetadata', products.ClaimProductInstanceMetadata),
};

const BY_TYPE_URL = new Map<string, Payload<unknown>>(
  Object.values(PAYLOADS).map((known) => [known.typeUrl, known]),
);

export function pack<Message>({ typeUrl, codec }: Payload<Message>, message: Message): Any {
  return { typeUrl, value: Buffer.from(codec.encode(message).finish()) };
}

/** Returns `undefined` for a payload that is absent or of another type. */
export function unpack<Message>(type: Payload<Message>, any: Any | undefined): Message | undefined {
  return any?.typeUrl === type.typeUrl ? type.codec.decode(any.value) : undefined;
}

type AnyJson = { '@type'?: string } | null | undefined;

function anyFromJson(json: AnyJson): Any | undefined {
  const known = BY_TYPE_URL.get(json?.['@type'] ?? '');
  return known && pack(known, known.codec.fromJSON(json));
}

function anyToJson(any: Any | undefined): AnyJson {
  if (!any) return undefined;
  const codec = BY_TYPE_URL.get(any.typeUrl)?.codec;
  return { '@type': any.typeUrl, ...(codec?.toJSON(codec.decode(any.value)) as object) };
}

export const operationJson: JsonCodec<Operation> = {
  fromJSON(json) {
    const { metadata, response, ...rest } = json as Record<string, AnyJson>;
    return {
      ...Operation.fromJSON(rest),
      metadata: anyFromJson(metadata),
      response: anyFromJson(response),
    };
  },
  toJSON: ({ metadata, response, ...rest }) => ({
    ...(Operation.toJSON(rest) as object),
    metadata: anyToJson(metadata),
    response: anyToJson(response),
  }),
};
