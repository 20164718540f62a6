import { generateKeyPairSync } from 'node:crypto';
import { inspect } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { readCertificates } from '../../../src/marketplace/certificates.ts';
import { parseAuthorizedKey, readTokenFile } from '../../../src/marketplace/credentials.ts';
import { CredentialsError } from '../../../src/marketplace/errors.ts';
import { parsePurchaseToken } from '../../../src/marketplace/purchase-token.ts';
import { InputError } from '../../../src/text/decode.ts';
import { scratchDirectory, scratchFile } from '../../contract/fixture.ts';
import { testCertificate, testKey } from '../../support/keys.ts';
import { CREDENTIAL_FORMS } from '../text/saved-forms.ts';

describe('an authorized key', () => {
  const { key, fields, json } = testKey();
  const pem = fields.private_key;
  const changed = (change: object): string => JSON.stringify({ ...fields, ...change });

  function expectTheKey(bytes: Buffer): void {
    const { id, serviceAccountId, privateKey } = parseAuthorizedKey(bytes, 'it');
    expect([id, serviceAccountId]).toEqual([fields.id, fields.service_account_id]);
    expect(privateKey.equals(key.privateKey)).toBe(true);
  }

  test.each(CREDENTIAL_FORMS)('is read with %s', (_name, save) => expectTheKey(save(json)));

  test.each([
    ['camelCase', JSON.stringify({ ...key, privateKey: pem })],
    ['no banner', changed({ private_key: pem.slice(pem.indexOf('-----')) })],
    ['CRLF in the PEM', changed({ private_key: pem.replaceAll('\n', '\r\n') })],
    ['newlines escaped twice', changed({ private_key: pem.replaceAll('\n', '\\n') })],
    ['spaces around an ID', changed({ id: ` ${fields.id} ` })],
  ])('is read with %s', (_name, text) => expectTheKey(Buffer.from(text)));

  const curve = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;
  test.each([
    ['is empty', '\n'],
    ['has other text before its JSON', `# our key\n${json}`],
    ['is not JSON', 't1.a-token'],
    ['is damaged or incomplete JSON', json.slice(0, 900)],
    ['is a private key without its IDs', pem],
    ['has no "service_account_id"', changed({ service_account_id: 7 })],
    ['is not a whole PKCS#8 key', changed({ private_key: pem.slice(0, 400) + pem.slice(500) })],
    ['is not an RSA key', changed({ private_key: curve.export({ type: 'pkcs8', format: 'pem' }) })],
    ['is larger than 64 KiB', json + ' '.repeat(65_536)],
  ])('that %s is refused in one line that quotes none of it', (cause, text) => {
    const parse = () => parseAuthorizedKey(Buffer.from(text), 'it');
    expect(parse).toThrow(CredentialsError);
    expect(parse).toThrow(cause);
    expect(parse).not.toThrow(/\n|[\w+/]{24}/);
  });

  test('shows nothing of itself when it is printed', () => {
    expect(JSON.stringify(key) + inspect(key, { depth: 9 })).not.toMatch(/[\w+/]{32}/);
  });
});

describe('a token file', () => {
  const token = 't1.9euelZq_Example-token.with-a-signature';

  test.each(CREDENTIAL_FORMS)('is read with %s', (_name, save) => {
    expect(readTokenFile(scratchFile(save(token)))).toBe(token);
  });

  test.each([
    [`Bearer ${token}`, token],
    ['"any-token"', 'any-token'],
    ['dGVzdA==', 'dGVzdA=='],
  ])('holding %s gives %s', (text, expected) => {
    expect(readTokenFile(scratchFile(text))).toBe(expected);
  });

  test.each([
    ['is empty', ' \n'],
    ['does not hold just an IAM token', `${token}\nx-injected: header`],
    ['holds a key', testKey().json],
  ])('that %s is refused', (cause, text) => {
    expect(() => readTokenFile(scratchFile(text))).toThrow(cause);
  });
});

describe('a purchase token', () => {
  const part = (json: unknown): string => Buffer.from(JSON.stringify(json)).toString('base64url');
  const jwt = (claims: unknown): string => `${part({ alg: 'PS256' })}.${part(claims)}.c2ln`;
  const token = jwt({
    license_instance_id: 'sub',
    license_template_id: 'plan',
    product_instance_id: 'product',
    exp: 1700,
  });

  test.each(CREDENTIAL_FORMS)('is read with %s', (_name, save) => {
    const ids = { instanceId: 'sub', templateId: 'plan', productInstanceId: 'product' };
    expect(parsePurchaseToken(save(token))).toEqual({ token, ...ids, expiresAt: 1_700_000 });
  });

  test('may name no subscription', () => {
    const parsed = parsePurchaseToken(Buffer.from(jwt({ product_instance_id: 'product' })));
    expect(parsed).toMatchObject({ instanceId: '', templateId: '', productInstanceId: 'product' });
  });

  test.each([
    ['is empty', ''],
    ['is not a JWT', `https://vendor.example/?token=${token}`],
    ['is not a JWT', jwt(null)],
    ['names no purchase', jwt({ iss: 'someone' })],
    ['is longer than 1000 characters', token + 'x'.repeat(1000)],
  ])('that %s is refused', (cause, text) => {
    expect(() => parsePurchaseToken(Buffer.from(text))).toThrow(InputError);
    expect(() => parsePurchaseToken(Buffer.from(text))).toThrow(`the purchase token ${cause}:`);
  });
});

test('a CA file is read however it was saved, and refused when damaged', () => {
  const { cert, key } = testCertificate(scratchDirectory());
  const read = (content: Buffer | string) => readCertificates(scratchFile(content), 'the CA file');
  for (const [, save] of CREDENTIAL_FORMS) {
    expect(read(save(`# two of them\n${cert}${cert}`))).toBe(cert + cert);
  }
  expect(() => read(key)).toThrow('holds no certificate');
  expect(() => read(cert + cert.slice(0, 500))).toThrow(/certificate 2 in .* is damaged/);
});
