import { expect, test } from '@jest/globals';
import { verdictOf } from '../../../src/doctor/install-check.ts';
import { eventually } from '../../cluster/eventually.ts';
import {
  binding,
  named,
  secret,
  subscription,
  subscriptions,
  workload,
} from '../../support/manifests.ts';
import { testKey } from '../../support/keys.ts';
import { scenario } from '../../support/scenario.ts';
import { conditionOf } from '../../support/status-rules.ts';
import { withWebhook } from '../../support/webhook.ts';

const GATE = { enforcement: { mode: 'Gate' } };
const gated = (replicas, more) => workload({ replicas, gated: true, ...more });
const POD_UPDATES = { resources: ['pods'], operations: ['UPDATE'] };
const SECRET_WRITES = { resources: ['secrets'], operations: ['CREATE', 'UPDATE'] };
const recovered = (s) => s.until((it) => expect(conditionOf(it, 'Degraded')).toBeUndefined());

test.concurrent(
  'a webhook that hangs and fails open makes a pod late, and holds up no other',
  scenario(
    { flags: ['--concurrency=1'], emulator: { subscriptions: subscriptions(2) } },
    async (s) => {
      let hanging = 0;
      const answer = ({ name }) => (name.startsWith('app-') ? (hanging++, 'hang') : undefined);
      await withWebhook(
        s,
        { ...POD_UPDATES, answer, failurePolicy: 'Ignore', timeoutSeconds: 20 },
        async () => {
          await s.create(binding(GATE), gated(1));
          await eventually(() => expect(hanging).toBe(1));
          const other = {
            targetRef: { kind: 'Deployment', name: 'other' },
            subscription: named('sub2'),
          };
          await s.create(binding({ ...GATE, ...other }, 'other'), gated(1, { name: 'other' }));
          await s.untilPods(1, 1);

          const { message } = await s.condition('Degraded', 'GateBlocked');
          expect(message).toMatch(/lift the gate of pod app-\S+: the API server is slow to answer/);
          await s.untilPods(2);
          await recovered(s);
          expect(s.operator().log()).not.toContain('cannot reach');
        },
      );
    },
  ),
);

// The API server answers with 409 or 422, and names the UID, when the pod has been replaced.
test.concurrent.each([403, 409, 422])(
  'a gate that is refused with %d shows on the binding, and the other pods start',
  scenario({}, async (s, code) => {
    let refused;
    const denial = { allowed: false, status: { code, message: 'this uid is frozen' } };
    const answer = ({ name }) => ((refused ??= name) === name ? denial : undefined);
    await withWebhook(s, { ...POD_UPDATES, answer }, async () => {
      await s.create(binding(GATE), gated(3));
      await s.untilPods(2, 1);
      const { message } = await s.condition('Degraded', 'GateBlocked');
      expect(message).toContain(
        `pod ${refused}: admission webhook "policy.example.com" denied the request: this uid is frozen`,
      );
      expect((await s.condition('Enforced', 'Licensed')).message).not.toContain('as usual');
      expect(await s.operator().metric('licenselock_binding_degraded')).toBe(1);
    });
    await s.untilPods(3);
    await recovered(s);
  }),
);

test.concurrent(
  'a webhook on Secrets that hangs and fails closed stops neither the status nor the pod',
  scenario({}, async (s) => {
    await withWebhook(
      s,
      { ...SECRET_WRITES, answer: () => 'hang', timeoutSeconds: 5 },
      async () => {
        await s.create(binding({ ...GATE, licenseSecretName: 'license' }), gated(1));
        await s.untilPods(1);
        const { message } = await s.condition('Degraded', 'SecretBlocked');
        expect(message).toContain('failed calling webhook "policy.example.com"');
        // The API server answers 500, as it does for a webhook that is still starting.
        const degraded = await s.get('LicenseBinding');
        expect(conditionOf(degraded, 'Stalled')).toBeUndefined();
        expect(verdictOf(degraded)).toMatchObject({ state: 'waiting', reason: 'SecretBlocked' });
      },
    );
    await recovered(s);
    await s.ready();
    expect(verdictOf(await s.get('LicenseBinding')).state).toBe('passed');
    expect(JSON.parse((await s.secretData('license'))['license.json']).licensed).toBe(true);
  }),
);

