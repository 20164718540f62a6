import { expect, test } from '@jest/globals';
import { writeFileSync } from 'node:fs';
import { testKey } from '../../support/keys.ts';
import { binding, named, secret, subscriptions, workload } from '../../support/manifests.ts';
import { scratchFile } from '../../support/operator.ts';
import { scenario } from '../../support/scenario.ts';
import { eventually } from '../../cluster/eventually.ts';

const [first, second] = [testKey('key1'), testKey('key2')];
const emulator = { subscriptions: subscriptions(2), keys: [first.key], tokens: ['operator-token'] };
const keySecret = (content = first.json, name = 'key') => secret(name, { 'key.json': content });
const withKey = { credentialsRef: { name: 'key' } };
const finalizersOf = async (s, name = 'key') => (await s.get('Secret', name)).metadata.finalizers;

test.concurrent(
  "a bad Secret shows in its own binding's status alone, and is mended in place",
  scenario({ emulator }, async (s) => {
    await s.create(
      workload(),
      binding(withKey),
      binding({ subscription: named('sub2') }, 'healthy'),
    );
    const store = async (content) => {
      await s.patch('Secret', 'key', { data: keySecret(content).data });
      await s.recheck();
    };
    expect((await s.condition('Verified', 'CredentialsInvalid')).message).toContain(
      'no Secret key',
    );
    await s.ready('Unverified');
    await s.ready('Locked', 'healthy');

    await s.create(secret('key', { wrong: first.json }));
    await s.recheck();
    expect((await s.condition('Verified', 'CredentialsInvalid')).message).toContain(
      'has no key key.json',
    );
    await store('{"id": ');
    expect((await s.condition('Verified', 'CredentialsInvalid')).message).toContain('damaged');
    await store(second.json);
    await s.condition('Verified', 'Unauthenticated');

    const asPowerShellSavesIt = Buffer.from(
      `\uFEFF${first.json.replaceAll('\n', '\r\n')}\r\n`,
      'utf16le',
    );
    for (const content of [asPowerShellSavesIt, btoa(first.json)]) {
      await store(content);
      await s.condition('Verified', 'Checked');
    }
    await s.ready();
  }),
);

test.concurrent(
  'a wrong key can be mended by deleting its Secret and creating it again',
  scenario({ emulator }, async (s) => {
    await s.create(keySecret(second.json), workload(), binding(withKey));
    await s.condition('Verified', 'Unauthenticated');
    await s.remove('Secret', 'key');
    await s.create(keySecret());
    await s.recheck();
    await s.ready();
    expect(await finalizersOf(s)).toHaveLength(1);
  }),
);

test.concurrent(
  'the Secret outlives the locks that need it, across a restart',
  scenario({ emulator }, async (s) => {
    await s.create(
      keySecret(),
      workload(),
      binding(withKey),
      binding({ ...withKey, subscription: named('sub2') }, 'other'),
    );
    await s.ready();
    await s.ready('Locked', 'other');
    expect(await finalizersOf(s)).toEqual([
      expect.stringMatching(/^licenselock\.dev\/credentials-[0-9a-f]+$/),
    ]);

    await s.delete('Secret', 'key');
    await s.remove('LicenseBinding', 'other');
    await s.operator().stop();
    await s.delete('LicenseBinding');
    await s.startOperator();
    await s.gone();
    await s.gone('Secret', 'key');
    expect(s.locks()).toEqual({});
  }),
);

test.concurrent(
  "every way out removes the Secret's finalizer",
  scenario({ emulator }, async (s) => {
    await s.create(keySecret(), workload());
    for (const leave of [
      () => s.edit({ credentialsRef: null }),
      () => s.edit({ deletionPolicy: 'Retain' }).then(() => s.remove()),
      async () => {
        s.cloud.addFault({});
        await s.delete('LicenseBinding');
        await s.patch('LicenseBinding', 'app', { metadata: { finalizers: null } });
      },
    ]) {
      await s.kubectl(['apply', '-f', '-'], { input: JSON.stringify(binding(withKey)) });
      await s.ready();
      expect(await finalizersOf(s)).toHaveLength(1);
      await leave();
      await eventually(async () => expect(await finalizersOf(s)).toBeUndefined());
    }
  }),
);

test.concurrent(
  'recovers with no restart when the key file and the IAM token rotate',
  scenario({ emulator, start: false }, async (s) => {
    const file = await scratchFile('key.json', first.json);
    await s.startOperator([`--service-account-key-file=${file}`]);
    await s.create(workload(), binding());
    await s.ready();
    s.cloud.revokeIssuedTokens();
    await s.recheck();

    s.cloud.setKeys([second.key]);
    s.cloud.revokeIssuedTokens();
    await s.condition('Verified', 'Unauthenticated');
    await s.ready();
    writeFileSync(file, second.json);
    await s.condition('Verified', 'Checked');
  }),
);

test.concurrent.each([
  ['never sent', {}],
  ['plainly refused', { method: 'Lock.Ensure', code: 'PERMISSION_DENIED' }],
])(
  'a binding whose lock calls were %s is deleted with no call',
  scenario({ flags: ['--check-interval=1h'] }, async (s, _, fault) => {
    s.cloud.addFault({ code: 'PERMISSION_DENIED', ...fault });
    await s.create(workload(), binding());
    await s.condition('Verified', 'PermissionDenied');
    // Suspended, so that no retry can be mistaken for a call of the deletion's.
    await s.edit({ suspend: true });
    await s.ready('Unverified');
    s.cloud.resetCalls();
    await s.remove();
    expect(s.cloud.calls()).toEqual({});
  }),
);
