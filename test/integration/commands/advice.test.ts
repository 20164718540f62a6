// Each problem's advice is followed to the letter, by a reader who knows nothing but the message.
import { expect, test } from '@jest/globals';
import { UNLICENSED_REASONS } from '../../../src/crds/reasons.ts';
import { testKey } from '../../support/keys.ts';
import { binding, CLUSTER_ID, resourceIdOf, secret, workload } from '../../support/manifests.ts';
import { scenario, type Scenario } from '../../support/scenario.ts';
import { status } from './cli.ts';

const PRODUCT = 'f2e0product';
const [valid, revoked] = [testKey('valid', 'buyer'), testKey('revoked', 'buyer')];

/** One binding, with a workload, a folder and a first subscription that all have its name. */
function readerOf(s: Scenario, name: string) {
  let bought = 0;
  /** What the reader has in hand: the ID that it bought or copied, and the purchase token. */
  const at = { id: name, token: '' };
  const issue = (instanceId) => (at.token = s.cloud.issuePurchaseToken({ instanceId }).token);
  function buy(fields = {}) {
    at.id = bought++ ? `${name}-${bought}` : name;
    s.cloud.add({ id: at.id, folderId: name, templateId: 'plan', productId: PRODUCT, ...fields });
    return at.id;
  }
  const subscription = { instanceId: name, productIds: [PRODUCT] };
  const targetRef = { kind: 'Deployment', name };
  const bind = (spec = {}, as = name) =>
    s.create(binding({ targetRef, subscription, ...spec }, as));
  const put = (as: string, stringData) =>
    s.create(secret(as, stringData)).catch(() => s.patch('Secret', as, { stringData }));
  const store = (token = at.token, as = name) => put(as, { token });
  async function claim(token = at.token, as = name, more = {}) {
    if (token) await store(token, as);
    const spec = { claim: { tokenSecretRef: { name: as }, ...more }, productIds: [PRODUCT] };
    await bind({ targetRef: { ...targetRef, name: as }, subscription: spec }, as);
  }
  async function set(path: string, value: string) {
    const given = { 'its ID': at.id, 'its name': name, false: false }[value] ?? value;
    const patch = path.split('.').reduceRight((inner, key) => ({ [key]: inner }), given as unknown);
    await s.patch('LicenseBinding', name, patch);
  }

  /** What each piece of advice asks for, by its words. */
  const steps: Record<string, [RegExp, (...words: string[]) => unknown]> = {
    buy: [
      /(?:Buy|has bought) (?:a|another) subscription to product (\w+)/,
      (productId) => issue(buy({ productId })),
    ],
    buyIn: [
      /Buy (?:one|1 more subscription) in folder (\S+), to product (\w+)/,
      (folderId, productId) => buy({ folderId, productId }),
    ],
    copy: [/Copy the subscription's ID from/, () => buy()],
    set: [/[sS]et (spec\.\S+) to (its \w+|[-\w]+)/, set],
    name: [
      /set spec.subscription.claim.(\w+) to that claim's, and (\w+) beside it to its subscription/,
      (first, second) =>
        s.edit({ subscription: { claim: { [first]: `pi-${name}`, [second]: name } } }, name),
    ],
    create: [/There is no Deployment\/(\S+) .*Create it/, (it) => s.create(workload({ name: it }))],
    unlink: [
      /Subscription (\S+) .*[uU]nlink (?:it|the subscription) in the cloud console/,
      (id) => s.cloud.unlink(id),
    ],
    pay: [/Subscription (\S+) .*check its payment/, (id) => s.cloud.setState(id, 'ACTIVE')],
    annotate: [
      /give the annotation (\S+) a new value/,
      (key) => s.kubectl(['annotate', 'licb', name, '--overwrite', `${key}=again`]),
    ],
    remove: [/delete the binding \S+\/([-\w]+)/, (it) => s.remove('LicenseBinding', it)],
    reopen: [/open the product from Marketplace/, () => issue(at.id)],
    store: [/store the new purchase token in the Secret ([-\w]+)/, (it) => store(at.token, it)],
    storeAnywhere: [/store the new purchase token in a Secret/, () => store()],
    rekey: [
      /Replace the key .* in the Secret (\S+), under the key (\S+)\.$/,
      (it, key) => put(it, { [key]: valid.json }),
    ],
    addKey: [/no Secret (\S+): create it/, (it) => put(it, { 'key.json': valid.json })],
    drop: [/delete the Secret ([-\w]+)/, (it) => s.delete('Secret', it)],
  };
  async function follow(message: string, names: string[]) {
    for (const [words, act] of names.map((it) => steps[it])) {
      expect(message).toMatch(words);
      await act(...words.exec(message)!.slice(1));
    }
  }
  const ready = (as = name) => s.ready('Locked', as);
  return { s, cloud: s.cloud, name, subscription, buy, issue, bind, store, claim, ready, follow };
}

type Reader = ReturnType<typeof readerOf>;
/** A name, the reason, how the problem comes about, and which steps of its advice to take. */
type Case = [string, string, (it: Reader) => Promise<unknown>, string];

const replacing = { replacementPolicy: 'SameFolder' };
const bought =
  (fields, spec = {}) =>
  (it: Reader) => (it.buy(fields), it.bind(spec));

const SUBSCRIPTIONS: Case[] = [
  [
    'typo',
    'SubscriptionNotFound',
    (it) => it.bind({ subscription: { instanceId: 'mistyped' } }),
    'copy set',
  ],
  [
    'no-target',
    'TargetNotFound',
    bought({}, { targetRef: { kind: 'Deployment', name: 'later' } }),
    'create',
  ],
  [
    'wrong-target',
    'TargetNotFound',
    bought({}, { targetRef: { kind: 'Deployment', name: 'wrong' } }),
    'set',
  ],
  [
    'trial',
    'TrialEnded',
    (it) =>
      it.bind({
        subscription: { productIds: [PRODUCT] },
        freePlan: { name: 'trial', duration: '1s' },
      }),
    'buy set',
  ],
  ['pending', 'SubscriptionPending', bought({ state: 'PENDING' }), 'pay'],
  ['expired', 'SubscriptionExpired', bought({ state: 'EXPIRED' }), 'buy set'],
  ['deleted', 'SubscriptionInactive', bought({ state: 'DELETED' }), 'buy set'],
  ['other-product', 'TemplateMismatch', bought({ productId: 'other' }), 'buy set'],
  ['unused', 'LockedElsewhere', bought({ lockedTo: 'old-vm' }), 'unlink'],
  ['in-use', 'LockedElsewhere', bought({ lockedTo: 'a-vm' }), 'buy set'],
  ['from-marketplace', 'LockedElsewhere', bought({ lockedTo: CLUSTER_ID }), 'set'],
  ['no-replacement', 'SubscriptionExpired', bought({ state: 'EXPIRED' }, replacing), 'buyIn'],
  [
    'ended-elsewhere',
    'SubscriptionExpired',
    bought({ state: 'EXPIRED', lockedTo: 'a-vm' }, replacing),
    'buy set',
  ],
  [
    'pool',
    'PoolExhausted',
    (it) => it.bind({ subscription: { folderId: it.name, productIds: [PRODUCT] } }),
    'buyIn',
  ],
  [
    'unlinked',
    'Unlocked',
    async (it) => {
      await bought({}, { driftPolicy: 'Report' })(it);
      await it.ready();
      it.cloud.unlink(it.name);
    },
    'annotate',
  ],
  ['suspended', 'Unverified', bought({}, { suspend: true }), 'set'],
  ['no-key', 'Unverified', bought({}, { credentialsRef: { name: 'no-key' } }), 'addKey'],
  [
    'revoked',
    'Unverified',
    async (it) => {
      await it.s.create(secret(it.name, { 'key.json': revoked.json }));
      await bought({}, { credentialsRef: { name: it.name } })(it);
    },
    'rekey',
  ],
  [
    'new-cluster',
    'LockedElsewhere',
    async (it) => {
      const lockedTo = resourceIdOf(it.s.namespace, `Deployment/${it.name}`, 'old0cluster');
      it.buy({ state: 'EXPIRED' });
      it.buy({ lockedTo });
      await it.bind(replacing);
    },
    'unlink',
  ],
];

const claimed = (then: (it: Reader) => unknown) => async (it: Reader) => {
  await it.claim(it.issue(it.buy()));
  await it.ready();
  await it.s.delete('Secret', it.name);
  await then(it);
};

/** Resolves to a token for a purchase that the tenant NAME-first has claimed. */
async function anothersToken(it: Reader) {
  const [first, id] = [`${it.name}-first`, it.buy()];
  await it.s.create(workload({ name: first }));
  await it.claim(it.issue(id), first);
  await it.ready(first);
  return it.issue(id);
}

const CLAIMS: Case[] = [
  ['no-token', 'ClaimRejected', (it) => (it.buy(), it.claim('')), 'reopen store'],
  [
    'old-token',
    'ClaimRejected',
    (it) =>
      it.claim(it.cloud.issuePurchaseToken({ instanceId: it.buy(), lifetimeMs: -1000 }).token),
    'reopen store',
  ],
  [
    'other-product',
    'TemplateMismatch',
    (it) => it.claim(it.issue(it.buy({ productId: 'other' }))),
    'buy store',
  ],
  ['expired', 'SubscriptionExpired', claimed((it) => it.cloud.expire(it.name)), 'buy store'],
  ['forgotten', 'SubscriptionNotFound', claimed((it) => it.cloud.remove(it.name)), 'buy store'],
  [
    'deactivated',
    'SubscriptionInactive',
    claimed((it) => it.cloud.setProductInstanceState(`pi-${it.name}`, 'DEACTIVATED')),
    'buy store',
  ],
  ['unlinked', 'Unlocked', claimed((it) => it.cloud.unlink(it.name)), 'reopen store'],
  [
    'moved',
    'LockedElsewhere',
    claimed((it) => it.cloud.link(it.name, 'a-vm')),
    'unlink reopen store',
  ],
  ['second', 'LockedElsewhere', async (it) => it.claim(await anothersToken(it)), 'buy store'],
  ['stray', 'LockedElsewhere', claimed(async (it) => it.store(await anothersToken(it))), 'drop'],
  [
    'never-claimed',
    'ClaimRejected',
    (it) => (it.buy(), it.claim('', it.name, { productInstanceId: 'typo' })),
    'reopen store',
  ],
  ['renamed', 'InvalidSpec', claimed((it) => it.s.edit({ resourceId: 'other' }, it.name)), 'set'],
  [
    'remade',
    'ClaimRejected',
    claimed(async (it) => {
      await it.s.remove('LicenseBinding', it.name);
      await it.claim('');
    }),
    'name',
  ],
  [
    'from-git',
    'SubscriptionExpired',
    claimed(async (it) => {
      await it.s.remove('LicenseBinding', it.name);
      const claim = { productInstanceId: `pi-${it.name}`, instanceId: it.name };
      await it.bind({ subscription: { claim, productIds: [PRODUCT] } });
      await it.ready();
      it.cloud.expire(it.name);
    }),
    'buy storeAnywhere set',
  ],
];

/** Side by side, under one operator. Every failure is reported, each with its case's name. */
async function followAll(s: Scenario, cases: Case[], meanwhile?: (name: string) => Promise<void>) {
  const failures: string[] = [];
  const follow = async ([name, reason, arrange, steps]: Case) => {
    const reader = readerOf(s, name);
    await s.create(workload({ name }));
    await arrange(reader);
    const { message } = await s.ready(reason, name);
    await meanwhile?.(name);
    await reader.follow(message, steps.split(' '));
    await reader.ready();
  };
  await Promise.all(
    cases.map((it) => follow(it).catch((error) => failures.push(`${it[0]}: ${error.message}`))),
  );
  expect(failures).toEqual([]);
}

const setup = { emulator: { subscriptions: [], keys: [valid.key], tokens: ['operator-token'] } };
const diagnosis = async (s, name) => JSON.parse((await status(s, name, '-o=json')).stdout);

test('every reason has a case', () => {
  const reasons = new Set([...SUBSCRIPTIONS, ...CLAIMS].map(([, reason]) => reason));
  expect([...reasons, 'Conflict'].sort()).toEqual([...UNLICENSED_REASONS].sort());
});

test.concurrent(
  "a buyer's advice ends with Ready",
  scenario(setup, async (s) => {
    await followAll(s, SUBSCRIPTIONS);

    const twin = readerOf(s, 'pending');
    await twin.bind({}, 'twin');
    await twin.follow((await s.ready('Conflict', 'twin')).message, ['remove']);
    await twin.ready();

    const late = readerOf(s, 'late');
    await s.create(workload({ name: 'late' }));
    await late.bind({ subscription: twin.subscription });
    await s.ready('LockedElsewhere', 'late');
    await late.follow((await diagnosis(s, 'late')).nextStep, ['remove']);
    await late.ready();

    // The week's warning is followed before the end.
    const ending = readerOf(s, 'ending');
    await s.create(workload({ name: 'ending' }));
    await bought({ state: 'CANCELLED', endTime: Date.now() + 3_600_000 })(ending);
    await ending.follow((await s.condition('Expiring', 'EndsSoon', 'ending')).message, [
      'buy',
      'set',
    ]);
    await s.until(({ status }) => {
      expect(status.warning).toBeUndefined();
      expect(status.locks).toMatchObject([{ instanceId: 'ending-2', valid: true }]);
    }, 'ending');
  }),
);

test.concurrent(
  "a SaaS vendor's advice ends with Ready, and costs no other tenant its licence",
  scenario(setup, async (s) => {
    await followAll(s, CLAIMS, async (name) => {
      if (name !== 'second') return;
      const { holder, nextStep } = await diagnosis(s, name);
      expect(holder).toBe(`${s.namespace}/second-first`);
      expect(nextStep).not.toMatch(/delete the binding/i);
    });
    for (const name of ['second-first', 'stray-first']) await s.ready('Locked', name);
  }),
);