test.concurrent(
  "a webhook's words about the licence Secret are not repeated, since they may quote its key",
  scenario(
    { emulator: { subscriptions: [subscription('sub1', { activationKey: 'MARKER' })] } },
    async (s) => {
      const answer = ({ object }) => object.data['activation-key'] && 'MARKER is too short';
      await withWebhook(s, { ...SECRET_WRITES, answer }, async () => {
        await s.create(binding({ licenseSecretName: 'license' }), workload());
        expect((await s.condition('Degraded', 'SecretBlocked')).message).toContain(
          'denied the request',
        );
        await s.event('SecretBlocked');
        const shown = [await s.get('LicenseBinding'), await s.list('Event'), s.operator().log()];
        expect(JSON.stringify(shown)).not.toContain('MARKER');
      });
    },
  ),
);

test.concurrent(
  'a refused finalizer shows in the status: no lock is taken without it, and none is kept with it',
  scenario({}, async (s) => {
    let refusing = true;
    const answer = () => (refusing ? 'no finalizers here' : undefined);
    await withWebhook(
      s,
      { resources: ['licensebindings'], operations: ['UPDATE'], answer },
      async () => {
        await s.create(binding(), workload());
        expect((await s.condition('Degraded', 'FinalizerBlocked')).message).toContain(
          'no finalizers here',
        );
        expect(s.locks()).toEqual({});
        refusing = false;
        await s.ready();
        await recovered(s);

        refusing = true;
        await s.delete('LicenseBinding');
        await s.condition('Degraded', 'FinalizerBlocked');
        expect(s.locks()).toEqual({});
        refusing = false;
        await s.gone();
      },
    );
  }),
);

test.concurrent(
  'a pod that cannot be evicted does not shield the others',
  scenario({}, async (s) => {
    await s.create(binding({ enforcement: { mode: 'Evict', gracePeriod: '0s' } }), gated(3));
    const { running } = await s.untilPods(3);
    const newest = running
      .map(({ metadata }) => `${metadata.creationTimestamp} ${metadata.name}`)
      .sort()
      .at(-1)
      .split(' ')[1];
    await s.patch('Pod', newest, { metadata: { labels: { guarded: 'twice' } } });
    for (const name of ['one', 'two']) {
      const spec = { minAvailable: 0, selector: { matchLabels: { guarded: 'twice' } } };
      await s.create({
        apiVersion: 'policy/v1',
        kind: 'PodDisruptionBudget',
        metadata: { name },
        spec,
      });
    }
    s.cloud.expire('sub1');
    expect((await s.untilPods(1, 2)).running[0].metadata.name).toBe(newest);
    expect((await s.event('EvictionBlocked')).message).toContain(
      'more than one PodDisruptionBudget',
    );
    await s.condition('Degraded', 'EvictionBlocked');
  }),
);

test.concurrent(
  "another controller's key stays in the licence Secret, and a fight over ours backs off",
  scenario({}, async (s) => {
    await s.create(binding({ licenseSecretName: 'license' }), workload());
    await s.ready();
    const { metadata } = await s.patch('Secret', 'license', { data: { theirs: 'eA==' } });
    await s.recheck();
    expect((await s.get('Secret', 'license')).metadata.resourceVersion).toBe(
      metadata.resourceVersion,
    );

    let repairs = 0;
    await s.until(async (it) => {
      if ((await s.secretData('license'))['license.json'] !== 'x') {
        repairs++;
        await s.patch('Secret', 'license', { data: { 'license.json': 'eA==' } });
      }
      expect(conditionOf(it, 'Degraded').message).toContain('something else keeps undoing it');
    });
    expect(repairs).toBeLessThan(12);
    expect((await s.event('SecretBlocked')).type).toBe('Warning');
    await eventually(async () =>
      expect(await s.secretData('license')).toEqual({
        theirs: 'x',
        plan: expect.any(String),
        licensed: 'true',
        'license.json': expect.stringContaining('licensed'),
      }),
    );
  }),
);

test.concurrent.each([
  ['running', async () => {}, async () => {}],
  ['down', (s) => s.operator().stop(), (s) => s.startOperator()],
])(
  '`kubectl replace` with other credentials strands no Secret and no lock, with the operator %s',
  scenario({}, async (s, _, before, after) => {
    const keys = ['first', 'second'].map((name) => secret(name, { 'key.json': testKey().json }));
    const using = (name) => binding({ credentialsRef: { name, key: 'key.json' } });
    await s.create(...keys, workload(), using('first'));
    await s.ready();
    await before(s);
    await s.kubectl(['replace', '-f', '-'], { input: JSON.stringify(using('second')) });
    await after(s);
    await s.ready();
    for (const name of ['first', 'second']) await s.delete('Secret', name);
    await s.gone('Secret', 'first');
    await s.remove();
    await s.gone('Secret', 'second');
    expect(s.locks()).toEqual({});
  }),
);
